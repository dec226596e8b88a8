"""Which of a recording's channels the grid model can predict, and their swings in its units."""

from typing import NamedTuple

import numpy as np

from locator.errors import InputError
from locator.methods.model.layout import Layout
from locator.recording import Floats, Recording, listed
from locator.responses import Indices

FEWEST_METERS, MOST_METERS = 4, 1500
# An angle's rate of turn repeats the angle, so it serves only where the angle is absent.
_RATE_OF = {"va": "freq", "rotor_angle": "rotor_speed"}


class Meters(NamedTuple):
    """`steps[frame, meter]` is the change from frame to frame of the quantity at `rows[meter]` of the layout.

    `partner[meter]` is the Q of a P and the P of a Q, and otherwise the meter itself. `pmu[meter]` numbers its bus.
    """

    rows: Indices
    steps: Floats
    partner: Indices
    pmu: Indices
    warnings: list[str]


def read_meters(recording: Recording, layout: Layout) -> Meters:
    places = _places(layout)
    rows: dict[tuple[str, str], int] = {}
    for site in recording.sites:
        for quantity, row in places.get(site, {}).items():
            name = quantity if recording.has(site, quantity) else _RATE_OF.get(quantity, quantity)
            if recording.has(site, name):
                rows[site, name] = row
    steps = {channel: _steps(recording, *channel, layout) for channel in rows}
    channels = [channel for channel in rows if steps[channel].any()]
    if len(channels) < FEWEST_METERS:
        raise InputError(
            f"only {len(channels)} of the recording's channels swing at sites of {layout.grid.name}, and the model "
            f"needs {FEWEST_METERS}. Sites must be the grid's bus numbers, or branches as in A>B; "
            f"the recording has {listed(recording.sites)}"
        )
    if len(channels) > MOST_METERS:
        raise InputError(
            f"the recording has {len(channels)} channels on {layout.grid.name}, and the model takes at most "
            f"{MOST_METERS}; choose some with --sites"
        )
    position = {channel: index for index, channel in enumerate(channels)}
    partners = [position.get((site, {"p": "q", "q": "p"}.get(name)), position[site, name]) for site, name in channels]
    strangers = [site for site in recording.sites if site not in places]
    return Meters(
        np.array([rows[channel] for channel in channels], np.intp),
        np.array([steps[channel] for channel in channels]).T,
        np.array(partners, np.intp),
        np.unique([site.partition(">")[0] for site, _ in channels], return_inverse=True)[1],
        [f"{layout.grid.name} has no site {listed(strangers)}, so the model leaves those out."] if strangers else [],
    )


def _places(layout: Layout) -> dict[str, dict[str, int]]:
    """For each site, the row of each quantity. At a bus with a plant and a load, the power is the plant's."""
    grid = layout.grid
    places = {str(bus): dict(zip(("va", "vm"), rows)) for bus, rows in zip(grid.buses, layout.voltage.tolist())}
    for bus, rows in zip(grid.buses, layout.load.tolist(), strict=True):
        places[str(bus)] |= zip(("p", "q"), rows, strict=True)
    for plant, rows in zip(grid.plants, layout.plant.tolist(), strict=True):
        places[str(plant.bus)] |= zip(("p", "q", "rotor_angle"), rows[: 2 + plant.has_rotor], strict=False)
    for sites, rows in zip(grid.branch_sites, layout.flow.tolist(), strict=True):
        places |= {sites[0]: {"p": rows[0], "q": rows[1]}, sites[1]: {"p": rows[2], "q": rows[3]}}
    return places


def _steps(recording: Recording, site: str, quantity: str, layout: Layout) -> Floats:
    signal = recording.signal(site, quantity)
    if quantity in _RATE_OF.values():
        turns_hz = (signal - signal[0]) * (1 if quantity == "freq" else layout.grid.nominal_hz)
        return (turns_hz[1:] + turns_hz[:-1]) * (np.pi / recording.rate_hz)
    if quantity == "vm":
        return np.diff(signal) / (signal.mean() or np.inf)
    return np.diff(signal) * (1 / layout.grid.base_mva if quantity in ("p", "q") else np.pi / 180)
