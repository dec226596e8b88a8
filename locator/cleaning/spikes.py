"""Spikes: a few samples that leave a channel's course and come back to it, with no cause in the grid."""

import numpy as np
from numpy.typing import NDArray

from locator.cleaning.gaps import Integers
from locator.recording import Floats, Recording, branch_ends

WIDEST_SPIKE = 3
_BLOCK = 32
# For white noise, the second difference exceeds 7 times its mean size once in 40 million samples.
_SHARPNESS = 7.0
_CLEARANCE = 2.0
_ROUNDING = 1e-7
_SIDE = 5
_NEARBY = np.arange(-2, 3)
_RATES = ("freq", "rocof")


def find_spikes(recording: Recording, missing: NDArray[np.bool_] | None) -> tuple[Integers, Integers]:
    """The frames and columns of the spikes in a recording with no NaN. `missing` marks the samples that were filled."""
    values = recording.values
    frames, columns, usual_bend = _sharp_bends(values)
    if not len(frames):
        return frames, columns
    first, width = _spike_at(values, frames, columns, usual_bend)
    is_spike = width > 0
    if is_spike.any():
        is_spike &= ~_has_cause(recording, frames, columns, width, missing)
    places = [
        ((first + offset) * values.shape[1] + columns)[is_spike & (offset < width)] for offset in range(WIDEST_SPIKE)
    ]
    frames, columns = np.divmod(np.unique(np.concatenate(places)), values.shape[1])
    is_new = frames < len(values)
    if missing is not None:
        is_new[is_new] = ~missing[frames[is_new], columns[is_new]]
    return frames[is_new], columns[is_new]


def _sharp_bends(values: Floats) -> tuple[Integers, Integers, Floats]:
    """The samples whose second difference far exceeds that of the quietest block around, and the usual size there."""
    count, width = len(values) - 2, values.shape[1]
    blocks = -(-count // _BLOCK)
    bends = np.empty((blocks * _BLOCK, width), np.float32)
    for first in range(0, count, 4 * _BLOCK):
        steps = np.diff(values[first : first + 4 * _BLOCK + 2], axis=0)
        np.subtract(steps[1:], steps[:-1], out=bends[first : first + len(steps) - 1])
    np.abs(bends[:count], out=bends[:count])
    bends[count:] = bends[max(count - _BLOCK, 0) : count].mean(axis=0)
    bends = bends.reshape(blocks, _BLOCK, width)
    means = np.full(_BLOCK, 1 / _BLOCK, np.float32) @ bends
    around = np.stack(
        [np.vstack([means[1:2], means[:-1]]), means, np.vstack([means[1:], means[-2:-1]])] if blocks > 1 else [means]
    )
    limits = _SHARPNESS * around.min(axis=0) + _ROUNDING * (1 + abs(values[0]))
    block, column = np.nonzero(bends.max(axis=1) > limits)
    pair, place = np.nonzero(bends[block, :, column] > limits[block, column, None])
    block, column = block[pair], column[pair]
    frames = block * _BLOCK + place + 1
    is_real = frames <= count
    return (
        frames[is_real],
        column[is_real],
        np.median(around[:, block, column], axis=0)[is_real] if len(pair) else np.empty(0),
    )


def _spike_at(values: Floats, frames: Integers, columns: Integers, usual_bend: Floats) -> tuple[Integers, Integers]:
    """The first frame and the width of the narrowest spike that explains each bend; a width of 0 for an edge."""
    reach, last = _SIDE + WIDEST_SPIKE, len(values) - 1
    mirrored = last - abs(last - abs(frames + np.arange(-reach, reach + 1)[:, None]))
    around = values[mirrored, columns]
    steps = np.diff(around, axis=0)
    bends = abs(np.diff(steps, axis=0))
    floor = np.maximum(_SHARPNESS / 2.5 * usual_bend, _ROUNDING * (1 + abs(around[reach])))
    first, width = np.zeros_like(frames), np.zeros_like(frames)
    for size in range(WIDEST_SPIKE, 0, -1):
        for start in range(reach - size, reach + 2):
            end = start + size
            slope_in, slope_out = steps[start - 2], steps[end]
            line = (around[end] - around[start - 1]) / (size + 1)
            height = np.minimum(abs(steps[start - 1] - line), abs(steps[end - 1] - line))
            # An edge does not come back, a corner changes slope, and ringing goes on bending.
            offset = abs(line - (slope_in + slope_out) / 2) * (size + 1)
            ringing = np.minimum(bends[start - 4 : start - 2].max(axis=0), bends[end : end + 2].max(axis=0))
            doubt = np.maximum(np.maximum(offset, abs(slope_in - slope_out)), ringing)
            fits = (height > floor) & (height > _CLEARANCE * doubt) & (frames + end - reach > 0)
            first[fits], width[fits] = frames[fits] + start - reach, size
    # A channel in coarse steps flickers between two of them.
    for column in np.unique(columns[(width > 0) & ((steps == 0).sum(axis=0) > reach)]):
        sizes = abs(np.diff(values[:, column]))
        if np.count_nonzero(sizes) > 2:
            width[(columns == column) & (abs(steps).max(axis=0) < 4.5 * sizes[sizes > 0].min())] = 0
    return np.maximum(first, 0), width


def _has_cause(
    recording: Recording, frames: Integers, columns: Integers, width: Integers, missing: NDArray[np.bool_] | None
) -> NDArray[np.bool_]:
    """Whether each bend belongs to a fault or a switching, which many sites see and which makes frequency jump."""
    count = len(recording.time_s)
    numbers: dict[str, int] = {}
    places = [numbers.setdefault((branch_ends(site) or [site])[0], len(numbers)) for site, _ in recording.channels]
    place = np.array(places)[columns]
    is_rate = np.isin(columns, recording.columns_of(*_RATES))
    is_edge = (width == 0) & ~is_rate
    if missing is not None:
        is_edge &= ~missing[np.clip(frames + _NEARBY[:, None], 0, count - 1), columns].any(axis=0)

    def seen(is_chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
        marks = np.zeros((count, len(numbers)), bool)
        marks[frames[is_chosen], place[is_chosen]] = True
        return marks

    def is_widespread(is_chosen: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return seen(is_chosen)[frames].sum(axis=1) >= max(2, 0.4 * len(numbers))

    edge_at_site = seen(is_edge)[np.clip(frames + _NEARBY[:, None], 0, count - 1), place].any(axis=0)
    is_fault = is_widespread(is_edge | ((width > 1) & ~is_rate))
    is_frequency_jump = is_rate & (edge_at_site | (is_widespread(is_rate) & ~is_widespread((width == 1) & ~is_rate)))
    return is_fault | is_frequency_jump
