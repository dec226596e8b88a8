"""Mixes of channels in which a spectral line stands out most.

A site's own channels obey that site's own dynamics, whatever the grid does. So some mix of them cancels the ambient
swings and every natural mode, and leaves what is injected there. The best mix for a line is Capon's: the one that
is most coherent with it over the neighbouring bins. Frequencies here are in bins, that is, cycles per window.
"""

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc

from locator.recording import Channel, Floats, branch_ends

Complexes = NDArray[np.complex128]
Columns = NDArray[np.intp]

HALF_BAND = 18  # bins on either side over which a mix is fitted
BLOCK = 16  # bins searched with one fit
FIRST_BIN = 2  # lower bins hold what is left of the trend
BEST_PER_BLOCK = 2
# A site's mix takes the first quantity that it has from each group; the others repeat it.
QUANTITY_GROUPS = (("vm",), ("va", "freq"), ("p", "ia"), ("q", "im"), ("rotor_angle", "rotor_speed"))


class Beam(NamedTuple):
    """The spectrum of one mix of `columns`, aimed at a line. It took `weights` free weights, and `tries` tries."""

    bin: float
    spectrum: Complexes
    columns: Columns
    weights: int
    tries: int


@lru_cache(maxsize=8)
def channel_sets(channels: tuple[Channel, ...]) -> list[Columns]:
    """The sets of columns to mix, as one array `[set, column]` for each size: lone channels, then whole sites."""
    columns = {channel: column for column, channel in enumerate(channels)}
    by_size = defaultdict(list)
    for site in dict.fromkeys(channel.site for channel in channels):
        places = (site, *(branch_ends(site) or ())[:1])
        choices = ([Channel(place, quantity) for quantity in group for place in places] for group in QUANTITY_GROUPS)
        firsts = (next((columns[channel] for channel in choice if channel in columns), None) for choice in choices)
        if len(mixed := [column for column in firsts if column is not None]) > 1:
            by_size[len(mixed)].append(mixed)
    return [np.arange(len(channels))[:, None], *map(np.array, by_size.values())]


def find_beams(spectra: Complexes, sets: list[Columns], low_bin: float, high_bin: float) -> list[Beam]:
    """The few best beams in each block of bins. `spectra[bin, channel]` has its time origin mid-window."""
    beams = []
    for first in np.arange(low_bin, high_bin, BLOCK).tolist():
        fit = _Fit(len(spectra), first, min(first + BLOCK, high_bin))
        band = (fit.without_edges @ spectra[fit.bins]).T
        for columns in sets:
            if 3 * columns.shape[1] > len(fit.lines):
                continue
            coherence = _capon(band[columns], fit.lines)[0].max(axis=1)
            for best in np.argsort(-coherence)[:BEST_PER_BLOCK]:
                if surprise(coherence[best], columns.shape[1], len(fit.lines)) > np.log(len(columns)) + 3:
                    beams += fit.aim(spectra, columns[best], len(columns))
    return beams


def aim_beams(spectra: Complexes, columns: Columns, low_bin: float, high_bin: float, tries: int) -> list[Beam]:
    """Beams of these columns at the best line between two bins."""
    return _Fit(len(spectra), low_bin, high_bin).aim(spectra, columns, tries)


def surprise(coherence: Floats, weights: int | Columns, bins: int | Columns) -> Floats:
    """Minus the logarithm of the chance that noise with a flat spectrum is this coherent with a line (Hotelling)."""
    return -np.log(betainc(bins - weights, weights, np.clip(1 - coherence, 1e-9, 1)) + 1e-300)


def edge_terms(bins: Floats) -> Floats:
    """`[..., bin, term]`: how drift and distant peaks leak into a band through the window's two edges."""
    sign = (-1.0) ** np.arange(bins.shape[-1])
    return np.stack([sign / bins, sign * np.ones_like(bins)], axis=-1)


@lru_cache(maxsize=256)
class _Fit:
    """The bins round a range of trial lines, less the part that the window's edges can explain."""

    def __init__(self, count: int, low_bin: float, high_bin: float) -> None:
        self.centre = (low_bin + high_bin) / 2
        first = max(FIRST_BIN, min(round(self.centre) - HALF_BAND, count - 2 * HALF_BAND - 1))
        self.bins = np.arange(first, min(first + 2 * HALF_BAND + 1, count))
        self.trials = np.arange(low_bin - 0.25, high_bin + 0.3, 0.25)
        edges = edge_terms(self.bins.astype(float))
        self.without_edges = np.linalg.qr(edges, mode="complete")[0][:, edges.shape[1] :].T
        lines = self.without_edges @ np.sinc(self.bins[:, None] - self.trials)
        self.lines = (lines / np.linalg.norm(lines, axis=0)).astype(complex)

    def aim(self, spectra: Complexes, columns: Columns, tries: int) -> list[Beam]:
        """One beam with fixed weights and, for a site, one whose weights vary along the band as dynamics do."""
        fixed = spectra[:, columns]
        choices = [fixed]
        if len(columns) > 1 and 6 * len(columns) <= len(self.lines):
            choices.append(np.hstack([fixed, fixed * ((np.arange(len(fixed)) - self.centre) / HALF_BAND)[:, None]]))
        beams = []
        for parts in choices:
            coherence, weights = _capon((self.without_edges @ parts[self.bins]).T, self.lines)
            best = int(coherence[1:-1].argmax()) + 1
            below, at, above = coherence[best - 1 : best + 2].tolist()
            step = (above - below) / (2 * (2 * at - above - below)) if at > max(above, below) else 0
            beams.append(Beam(self.trials[best] + step / 4, parts @ weights[:, best], columns, parts.shape[1], tries))
        return beams


def _capon(band: Complexes, lines: Complexes) -> tuple[Floats, Complexes]:
    """For `band[..., channel, bin]`: each line's coherence with the best mix, and that mix's weights."""
    conjugate = band.conj()
    gram = conjugate @ band.swapaxes(-1, -2)
    overlap = (conjugate.reshape(-1, len(lines)) @ lines).reshape(*band.shape[:-1], -1)
    if band.shape[-2] == 1:
        weights = overlap / (gram.real + 1e-30)
    else:
        weights = np.linalg.inv(gram + (1e-9 * gram + 1e-30) * np.eye(band.shape[-2])) @ overlap
    return (overlap.conj() * weights).real.sum(axis=-2), weights
