"""How time and memory grow with the grid and with the duration."""

import tempfile
from pathlib import Path

from benchmarks.peers.ours import fosl_trace
from benchmarks.processes import FOSL, python_cost
from benchmarks.tiled_grid import write_tiled
from testbed import Scenario, load_scenario

COPIES = 11


def best_s(scenario: Scenario) -> float:
    return min(fosl_trace(scenario).cpu_s for _ in range(7))


def buses(folder: Path) -> None:
    keys = {"loads.sigma": 0.003, "solver.step_rate": 60}
    small, large = (str(write_tiled(folder, copies)) for copies in (1, COPIES))
    ratio = best_s(load_scenario("wecc179-fm1", keys | {"system": large})) / best_s(
        load_scenario("wecc179-fm1", keys | {"system": small})
    )
    print(
        f"{179 * COPIES} buses against 179: {ratio:.1f} times the time per step, {ratio * 10 / COPIES:.1f} per tenfold"
    )
    changes = [f"--set={key}={value}" for key, value in (keys | {"system": large}).items()]
    cost = python_cost(FOSL, "simulate", "wecc179-fm1", *changes, "-o", folder / "large.h5")
    print(f"`fosl simulate` on it: {cost.wall_s:.1f} s, {cost.peak_mb:.0f} MB")


def duration(folder: Path) -> None:
    short_s, long_s = (best_s(load_scenario("cyclic-load", {"duration": seconds})) for seconds in (40, 400))
    print(f"400 s against 40 s: {long_s / short_s:.1f} times the time")
    for seconds in (360, 3600):
        cost = python_cost(FOSL, "simulate", "cyclic-load", f"--set=duration={seconds}", "-o", folder / "long.h5")
        print(f"Writing {seconds} s: {cost.wall_s:.1f} s, {cost.peak_mb:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        buses(Path(temporary))
        duration(Path(temporary))
