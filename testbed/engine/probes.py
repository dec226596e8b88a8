"""Choosing the signals that the engine writes, as columns."""

import cmath
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from testbed.dynamics.system import System
from testbed.engine import tables
from testbed.engine.assembly import Topology, passive_solver
from testbed.engine.circuit import Circuit, inertia
from testbed.engine.factors import as_operations
from testbed.engine.tables import BUS_READING, INJECTION, ROTOR_STATE, UNIT, Probes

Column = tuple[float, list[tuple[int, float]]]


class Scaled(NamedTuple):
    """A column that holds `scale * output + offset`."""

    output: tuple[int, str]
    scale: float = 1.0
    offset: float = 0.0


class Readout:
    """`outputs` names the columns as (bus, quantity), in pu and radians, and `spans` gives each quantity's columns.

    The quantities are `vm` and `va` at `buses`; `p`, `q`, `rotor_angle` and `slip` at every plant (the last two NaN
    where it has no machine); and `load_p` and `load_q` at `load_buses`, which must be live in the circuit. If
    `chosen` is given, it alone makes up the columns. Rotors' signals need no network solution between steps.
    """

    def __init__(
        self, circuit: Circuit, buses: tuple[int, ...], load_buses: tuple[int, ...], chosen: tuple[Scaled, ...] = ()
    ) -> None:
        self.circuit, self.buses, self.load_buses = circuit, buses, load_buses
        system, plants = circuit.system, circuit.system.plants
        self._readings = {bus: circuit.rows + BUS_READING.size * index for index, bus in enumerate(buses)}
        groups: dict[str, dict[int, Column]] = {
            name: {bus: (0.0, [(row + offset, 1.0)]) for bus, row in self._readings.items()}
            for name, offset in BUS_READING.offsets.items()
        }
        for part, name in enumerate(("p", "q")):
            groups[name] = self._plant_power(part)
        for name, state in (("rotor_angle", "angle"), ("slip", "slip")):
            groups[name] = dict.fromkeys(plants, (np.nan, [])) | self._plant_rotors(state)
        for part, name in enumerate(("load_p", "load_q")):
            groups[name] = {bus: self._load_power(bus, part) for bus in load_buses}
        self.outputs = [(bus, name) for name, columns in groups.items() for bus in columns]
        ends = np.cumsum([len(columns) for columns in groups.values()]).tolist()
        self.spans = {name: slice(end - len(groups[name]), end) for name, end in zip(groups, ends, strict=True)}
        columns = [column for group in groups.values() for column in group.values()]
        if chosen:
            self.outputs, self.spans = [each.output for each in chosen], {}
            columns = [_scaled(groups[name][bus], scale, offset) for (bus, name), scale, offset in chosen]
        self.extra_rows = BUS_READING.size * len(buses) + len(self.outputs)

        term_ends = np.cumsum([len(terms) for _, terms in columns]).tolist()
        is_read = [d.kind in ("unit", "inverter") or (d.kind == "load" and d.bus in load_buses) for d in circuit.live]
        self._probes = Probes(
            first_column_row=circuit.rows + BUS_READING.size * len(buses),
            needs_network=any(name not in ("rotor_angle", "slip") for _, name in self.outputs),
            operations=as_operations([]),
            buses=np.array([self._bus_probe(system, bus) for bus in buses], tables.BUS_PROBE),
            injections=circuit.injections[np.array(is_read, bool)],
            columns=np.array(
                [(end, offset) for end, (offset, _) in zip(term_ends, columns, strict=True)], tables.COLUMN
            ),
            terms=np.array([term for _, terms in columns for term in terms], tables.TERM),
        )

    def probes(self, topology: Topology) -> Probes:
        if all(bus in self.circuit.node_row for bus in self.buses):
            return self._probes
        return self._probes._replace(operations=passive_solver(self.circuit, topology))

    def _bus_probe(self, system: System, bus: int) -> tuple[int, int, int, float, complex]:
        angle_rad = system.angles_rad[system.grid.bus_index[bus]]
        rows = self._readings[bus], self.circuit.voltage_row(bus), self.circuit.frame_row[bus]
        return *rows, angle_rad, cmath.exp(-1j * angle_rad)

    def _plant_power(self, part: int) -> dict[int, Column]:
        circuit = self.circuit
        columns: dict[int, Column] = {bus: (0.0, []) for bus in circuit.system.plants}
        for unit, row in circuit.unit_row.items():
            if "machine" in unit.devices:
                columns[unit.bus][1].append((row + UNIT.offsets["power"] + part, unit.rating_pu))
        for demand, row in circuit.injection_row.items():
            if demand.kind in ("unit", "inverter"):
                columns[demand.bus][1].append((row + INJECTION.offsets["drawn"] + part, -1.0))
        return columns

    def _plant_rotors(self, state: str) -> dict[int, Column]:
        """The machines on a bus count as one, weighted by their inertia."""
        system = self.circuit.system
        total_inertia = dict.fromkeys(system.plants, 0.0)
        for unit in system.machines:
            total_inertia[unit.bus] += inertia(unit)
        columns: dict[int, Column] = {}
        for unit in system.machines:
            weight = inertia(unit) / total_inertia[unit.bus]
            load_angle_rad = cmath.phase(1j * unit.steady.stator.d_axis / unit.steady.terminal_voltage)
            steady = system.angles_rad[system.grid.bus_index[unit.bus]] + load_angle_rad if state == "angle" else 0.0
            offset, terms = columns.get(unit.bus, (0.0, []))
            index = self.circuit.first_state[unit, "rotor"] + ROTOR_STATE.offsets[state]
            columns[unit.bus] = offset + weight * steady, [*terms, (-1 - index, weight)]
        return columns

    def _load_power(self, bus: int, part: int) -> Column:
        row = self.circuit.injection_row[self.circuit.loads[bus]]
        return 0.0, [(row + INJECTION.offsets["drawn"] + part, 1.0)]


def _scaled(column: Column, scale: float, offset: float) -> Column:
    return scale * column[0] + offset, [(row, scale * weight) for row, weight in column[1]]


readout_of = lru_cache(maxsize=64)(Readout)
