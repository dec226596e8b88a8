"""A grid while it is being read: the equipment so far, and notes on what was simplified."""

from collections import defaultdict
from dataclasses import replace

from systems.errors import listed
from systems.psse.sections import RawFile, Row
from systems.psse.text import split_fields
from systems.records import Branch, Bus, DcLink, Generator, Grid, Load, Shunt

_NEGLIGIBLE_PU = 1e-8
_JUMPER_PU = 1e-5j


class Draft:
    """`buses` holds those in service; `isolated` has the numbers of the rest."""

    def __init__(self, file: RawFile) -> None:
        self.file = file
        self.base_mva = file.header.positive("SBASE", 100.0)
        self.frequency_hz = file.header.base("BASFRQ", 60.0)
        if not 10 <= self.frequency_hz <= 400:
            raise file.header.error(f"BASFRQ is {self.frequency_hz:g} Hz, which is no grid's frequency.")
        self.buses: dict[int, Bus] = {}
        self.isolated: set[int] = set()
        self.idle_units: set[tuple[int, str]] = set()
        self.branches: list[Branch] = []
        self.generators: list[Generator] = []
        self.loads: list[Load] = []
        self.shunts: list[Shunt] = []
        self.dc_links: list[DcLink] = []
        self.notes = list(file.notes)
        self._places: dict[str, list[object]] = defaultdict(list)
        self._circuits: set[tuple[int, int, str]] = set()

    def note(self, what: str, place: object) -> None:
        """Add a place to the one note that says `what`."""
        self._places[what].append(place)

    def bus(self, row: Row, name: str) -> Bus | None:
        """The bus that a field names, or None if it is isolated. A minus sign only marks the metered end."""
        number = abs(row.integer(name))
        if number in self.buses and not self.buses[number].is_star:
            return self.buses[number]
        if number in self.isolated:
            return None
        hints = [
            f" Line {line} looks like that bus, but was read as a title: two title lines must follow the header, "
            "even if they are blank."
            for line, title in self.file.titles.items()
            if split_fields(title).values[:1] == [str(number)]
        ]
        raise row.error(f"bus {number} is not in the bus data.{''.join(hints[:1])}")

    def add_branch(self, row: Row, branch: Branch) -> None:
        if abs(branch.impedance_pu) < _NEGLIGIBLE_PU:
            branch = replace(branch, impedance_pu=_JUMPER_PU)
            self.note(f"Branches of no impedance are given a reactance of {_JUMPER_PU.imag:g} pu", f"line {row.line}")
        if branch.from_bus == branch.to_bus:
            self.note("Branches from a bus to itself act only as shunts", f"line {row.line}")
        low, high = sorted((branch.from_bus, branch.to_bus))
        if (low, high, branch.circuit) in self._circuits:
            branch = replace(branch, circuit=f"{branch.circuit}-{row.line}")
            self.note("Branches that repeat a circuit id are kept in parallel", f"line {row.line} as {branch.circuit}")
        self._circuits.add((low, high, branch.circuit))
        self.branches.append(branch)

    def grid(self) -> Grid:
        return Grid(
            name=self.file.path.name,
            base_mva=self.base_mva,
            frequency_hz=self.frequency_hz,
            buses=tuple(self.buses.values()),
            branches=tuple(self.branches),
            generators=tuple(self.generators),
            loads=tuple(self.loads),
            shunts=tuple(self.shunts),
            dc_links=tuple(self.dc_links),
            notes=(*self.notes, *(f"{what}: {listed(places)}." for what, places in self._places.items())),
        )
