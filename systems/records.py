"""The records that make up a grid. Only equipment in service is held.

Impedances and admittances are per unit on the grid's base unless a name says otherwise.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import inf

MOST_BUSES = 100_000


@dataclass(frozen=True)
class Bus:
    """A node, with the voltage stored in its source. `is_star` marks a three-winding transformer's inner node."""

    number: int
    name: str = ""
    base_kv: float = 1.0
    is_slack: bool = False
    vm_pu: float = 1.0
    va_deg: float = 0.0
    is_star: bool = False


@dataclass(frozen=True)
class Branch:
    """A line or transformer: an ideal `ratio`:1 at the from end, then a pi section. End shunts sit on the buses."""

    from_bus: int
    to_bus: int
    impedance_pu: complex
    charging_pu: float = 0.0
    ratio: complex = 1.0
    circuit: str = "1"
    from_shunt_pu: complex = 0.0
    to_shunt_pu: complex = 0.0


@dataclass(frozen=True)
class Load:
    """Consumption P + jQ at 1 pu voltage, in its constant-power, constant-current and constant-impedance parts."""

    bus: int
    power_mva: complex
    current_mva: complex = 0.0
    impedance_mva: complex = 0.0


@dataclass(frozen=True)
class Shunt:
    """G + jB to ground; a capacitor's B is positive."""

    bus: int
    admittance_pu: complex


@dataclass(frozen=True)
class Generator:
    """One unit. It holds `voltage_pu` at `regulated_bus`, or at its own bus when that is None.

    `q_share` is its plant's weight among the plants that regulate one bus.
    """

    bus: int
    unit: str
    p_mw: float
    voltage_pu: float
    rating_mva: float
    q_mvar: float = 0.0
    q_min_mvar: float = -inf
    q_max_mvar: float = inf
    regulated_bus: int | None = None
    source_impedance_pu: complex = 1j  # on rating_mva
    q_share: float = 1.0


@dataclass(frozen=True)
class DcLink:
    """A DC link as fixed injections: P + jQ drawn from the AC grid at each end. P is negative at the receiving end."""

    name: str
    from_bus: int
    to_bus: int
    from_drawn_mva: complex
    to_drawn_mva: complex


@dataclass(frozen=True)
class Device:
    """A dynamic model on a unit, with its data either in DYR order (`values`) or by name (`parameters`).

    What the data mean is the business of the model that bears the name. `origin` is the file and line, for messages.
    """

    model: str
    bus: int
    unit: str
    values: tuple[float | str, ...] = ()
    parameters: Mapping[str, float] = field(default_factory=dict)
    origin: str = ""


@dataclass(frozen=True, eq=False)
class Grid:
    """A whole system. `notes` says what its reader simplified or left out."""

    name: str
    base_mva: float
    frequency_hz: float
    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    generators: tuple[Generator, ...]
    loads: tuple[Load, ...] = ()
    shunts: tuple[Shunt, ...] = ()
    dc_links: tuple[DcLink, ...] = ()
    devices: tuple[Device, ...] = ()
    notes: tuple[str, ...] = ()

    @cached_property
    def bus_index(self) -> dict[int, int]:
        """Each bus number's position in `buses`, which is also its row in every matrix."""
        return {bus.number: index for index, bus in enumerate(self.buses)}
