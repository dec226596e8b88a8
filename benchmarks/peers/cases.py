"""The cases, each 40 s of shaft forcing with no load noise."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.peers import with_andes, with_dpsim, with_tops
from benchmarks.peers.trace import Trace
from benchmarks.tiled_grid import write_tiled
from testbed.scenario import Scenario, parse_scenario

LARGE_GRID_COPIES = 4


class Case(NamedTuple):
    """The peer steps once a frame. `targets` are the least ratios for one scenario, and for each of a batch.

    Where the peer's equations are not quite ours, its error is measured against its own run at a finer step.
    """

    title: str
    peer: str
    simulate_peer: Callable[[Scenario, int], Trace]
    scenario: Scenario
    targets: tuple[int, int]
    has_our_equations: bool = True


def _forced(bus: int, frequency_hz: float, rate: int, **tables: Any) -> Scenario:
    forcing = {"bus": bus, "frequency": frequency_hz, "amplitude_mw": 40}
    return parse_scenario({"duration": 40, "forcing": [forcing], "pmu": {"rate": rate}, **tables})


def cases(folder: Path) -> dict[str, Case]:
    six_state = [{"bus": "all", "exciter": "none", "stabiliser": "none"}]
    six_state += [{"bus": bus, "parameters": {"d": d}} for bus, d in with_tops.machine_damping().items()]
    return {
        "classical": Case(
            "`ieee68`, classical, impedance loads",
            "DPsim",
            with_dpsim.simulate,
            _forced(12, 0.52, 60, system="ieee68", machines="classical"),
            (10, 60),
        ),
        "wecc179": Case(
            "`wecc179`, classical, constant-power loads",
            "ANDES",
            with_andes.simulate,
            _forced(79, 0.45, 30, system=str(write_tiled(folder, 1, detailed=False)), loads={"model": "power"}),
            (50, 400),
        ),
        "six-state": Case(
            "`ieee68`, six-state, constant field voltage, impedance loads",
            "TOPS",
            with_tops.simulate,
            _forced(12, 0.52, 60, system="ieee68", units=six_state),
            (150, 600),
            has_our_equations=False,
        ),
        "large": Case(
            f"{179 * LARGE_GRID_COPIES} buses, GENROU, SEXS and TGOV1, impedance loads",
            "ANDES",
            with_andes.simulate,
            _forced(79, 0.45, 30, system=str(write_tiled(folder, LARGE_GRID_COPIES))),
            (30, 200),
        ),
    }
