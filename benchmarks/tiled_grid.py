"""Large grids for benchmarks: copies of `wecc179` with exciters and governors, as RAW and DYR files."""

import cmath
import math
from pathlib import Path

from systems import load_system
from systems.edits import tile
from systems.powerflow import solve_power_flow
from systems.records import Grid

# A typical round-rotor machine and its controls, in DYR order. Each machine keeps its own H and D.
GENROU = "7.741 0.046 0.86 0.068 {h} {d} 1.4463 1.4081 0.3855 0.5759 0.3023 0.15 0 0"
CONTROLS = {"SEXS": "0.1 10 100 0.1 -10 10", "TGOV1": "0.05 0.5 10 -10 2.1 7 0"}


def write_tiled(folder: Path, copies: int, detailed: bool = True) -> Path:
    """Write the grid, and return the path of its RAW file."""
    grid = load_system("wecc179")
    grid = tile(grid, copies) if copies > 1 else grid
    path = folder / f"wecc179x{copies}{'' if detailed else '-classical'}.raw"
    path.write_text(_raw_text(grid))
    records = []
    for device in grid.devices:
        models = {"GENROU": GENROU, **CONTROLS} if detailed else {"GENCLS": "{h} {d}"}
        for name, values in models.items():
            records.append(f"{device.bus} '{name}' {device.unit} {values.format(**device.parameters)} /\n")
    path.with_suffix(".dyr").write_text("".join(records))
    return path


def _raw_text(grid: Grid) -> str:
    point, base = solve_power_flow(grid), grid.base_mva
    generator_buses = {unit.bus for unit in grid.generators}
    buses = [
        f"{bus.number},'B{bus.number}',100,{3 if bus.is_slack else 2 if bus.number in generator_buses else 1},1,1,1,"
        f"{abs(voltage)},{angle_deg}"
        for bus, voltage, angle_deg in zip(grid.buses, point.voltage_pu, point.angle_deg, strict=True)
    ]
    loads = [f"{load.bus},'1',1,1,1,{load.power_mva.real},{load.power_mva.imag},0,0,0,0,1,1,0" for load in grid.loads]
    shunts = [f"{s.bus},'1',1,{s.admittance_pu.real * base},{s.admittance_pu.imag * base}" for s in grid.shunts]
    units = [
        f"{unit.bus},'{unit.unit}',{power.real},{power.imag},1e5,-1e5,{unit.voltage_pu},0,{unit.rating_mva},"
        f"{unit.source_impedance_pu.real},{unit.source_impedance_pu.imag},0,0,1,1,100,1e5,-1e5,1,1"
        for unit, power in zip(grid.generators, point.generator_mva, strict=True)
    ]
    lines, transformers = [], []
    for branch in grid.branches:
        ends, impedance = f"{branch.from_bus},{branch.to_bus}", f"{branch.impedance_pu.real},{branch.impedance_pu.imag}"
        if branch.ratio == 1:
            lines.append(f"{ends},'{branch.circuit}',{impedance},{branch.charging_pu},0,0,0,0,0,0,0,1,1,0,1,1")
        else:
            transformers += [
                f"{ends},0,'{branch.circuit}',1,1,1,0,0,2,' ',1,1,1",
                f"{impedance},{base}",
                f"{abs(branch.ratio)},0,{math.degrees(cmath.phase(branch.ratio))},0,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0,0",
                "1,0",
            ]
    sections = [buses, loads, shunts, units, lines, transformers, *[[]] * 13]
    body = [row for section in sections for row in (*section, "0 / end of section")]
    return "\n".join([f"0,{base},33,0,1,{grid.frequency_hz}", grid.name, "", *body, "Q", ""])
