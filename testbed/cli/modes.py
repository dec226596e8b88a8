"""`fosl modes`: a system's electromechanical modes."""

import cmath
import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from testbed.cli.options import Assignments, print_notes

if TYPE_CHECKING:
    from testbed.modal import Mode


def command(
    system: Annotated[str, Argument(metavar="SYSTEM", help="A built-in system, a PSS/E RAW file, or a scenario.")],
    machines: Annotated[str | None, Option(metavar="KIND", help="classical, two-axis or detailed.")] = None,
    loads: Annotated[
        str | None, Option(metavar="KIND", help="impedance, current, power, data, or exponents as in 1,2.")
    ] = None,
    dyr: Annotated[Path | None, Option(help="The DYR file, if not the one of the same stem.")] = None,
    assignments: Assignments = None,
    as_json: Annotated[bool, Option("--json", help="Print the modes, with whole shapes, as JSON.")] = False,
) -> None:
    """Print each electromechanical mode's frequency, damping, shape and participation."""
    from testbed.documents import parse_assignments
    from testbed.dynamics.system import system_of
    from testbed.modal import modes, scenario_for

    words = [*(assignments or [])]
    if loads is not None:
        words.append(f"loads.model=[{loads.strip('[]')}]" if "," in loads else f"loads.model={loads}")
    given = {"machines": machines, "dyr": dyr and str(dyr)}
    scenario = scenario_for(system, parse_assignments(words) | {key: value for key, value in given.items() if value})
    found = modes(scenario)
    print_notes(system_of(scenario).notes)
    if as_json:
        print(json.dumps([mode.to_json() for mode in found], allow_nan=False))
        return
    print(f"{'Hz':>7}{'damping %':>11}  site: participation, and speed's size and angle")
    for mode in found:
        print(f"{mode.frequency_hz:7.3f}{100 * mode.damping:11.2f}  {_leading_sites(mode)}")


def _leading_sites(mode: "Mode", most: int = 4) -> str:
    return "  ".join(
        f"{site:>4}: {mode.participation[site]:.2f}, {abs(mode.shape[site]):.2f} at "
        f"{math.degrees(cmath.phase(mode.shape[site])):z4.0f}"
        for site in mode.sites[:most]
    )
