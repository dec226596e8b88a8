"""The odds that a peak in a beam is a forced line, and not noise or a natural mode.

A mode driven by noise wanders in amplitude and phase, which gives its peak skirts that fall as 1 / offset^2. Forcing
is steady, or changes smoothly, so its peak has none. Each account of the bins round a peak is a Gaussian likelihood
with covariance I + level x kernel and unknown scale, and the odds are a Bayes factor between sums of them.
Times are in windows and frequencies in bins, so a mode's decay is (damping ratio) x 2 pi x (its bin).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from locator.detection.beams import FIRST_BIN, HALF_BAND, Beam, Complexes, edge_terms, surprise
from locator.recording import Floats

LEVELS = 10 ** np.arange(0, 7.1, 0.7)
# (decay, offset from the peak) of the modes that are tried. The broad ones stand for any hump in the spectrum.
MODES = (
    (0.3, 0), (0.8, 0), (0.8, -0.3), (0.8, 0.3), (2, 0), (2, -0.5), (2, 0.5), (5, 0), (5, -1.2), (5, 1.2),
    (12, 0), (12, -4), (12, 4), (30, 0),
)  # fmt: skip
SMOOTH_TIMES = (2, 0.7, 0.35, 0.2)  # over which forcing may change its amplitude or phase
BUILD_UP_TIMES = (0.08, 0.2)  # over which the transient of forcing that starts from rest dies away
DRIFTS = (0, -0.5, 0.5, -1, 1, -2, 2)  # bins over the window
LEAST_DAMPING = 0.005
REACHES_BELOW = (1, 2, 4, 7, 12, HALF_BAND)
MODEL_ERROR = 1e-7  # of a peak's power: nothing is believed below this
OTHER_LINES = 6
OTHER_LINE_HEIGHT = 30


class Odds(NamedTuple):
    """Natural logarithms of the odds of a line against noise and against a mode, and what either would be like."""

    against_noise: float
    against_mode: float
    snr_db: float
    damping: float


def weigh_beams(beams: list[Beam]) -> list[Odds]:
    """The odds for each beam. They allow for the choice of its weights, but not of its frequency or its channels."""
    reaches = [max(reach for reach in REACHES_BELOW if reach <= max(beam.bin - FIRST_BIN, 1)) for beam in beams]
    odds: dict[int, Odds] = {}
    for reach in set(reaches):
        members = [index for index, own in enumerate(reaches) if own == reach]
        odds.update(zip(members, _weigh([beams[index] for index in members], reach), strict=True))
    return [odds[index] for index in range(len(beams))]


def _weigh(beams: list[Beam], below: int) -> list[Odds]:
    centres = np.array([beam.bin for beam in beams])
    spectra = np.array([beam.spectrum for beam in beams])
    weights = np.array([beam.weights for beam in beams])
    bank = _bank(below, int(np.clip(spectra.shape[1] - 1 - centres.max(), 2, HALF_BAND)))
    band, spent = _neighbourhood(spectra, centres, bank.offsets)
    peak = np.minimum(np.abs(band[:, below]) ** 2, 1 - MODEL_ERROR)
    bins = np.maximum(len(bank.offsets) - spent, weights + 1)
    free = (bins - weights + 1)[None, :, None]

    # Arrays below are [kernel, beam, level], and then [..., drift].
    rotated = band @ bank.axes
    power = (np.abs(rotated) ** 2 + MODEL_ERROR) @ bank.whitening
    plain = bank.log_volume[:, None] * (free / len(bank.offsets)) - free * np.log(power)
    overlap = (rotated @ bank.lines).reshape(*power.shape, -1)
    share = (overlap.real**2 + overlap.imag**2) / power[..., None]
    gain = np.log1p(-share) * (1 - free[..., None]) - np.log1p(free[..., None] * share) + bank.drift_prior
    with_line = _log_sum(plain[..., None] + gain, (2, 3)) - np.log(len(LEVELS))
    without = _log_sum(plain[: len(MODES)], (2,)) - np.log(len(LEVELS))

    decays = np.array([decay for decay, _ in MODES])[:, None]
    damping = decays / (2 * np.pi * centres)
    mode_prior = -np.log1p((LEAST_DAMPING / damping) ** 4) - np.log(len(MODES))
    as_mode = _log_sum(without + mode_prior, (0,))
    with_line[: len(MODES)] += mode_prior + np.log(np.minimum(damping / 0.03, 1))
    with_line[len(MODES) :] += bank.forcing_prior[:, None]
    likely_damping = np.exp((np.exp(without + mode_prior - as_mode) * np.log(damping)).sum(axis=0))
    columns = (
        surprise(peak, weights, bins),
        _log_sum(with_line, (0,)) - as_mode,
        10 * np.log10(peak / (1 - peak) * (bins - weights) + 1e-9),
        likely_damping,
    )
    return [Odds(*row) for row in np.column_stack(columns).tolist()]


def _neighbourhood(spectra: Complexes, centres: Floats, offsets: Floats) -> tuple[Complexes, Floats]:
    """Each spectrum at whole bins from its peak, of unit norm, with slope, leakage and other lines taken out.

    Also gives the degrees of freedom which that used up.
    """
    bins = centres[:, None] + offsets
    band = _between_bins(spectra, centres, offsets)
    far = np.abs(offsets) > 2
    edges = edge_terms(bins) * far[:, None]
    terms = edge_terms(bins)
    spent = np.full(len(band), 2)
    inverse = np.linalg.pinv(edges)
    band -= (terms @ (inverse @ band[..., None]))[..., 0]

    trials = np.arange(offsets[0] - 1, offsets[-1] + 1, 1 / 16)
    trials = trials[np.abs(trials) > 3]
    lines = np.sinc(offsets[:, None] - trials)
    for _ in range(OTHER_LINES):
        heights = band @ lines
        best = np.abs(heights).argmax(axis=1)
        height = heights[np.arange(len(band)), best]
        tall = np.abs(height) ** 2 > OTHER_LINE_HEIGHT * np.median(np.abs(band[:, far]) ** 2, axis=1)
        if not tall.any():
            break
        band -= (height * tall)[:, None] * lines[:, best].T
        band -= (terms @ (inverse @ band[..., None]))[..., 0]
        spent += tall

    position = np.log(bins + 2)
    position -= position[:, far].mean(axis=1, keepdims=True)
    level = np.log(np.abs(band[:, far]) ** 2 + 1e-300)
    slope = (position[:, far] * level).sum(axis=1) / (position[:, far] ** 2).sum(axis=1)
    band *= np.exp(-np.clip(slope, -4, 0)[:, None] / 2 * position)
    return band / (np.linalg.norm(band, axis=1, keepdims=True) + 1e-150), spent


def _between_bins(spectra: Complexes, centres: Floats, offsets: Floats) -> Complexes:
    """Interpolate by the sampling theorem. Each row of sinc values is the one before, shifted by a bin."""
    count = spectra.shape[1]
    sincs = np.sinc(centres[:, None] + np.arange(offsets[0] - count + 1, offsets[-1] + 1))
    return np.array([np.convolve(row, spectrum, "valid") for row, spectrum in zip(sincs, spectra, strict=True)])


class _Bank(NamedTuple):
    """Every kernel's eigenvectors, and what depends on them alone."""

    offsets: Floats
    axes: Complexes
    whitening: Floats
    log_volume: Floats
    lines: Complexes
    drift_prior: Floats
    forcing_prior: Floats


@cache
def _bank(below: int, above: int) -> _Bank:
    offsets = np.arange(-below, above + 1.0)
    time = (np.arange(128) + 0.5) / 128 - 0.5
    lag, since_start = time[:, None] - time, time[:, None] + time + 1
    transform = np.exp(-2j * np.pi * offsets[:, None] * time) / len(time)
    kernels = [decay * np.exp(-decay * np.abs(lag) + 2j * np.pi * offset * lag) for decay, offset in MODES]
    kernels += [np.zeros_like(lag)]
    kernels += [np.exp(-((lag / span) ** 2) / 2) for span in SMOOTH_TIMES]
    kernels += [np.exp(-since_start / span - (lag / span) ** 2) / span for span in BUILD_UP_TIMES]
    forcing_prior = np.log([1] + [0.1] * len(SMOOTH_TIMES) + [0.1] * len(BUILD_UP_TIMES))

    sizes, vectors = np.linalg.eigh(transform @ np.array(kernels) @ transform.conj().T)
    whitening = 1 / (1 + np.maximum(sizes, 0)[:, :, None] * LEVELS)
    lines = vectors.conj().swapaxes(1, 2) @ transform @ np.exp(1j * np.pi * np.outer(time**2, DRIFTS))
    matched = whitening[..., None] * lines.conj()[:, :, None]
    matched /= np.sqrt((matched * lines[:, :, None]).real.sum(axis=1, keepdims=True))
    drift_prior = np.log([1 if drift == 0 else 0.05 for drift in DRIFTS])
    return _Bank(
        offsets, vectors.conj(), whitening, np.log(whitening).sum(axis=1),
        matched.reshape(*matched.shape[:2], -1), drift_prior, forcing_prior,
    )  # fmt: skip


def _log_sum(logs: Floats, axes: tuple[int, ...]) -> Floats:
    largest = logs.max(axis=axes, keepdims=True)
    return np.log(np.exp(logs - largest).sum(axis=axes)) + largest.squeeze(axes)
