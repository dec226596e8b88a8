"""Spikes: a few samples that leave a channel's course and come back to it, with no cause in the grid."""

import numpy as np
from numpy.typing import NDArray

from locator.cleaning.gaps import Integers
from locator.recording import Floats, Recording, branch_ends

WIDEST_SPIKE = 3
_BLOCK = 32
# A bend is sharp at this multiple of the mean bend: 7 standard deviations of white noise.
_SHARPNESS = 9.0
_CLEARANCE = 2.0
_ROUNDING = 1e-7
_WIDESPREAD_SHARE = 0.4
_RATES = ("freq", "rocof")
_NEARBY = np.arange(-2, 3)[:, None]
# The samples looked at on each side of a bend, and among them every place and width of a spike that touches it.
_REACH = WIDEST_SPIKE + 5
_STARTS, _WIDTHS = np.array(
    [(start, width) for width in range(WIDEST_SPIKE, 0, -1) for start in range(_REACH - width, _REACH + 2)]
).T
_ENDS = _STARTS + _WIDTHS


def find_spikes(recording: Recording, missing: NDArray[np.bool_] | None) -> tuple[Integers, Integers]:
    """The frames and columns of the spikes in a recording with no NaN. `missing` marks the samples that were filled."""
    values = recording.values
    frames, columns, usual_bend = _sharp_bends(values)
    if not len(frames):
        return frames, columns
    first, width = _spike_at(values, frames, columns, usual_bend)
    if not width.any():
        return frames[:0], columns[:0]
    width[_has_cause(recording, frames, columns, width, missing)] = 0
    offsets = np.arange(WIDEST_SPIKE)[:, None]
    places = np.unique(((first + offsets) * values.shape[1] + columns)[offsets < width])
    places = places[(places >= 0) & (places < values.size)]
    return np.divmod(places if missing is None else places[~missing.flat[places]], values.shape[1])


def _sharp_bends(values: Floats) -> tuple[Integers, Integers, Floats]:
    """The samples whose second difference far exceeds that of the quietest block around, and the usual size there."""
    count, width = len(values) - 2, values.shape[1]
    blocks = -(-count // _BLOCK)
    bends = np.empty((blocks * _BLOCK, width), np.float32)
    # A few blocks at a time stay in the processor's cache.
    for first in range(0, count, 4 * _BLOCK):
        part = values[first : first + 4 * _BLOCK + 2]
        steps = part[1:] - part[:-1]
        bends[first : first + len(steps) - 1] = steps[1:] - steps[:-1]
    np.abs(bends[:count], out=bends[:count])
    bends[count:] = bends[max(count - _BLOCK, 0) : count].mean(axis=0)
    by_block = bends.reshape(blocks, _BLOCK, width)
    means = np.full(_BLOCK, 1 / _BLOCK, np.float32) @ by_block
    around = means[_mirrored(np.arange(blocks) + np.arange(-1, 2)[:, None], blocks)]
    limits = _SHARPNESS * around.min(axis=0) + _ROUNDING * (1 + abs(values[0]))
    block, column = np.nonzero(by_block.max(axis=1) > limits)
    is_real = block[:, None] * _BLOCK + np.arange(_BLOCK) < count
    pair, place = np.nonzero((by_block[block, :, column] > limits[block, column, None]) & is_real)
    block, column = block[pair], column[pair]
    return block * _BLOCK + place + 1, column, np.sort(around[:, block, column], axis=0)[1]


def _mirrored(places: Integers, count: int) -> Integers:
    return np.maximum(count - 1 - abs(count - 1 - abs(places)), 0)


def _spike_at(values: Floats, frames: Integers, columns: Integers, usual_bend: Floats) -> tuple[Integers, Integers]:
    """The first frame and the width of the widest spike that explains each bend; a width of 0 for an edge."""
    around = values[_mirrored(frames + np.arange(-_REACH, _REACH + 1)[:, None], len(values)), columns]
    steps = around[1:] - around[:-1]
    bends = abs(steps[1:] - steps[:-1])
    span = _WIDTHS[:, None] + 1
    slope_in, slope_out = steps[_STARTS - 2], steps[_ENDS]
    line = (around[_ENDS] - around[_STARTS - 1]) / span
    height = np.minimum(abs(steps[_STARTS - 1] - line), abs(steps[_ENDS - 1] - line))
    # An edge does not come back, a corner changes slope, and a quick swing bends on both sides.
    offset = abs(line - (slope_in + slope_out) / 2) * span
    swing = np.minimum(np.maximum(bends[_STARTS - 4], bends[_STARTS - 3]), np.maximum(bends[_ENDS], bends[_ENDS + 1]))
    doubt = np.maximum(np.maximum(offset, abs(slope_in - slope_out)), swing)
    # A spike's bend is twice its height, less some room for noise.
    floor = np.maximum(_SHARPNESS / 3 * usual_bend, _ROUNDING * (1 + abs(around[_REACH])))
    fits = height > np.maximum(floor, _CLEARANCE * doubt)
    best = fits.argmax(axis=0)
    width = _WIDTHS[best] * fits.any(axis=0)
    # A channel in coarse steps flickers between neighbouring ones.
    for column in np.unique(columns[(width > 0) & ((steps == 0).sum(axis=0) > 2)]):
        sizes = abs(np.diff(values[:, column]))
        if np.count_nonzero(sizes) > 2:
            width[(columns == column) & (abs(steps).max(axis=0) < 4.5 * sizes[sizes > 0].min())] = 0
    return frames + _STARTS[best] - _REACH, width


def _has_cause(
    recording: Recording, frames: Integers, columns: Integers, width: Integers, missing: NDArray[np.bool_] | None
) -> NDArray[np.bool_]:
    """Whether each bend belongs to a fault or a switching, which many sites see and which makes frequency jump."""
    count = len(recording.time_s)
    buses: dict[str, int] = {}
    bus_of = {site: buses.setdefault((branch_ends(site) or [site])[0], len(buses)) for site in recording.sites}
    bus = np.array([bus_of[site] for site, _ in recording.channels])[columns]
    is_rate = np.array([quantity in _RATES for _, quantity in recording.channels])[columns]
    nearby = np.clip(frames + _NEARBY, 0, count - 1)
    is_edge = (width == 0) & ~is_rate
    if missing is not None:
        is_edge &= ~missing[nearby, columns].any(axis=0)

    def seen(is_chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
        marks = np.zeros((count, len(buses)), bool)
        marks[frames[is_chosen], bus[is_chosen]] = True
        return marks

    def is_widespread(is_chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return seen(is_chosen).sum(axis=1)[frames] >= max(2, _WIDESPREAD_SHARE * len(buses))

    is_fault = is_widespread(is_edge | ((width > 1) & ~is_rate))
    is_bad_row = is_widespread((width == 1) & ~is_rate)
    return is_fault | (is_rate & (seen(is_edge)[nearby, bus].any(axis=0) | (is_widespread(is_rate) & ~is_bad_row)))
