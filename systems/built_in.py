"""The public test systems that ship as tables under `data/`, one folder each. `data/README.md` gives the credits."""

import csv
from functools import cache
from pathlib import Path
from typing import Any

from systems.records import Branch, Bus, Device, Generator, Grid, Load, Shunt

BUILT_IN = {
    "ieee68": "IEEE 68-bus New England and New York benchmark: 16 detailed machines, exciters and stabilisers",
    "wecc179": "WECC 179-bus system of the oscillation test-case library: 29 classical machines",
    "kundur": "Kundur's two-area system at 50 Hz: 4 detailed machines, exciters, governors and stabilisers",
}
_DATA = Path(__file__).parent / "data"


@cache
def load_built_in(name: str) -> Grid:
    """The system of this name in `BUILT_IN`."""
    folder = _DATA / name
    (system,) = _numbers(folder / "system.csv")
    return Grid(
        name=name,
        base_mva=system["base_mva"],
        frequency_hz=system["frequency_hz"],
        buses=tuple(
            Bus(
                int(row["bus"]),
                row["name"],
                float(row["base_kv"]),
                int(row["bus"]) == system["slack_bus"],
                float(row["vm_pu"]),
                float(row["va_deg"]),
            )
            for row in _rows(folder / "buses.csv")
        ),
        branches=tuple(
            Branch(
                int(row["from_bus"]),
                int(row["to_bus"]),
                complex(row["r_pu"], row["x_pu"]),
                row["b_pu"],
                row["ratio"],
                f"{row['circuit']:g}",
            )
            for row in _numbers(folder / "branches.csv")
        ),
        generators=tuple(
            Generator(int(row.pop("bus")), "1", source_impedance_pu=1j * row.pop("source_x_pu"), **row)
            for row in _numbers(folder / "generators.csv")
        ),
        loads=tuple(
            Load(int(row["bus"]), complex(row["p_mw"], row["q_mvar"])) for row in _numbers(folder / "loads.csv")
        ),
        shunts=tuple(
            Shunt(int(row["bus"]), 1j * row["q_mvar"] / system["base_mva"]) for row in _numbers(folder / "shunts.csv")
        ),
        devices=tuple(
            Device(table.stem.upper(), int(row.pop("bus")), "1", parameters=row, origin=name)
            for table in sorted((folder / "devices").glob("*.csv"))
            for row in _numbers(table)
        ),
    )


def _rows(table: Path) -> list[dict[str, str]]:
    with table.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _numbers(table: Path) -> list[dict[str, Any]]:
    return [{column: float(cell) for column, cell in row.items()} for row in _rows(table)]
