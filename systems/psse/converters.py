"""RAW equipment that is held at a fixed power: DC links, STATCOMs and induction machines."""

from math import acos, cos, inf, pi, radians, sin, sqrt, tan

import numpy as np

from systems.network import admittance_matrix
from systems.psse.draft import Draft
from systems.psse.sections import Record, Row
from systems.records import Bus, DcLink, Load, Shunt

_BRIDGE_GAIN = 3 * sqrt(2) / pi  # a six-pulse bridge's no-load DC voltage over its line-to-line AC voltage
_SOLVED_WITHIN_MW = 2.0
_SOLVED_WITHIN_SHARE = 0.03


def add_fixed_injections(draft: Draft) -> None:
    """Call this last: a reactive power that the file does not state is what its stored solution leaves unexplained."""
    sections = draft.file.sections
    for row in draft.file.rows("multi-terminal DC"):
        if row.integer("MDC", 0):
            raise row.error(
                f"multi-terminal DC line '{row.text('NAME')}' is in service, and such lines are not modelled. "
                "Set its MDC to 0, and enter its converters as loads."
            )
    for record in sections["two-terminal DC"]:
        _add_line_commutated(draft, record)
    stored = _StoredSolution(draft)
    for record in sections["VSC DC"]:
        _add_voltage_source(draft, record, stored)
    for row in draft.file.rows("FACTS"):
        _add_facts(draft, row, stored)
    for row in draft.file.rows("induction machine"):
        if row.in_service("STAT") and (bus := draft.bus(row, "I")):
            drawn_mw = row.number("PSET")
            draft.loads.append(Load(bus.number, complex(drawn_mw, stored.take_mvar(row, bus, drawn_mw))))
            draft.note("Induction machines are plain loads of PSET", f"line {row.line} ({drawn_mw:g} MW)")
    for row in draft.file.rows("GNE"):
        draft.note("GNE devices are left out, with their power", f"'{row.text('NAME')}' on line {row.line}")


def _add_link(draft: Draft, first: Row, ends: list[tuple[Bus, complex]]) -> None:
    (start, sent), (end, received) = sorted(ends, key=lambda end: -end[1].real)
    draft.dc_links.append(DcLink(first.text("NAME"), start.number, end.number, sent, received))
    draft.notes.append(
        f"DC link '{first.text('NAME')}' (line {first.line}) is fixed injections: it takes {sent.real:.1f} MW at bus "
        f"{start.number} and gives {-received.real:.1f} MW at bus {end.number}."
    )


def _live_ends(draft: Draft, record: Record, bus_field: str) -> list[Bus]:
    """Both converters' buses, or none if the link is blocked or cut off."""
    if not record[0].integer("MDC", 0 if bus_field == "IP" else 1, (0, 1, 2)):
        return []
    buses = [bus for row in record[1:] if (bus := draft.bus(row, bus_field))]
    if len(buses) < 2:
        draft.note("DC links that end at an isolated bus are left out", f"line {record[0].line}")
        return []
    return buses


def _current_ka(row: Row, power_mw: float, voltage_kv: float, resistance_ohm: float) -> float:
    """The root of P = (V + R I) I."""
    if (discriminant := voltage_kv**2 + 4 * resistance_ohm * power_mw) < 0:
        raise row.error(f"the DC line cannot carry {abs(power_mw):g} MW at {voltage_kv:g} kV.")
    return 2 * power_mw / (voltage_kv + sqrt(discriminant))


def _add_line_commutated(draft: Draft, record: Record) -> None:
    """The schedule holds inverter voltage + RCOMP I at VSCHD, and a current (MDC 2) or one end's power (MDC 1)."""
    if not (buses := _live_ends(draft, record, "IP")):
        return
    first, rectifier, inverter = record
    demand, scheduled_kv = first.number("SETVL"), first.positive("VSCHD")
    line_ohm, compounding_ohm = first.number("RDC"), first.number("RCOMP", 0)
    if first.integer("MDC") == 2:
        current_ka = abs(demand) / 1000
    else:  # a negative demand is the power at the inverter
        current_ka = _current_ka(first, abs(demand), scheduled_kv, line_ohm * (demand > 0) - compounding_ohm)
    inverter_kv = scheduled_kv - compounding_ohm * current_ka
    sent = _bridge_mva(rectifier, buses[0], inverter_kv + line_ohm * current_ka, current_ka, direction=1)
    received = _bridge_mva(inverter, buses[1], inverter_kv, current_ka, direction=-1)
    _add_link(draft, first, [(buses[0], sent), (buses[1], received)])


def _bridge_mva(row: Row, bus: Bus, dc_kv: float, current_ka: float, direction: int) -> complex:
    """What a converter draws at the stored voltage and tap, by the textbook bridge equations with overlap.

    A firing or extinction angle beyond its limits is put at the limit, as the tap changer would do.
    """
    bridges = row.positive("NB")
    bridge_kv = dc_kv / bridges + direction * 2 * row.number("RC") * current_ka
    commutation_kv = 3 / pi * row.number("XC") * current_ka
    if not 0 <= commutation_kv < bridge_kv:
        raise row.error(f"the converter cannot commutate {current_ka:g} kA at {dc_kv:g} kV.")
    no_load_kv = _BRIDGE_GAIN * bus.vm_pu * row.positive("EBAS") * row.positive("TR", 1) / row.positive("TAP", 1)
    angle = acos(min((bridge_kv + commutation_kv) / no_load_kv, 1))
    angle = max(min(angle, radians(row.number("ANMX"))), radians(row.number("ANMN")), 0)
    end = acos(cos(angle) * (bridge_kv - commutation_kv) / (bridge_kv + commutation_kv))
    spread = cos(2 * angle) - cos(2 * end)
    tangent = (2 * (end - angle) + sin(2 * angle) - sin(2 * end)) / spread if spread > 1e-9 else tan(angle)
    return bridges * bridge_kv * current_ka * complex(direction, tangent)


class _StoredSolution:
    """The power that the stored voltages leave over at each bus, for equipment that is not yet in the draft."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.spare_mva: dict[int, complex] = {}
        if not any(draft.file.sections[name] for name in ("VSC DC", "FACTS", "induction machine")):
            return
        grid = draft.grid()
        voltage = np.array([bus.vm_pu * np.exp(1j * radians(bus.va_deg)) for bus in grid.buses])
        arriving = -voltage * np.conj(admittance_matrix(grid) @ voltage) * grid.base_mva
        self.spare_mva = dict(zip(grid.bus_index, arriving.tolist(), strict=True))
        for unit in grid.generators:
            self.spare_mva[unit.bus] += complex(unit.p_mw, unit.q_mvar)
        for load in grid.loads:
            vm = draft.buses[load.bus].vm_pu
            self.spare_mva[load.bus] -= load.power_mva + load.current_mva * vm + load.impedance_mva * vm**2
        for link in grid.dc_links:
            self.spare_mva[link.from_bus] -= link.from_drawn_mva
            self.spare_mva[link.to_bus] -= link.to_drawn_mva

    def take_mvar(self, row: Row, bus: Bus, drawn_mw: float, least: float = -inf, most: float = inf) -> float:
        """The reactive power that equipment draws, if the stored solution bears out its active power; or else 0."""
        self.spare_mva[bus.number] -= drawn_mw
        spare = self.spare_mva[bus.number]
        if abs(spare.real) > _SOLVED_WITHIN_MW + _SOLVED_WITHIN_SHARE * abs(drawn_mw):
            self.draft.note("The stored voltages are no solution here, so Q is taken as 0", f"line {row.line}")
            return 0.0
        drawn_mvar = min(max(spare.imag, least), most)
        self.spare_mva[bus.number] -= 1j * drawn_mvar
        return drawn_mvar


def _add_voltage_source(draft: Draft, record: Record, stored: _StoredSolution) -> None:
    """One converter (TYPE 1) holds the DC voltage at DCSET kV; the other (TYPE 2) feeds DCSET MW to its AC bus."""
    buses = _live_ends(draft, record, "IBUS")
    first, *converters = record
    types = [row.integer("TYPE", among=(0, 1, 2)) for row in converters] if buses else [0]
    if 0 in types:
        if any(types):
            draft.note("VSC links with one converter out of service are left out", f"line {first.line}")
        return
    if sorted(types) != [1, 2]:
        raise first.error("one converter must hold the DC voltage (TYPE 1) and the other the power (TYPE 2).")
    holder, feeder = converters[types.index(1)], converters[types.index(2)]
    dc_kv, fed_mw = holder.positive("DCSET"), feeder.number("DCSET")
    current_ka = 0.0
    for _ in range(5):  # the loss depends a little on the current
        current_ka = _current_ka(first, fed_mw + _loss_mw(feeder, current_ka), dc_kv, -first.number("RDC"))
    drawn_mw = {1: dc_kv * current_ka + _loss_mw(holder, current_ka), 2: -fed_mw}
    ends = []
    for row, bus, kind in zip(converters, buses, types, strict=True):
        mvar = stored.take_mvar(row, bus, drawn_mw[kind], -row.number("MAXQ", inf), -row.number("MINQ", -inf))
        ends.append((bus, complex(drawn_mw[kind], mvar)))
    _add_link(draft, first, ends)


def _loss_mw(converter: Row, current_ka: float) -> float:
    loss_kw = converter.number("ALOSS", 0) + converter.number("BLOSS", 0) * abs(current_ka) * 1000
    return max(loss_kw, converter.number("MINLOSS", 0)) / 1000


def _add_facts(draft: Draft, row: Row, stored: _StoredSolution) -> None:
    if not row.integer("MODE", 1) or not (bus := draft.bus(row, "I")):
        return
    place = f"'{row.text('NAME')}' on line {row.line}"
    if row.integer("J", 0):
        draft.note("Series FACTS devices are left out, as open", f"{place} ({row.number('PDES', 0):g} MW)")
        return
    most_mvar = row.number("SHMX", inf) * bus.vm_pu
    drawn_mvar = stored.take_mvar(row, bus, 0, -most_mvar, most_mvar)
    draft.shunts.append(Shunt(bus.number, -1j * drawn_mvar / draft.base_mva / bus.vm_pu**2))
    draft.note("STATCOMs are fixed shunts at their stored output", f"{place} ({0 - drawn_mvar:.1f} Mvar)")
