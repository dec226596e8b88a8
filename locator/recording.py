"""What PMUs recorded: channels on one time axis, and nothing about how they came to be."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locator.errors import InputError, did_you_mean

Floats = NDArray[np.float64]

UNITS = {
    "rotor_angle": "degrees",
    "rotor_speed": "pu",
    "vm": "pu",
    "va": "degrees",
    "freq": "Hz",
    "p": "MW",
    "q": "Mvar",
    "rocof": "Hz/s",
    "im": "pu",
    "ia": "degrees",
}


class Channel(NamedTuple):
    """One quantity at one site. A site is a bus (`12`), a branch (`A>B`, `A>B/2`) or a signal's own name."""

    site: str
    quantity: str

    def __str__(self) -> str:
        return f"{self.site}:{self.quantity}"


def branch_ends(site: str) -> tuple[str, str] | None:
    """The metered end and the far end of a branch site, or None for any other site."""
    metered, arrow, far = site.partition(">")
    return (metered, far.partition("/")[0]) if arrow else None


@dataclass(frozen=True, eq=False)
class Recording:
    """`values[frame, channel]` in the units of `UNITS`, with NaN for a missing sample.

    At a bus, `p` and `q` flow into the grid, so a load's are negative. `warnings` lists the repairs made so far.
    """

    time_s: Floats
    channels: tuple[Channel, ...]
    values: Floats
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.values.shape != (len(self.time_s), len(self.channels)):
            raise InputError(
                f"values have shape {self.values.shape}, "
                f"but there are {len(self.time_s)} times and {len(self.channels)} channels"
            )

    @cached_property
    def _columns(self) -> dict[tuple[str, str], int]:
        return {channel: column for column, channel in enumerate(self.channels)}

    @cached_property
    def sites(self) -> tuple[str, ...]:
        """Every site, in the order of its first channel."""
        return tuple(dict.fromkeys(channel.site for channel in self.channels))

    @property
    def rate_hz(self) -> float:
        """Frames per second, for a recording on a regular grid."""
        return (len(self.time_s) - 1) / float(self.time_s[-1] - self.time_s[0])

    @property
    def duration_s(self) -> float:
        return len(self.time_s) / self.rate_hz

    def has(self, site: str, *quantities: str) -> bool:
        return all((site, quantity) in self._columns for quantity in quantities)

    def sites_with(self, *quantities: str) -> tuple[str, ...]:
        return tuple(site for site in self.sites if self.has(site, *quantities))

    def signal(self, site: str, quantity: str) -> Floats:
        """One channel's samples."""
        return self.signals([site], quantity)[:, 0]

    def signals(self, sites: Sequence[str], quantity: str) -> Floats:
        """One quantity at several sites, as a new array `[frame, site]`."""
        try:
            return self.values[:, [self._columns[site, quantity] for site in sites]]
        except KeyError as error:
            raise InputError(f"the recording has no channel {Channel(*error.args[0])}") from None

    def window(self, start_s: float | None = None, end_s: float | None = None) -> "Recording":
        """The frames with `start_s <= time < end_s`."""
        rounding_s = 1e-6
        first = 0 if start_s is None else np.searchsorted(self.time_s, start_s - rounding_s)
        last = len(self.time_s) if end_s is None else np.searchsorted(self.time_s, end_s - rounding_s)
        return replace(self, time_s=self.time_s[first:last], values=self.values[first:last])

    def select(self, sites: Iterable[str]) -> "Recording":
        """Only the channels of these sites."""
        wanted = dict.fromkeys(sites)
        for site in wanted:
            if site not in self.sites:
                raise InputError(f"the recording has no site '{site}'. {did_you_mean(site, self.sites)}")
        columns = [column for column, channel in enumerate(self.channels) if channel.site in wanted]
        return replace(self, channels=tuple(self.channels[c] for c in columns), values=self.values[:, columns])
