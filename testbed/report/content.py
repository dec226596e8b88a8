"""What a study's report is made of: sections that hold figures and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from testbed.study.statistics import wilson_interval

MOST_TABLE_ROWS = 400


@dataclass(frozen=True)
class Rate:
    events: int
    trials: int

    @property
    def value(self) -> float:
        return self.events / self.trials if self.trials else float("nan")

    @property
    def interval(self) -> tuple[float, float]:
        low, high = wilson_interval(self.events, self.trials)
        return float(low), float(high)

    @property
    def percent(self) -> str:
        """Rounding never turns a rate into 0% or 100% unless it is that."""
        if not self.trials:
            return "\u2013"
        if 0 < self.events < self.trials and not 0.001 <= self.value <= 0.999:
            return "<0.1%" if self.value < 0.5 else ">99.9%"
        return f"{100 * self.value:.1f}".removesuffix(".0") + "%"

    @property
    def count(self) -> str:
        return f"{self.events}/{self.trials}"

    def bounds(self, decimals: int = 1) -> str:
        return "\u2013".join(f"{100 * end:.{decimals}f}" for end in self.interval)


@dataclass(frozen=True)
class Command:
    text: str


@dataclass(frozen=True)
class Table:
    """A table that has a `summary` is folded away under those words."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | Rate | Command]]
    summary: str = ""


class Picture(NamedTuple):
    """`name` is the stem of the figure's files."""

    name: str
    figure: Figure
    caption: str


@dataclass(frozen=True)
class Section:
    title: str
    text: str
    pictures: Sequence[Picture] = field(default_factory=list)
    tables: Sequence[Table] = field(default_factory=list)


def rate_of(summary_row: Mapping[str, Any], events: str = "hits", trials: str = "forced_runs") -> Rate:
    return Rate(int(summary_row[events]), int(summary_row[trials]))
