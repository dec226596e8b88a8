"""The power flow's error against outside solutions: ANDES's own, and those in a folder of reference data.

python -m benchmarks.power_flow [FOLDER]

The folder holds grids/ieee68/powerflow.csv, grids/ieee68/ieee68.raw and grids/wecc240/wecc240.raw.
"""

import sys
from pathlib import Path

import andes
import numpy as np
from numpy.typing import ArrayLike

from systems import Grid, load_system
from systems.powerflow import solve_power_flow


def compare(grid: Grid, reference: str, vm_pu: ArrayLike, va_deg: ArrayLike) -> None:
    point = solve_power_flow(grid)
    magnitude_error, angle_error = np.abs(abs(point.voltage_pu) - vm_pu).max(), np.abs(point.angle_deg - va_deg).max()
    print(f"{grid.name:12} against {reference:24} {magnitude_error:.1e} pu  {angle_error:.1e} degrees")


def main() -> None:
    peer = andes.run(andes.get_case("wecc/wecc.raw"), no_output=True, default_config=True, verbose=40)
    # Our bus numbers are ANDES's plus one, and its last bus is our first.
    compare(load_system("wecc179"), "ANDES", np.roll(peer.Bus.v.v, 1), np.degrees(np.roll(peer.Bus.a.v, 1)))
    for folder in sys.argv[1:]:
        grids = Path(folder) / "grids"
        _, vm_pu, va_deg = np.loadtxt(grids / "ieee68/powerflow.csv", delimiter=",", skiprows=1).T
        compare(load_system("ieee68"), "the benchmark report", vm_pu, va_deg)
        for name in "ieee68", "wecc240":
            grid = load_system(grids / name / f"{name}.raw")
            compare(grid, "its stored voltages", [bus.vm_pu for bus in grid.buses], [bus.va_deg for bus in grid.buses])


if __name__ == "__main__":
    main()
