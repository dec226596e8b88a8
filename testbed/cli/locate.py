"""`fosl locate`: name the sources in a recording."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from testbed.cli.options import print_notes

if TYPE_CHECKING:
    from locator.responses import Responses


def command(
    recording: Annotated[Path, Argument(metavar="RECORDING", help="A file or folder in any format that fosl reads.")],
    method: Annotated[
        str | None,
        Option("--method", "-m", help="A name from `fosl list`, file.py:function or package.module:function."),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        Option("--set", "--setting", metavar="KEY=VALUE", help="A setting of the method. May be repeated."),
    ] = None,
    start: Annotated[float | None, Option(help="The window's start in s. By default detection chooses.")] = None,
    end: Annotated[float | None, Option(help="The window's end in s.")] = None,
    sites: Annotated[str | None, Option(metavar="A,B", help="Use only these sites.")] = None,
    reference: Annotated[str | None, Option(metavar="SITE", help="The site that angles are measured from.")] = None,
    grid: Annotated[
        str | None,
        Option(metavar="SYSTEM", help="The grid's model: a built-in system, a PSS/E RAW file, or a scenario."),
    ] = None,
    dyr: Annotated[Path | None, Option(help="The grid's DYR file, if not the one of the same stem.")] = None,
    machines: Annotated[
        str | None, Option(metavar="KIND", help="The grid's machines: classical, two-axis or detailed.")
    ] = None,
    loads: Annotated[
        str | None,
        Option(metavar="KIND", help="The grid's loads: impedance, current, power, data, or exponents as in 1,2."),
    ] = None,
    channel_map: Annotated[
        Path | None,
        Option("--map", "--channel-map", metavar="FILE", help="A channel map, for a CSV in a layout of its own."),
    ] = None,
    output: Annotated[Path | None, Option("--output", "-o", metavar="DIR", help="Write a page of plots here.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the answer as JSON.")] = False,
) -> None:
    """Name the sources of a forced oscillation in a recording."""
    from locator.methods import DEFAULT_METHOD
    from locator.pipeline import apply_method, check_method, prepare, uncropped

    method = method or DEFAULT_METHOD
    settings = {}
    if assignments:
        from testbed.documents import parse_assignments

        settings = parse_assignments(assignments)
    chosen = None if sites is None else [site.strip() for site in sites.split(",") if site.strip()]
    reference = settings.pop("reference", reference)
    # Whatever a user's method prints must not end up among the JSON.
    with redirect_stdout(sys.stderr):
        check_method(method, settings)
        responses = _grid_model(method, grid, dyr, machines, loads)
        prepared = prepare(
            recording, start_s=start, end_s=end, sites=chosen, reference=reference, channel_map=channel_map
        )
        answer = apply_method(prepared, method, reference=reference, responses=responses, **settings)
    if output is not None:
        from testbed.report.locate_page import write_locate_page

        print(f"Wrote {write_locate_page(uncropped(prepared), answer, output)}", file=sys.stderr)
    print(json.dumps(answer.to_json(), allow_nan=False) if as_json else answer.to_text())


def _grid_model(
    method: str, grid: str | None, dyr: Path | None, machines: str | None, loads: str | None
) -> "Responses | None":
    from locator.errors import InputError
    from locator.pipeline import takes

    if grid is None:
        if dyr or machines or loads:
            raise InputError("--dyr, --machines and --loads describe a grid: give --grid SYSTEM too")
        return None
    if not takes(method, "responses"):
        print_notes([f"method '{method}' takes no grid model, so --grid is not used"])
        return None
    from testbed.documents import parse_assignments
    from testbed.responses import grid_responses

    if loads is not None:
        loads = parse_assignments([f"loads=[{loads.strip('[]')}]" if "," in loads else f"loads={loads}"])["loads"]
    responses = grid_responses(grid, dyr=dyr, machines=machines, loads=loads)
    print_notes(responses.notes)
    return responses
