"""The spectral peaks of one window, each with the evidence that it is forced."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from locator.detection.beams import HALF_BAND, Beam, Columns, Complexes, aim_beams, channel_sets, find_beams
from locator.detection.odds import weigh_beams
from locator.recording import Floats, Recording
from locator.spectrum import detrend

LOWEST_HZ = 0.09
LOWEST_BIN = 3.0
MIXED_UP_TO_HZ = 3.0  # above the electromechanical band, only lines that show in a lone channel are followed up
HIGHEST_HZ = 15.0
LEAST_FAST_SHARE = 0.05  # of that channel's power, for PMUs add faint lines of their own there
SIDE_BINS = 16
SAME_PEAK_BINS = 1.2
ROUNDING = 1e-11  # of a channel's size; less than this is arithmetic, not signal
# What the odds must overcome before they count as evidence. `benchmarks/detection_rates.py --tuning` checks them.
NOISE_HANDICAP = 7.0
MODE_HANDICAP = 3.0
KNOWN_FREQUENCY_CREDIT = 5.0
FUNDAMENTAL_CONTRAST = 8.0


@dataclass(frozen=True, eq=False)
class Peak:
    """A peak in the window from `start_s` to `end_s`. `evidence` is as in `Oscillation`.

    For every channel, `amplitudes` is its phasor, `shape` that over the channel's whole swing, and `contrasts` its
    power over the spectrum nearby. `columns` are the channels of its best beam.
    """

    frequency_hz: float
    start_s: float
    end_s: float
    evidence: float
    snr_db: float
    damping: float
    shape: Complexes
    amplitudes: Complexes
    contrasts: Floats
    columns: Columns

    @cached_property
    def share(self) -> float:
        """The mean part of a channel's power that it holds."""
        return float(np.vdot(self.shape, self.shape).real / len(self.shape))

    @property
    def bin_hz(self) -> float:
        return 1 / (self.end_s - self.start_s)


class Window:
    """The spectra of one window. Each channel is scaled to unit power, so that units do not matter."""

    def __init__(self, recording: Recording) -> None:
        frames = len(recording.time_s)
        self.start_s, self.duration_s = float(recording.time_s[0]), recording.duration_s
        self.sets = channel_sets(recording.channels)
        bins = np.arange(min(frames // 2, int(HIGHEST_HZ * self.duration_s) + HALF_BAND))
        spectra = np.fft.rfft(detrend(recording.values), axis=0)[: len(bins)]
        self.low_bin = max(LOWEST_BIN, np.floor(4 * LOWEST_HZ * self.duration_s) / 4)
        self.mixed_bin = min(round(MIXED_UP_TO_HZ * self.duration_s), len(bins) - 3)
        power = spectra.real**2 + spectra.imag**2
        self.sizes = np.sqrt(power[int(self.low_bin) :].sum(axis=0)) * (2 / frames)
        alive = self.sizes > ROUNDING * np.abs(recording.values[0])
        scales = np.divide(2 / frames, self.sizes, out=np.zeros(len(alive)), where=alive)
        spectra *= np.exp(1j * np.pi * bins * (frames - 1) / frames)[:, None]
        spectra *= scales
        self.spectra, self.power = spectra, power * scales**2

    def peaks(self) -> list[Peak]:
        """Every peak worth weighing, likeliest to be forced first."""
        beams = find_beams(self.spectra, self.sets, self.low_bin, self.mixed_bin)
        return self._weighed(beams + self._fast_beams())

    def peaks_near(self, frequency_hz: float, within_hz: float) -> list[Peak]:
        """The same, for a narrow band."""
        low = max(self.low_bin, round(4 * (frequency_hz - within_hz) * self.duration_s) / 4)
        high = min(len(self.spectra) - 3, round(4 * (frequency_hz + within_hz) * self.duration_s) / 4 + 0.25)
        return self._weighed(find_beams(self.spectra, self.sets, low, high))

    def fundamentals_of(self, lines: list[Peak], known: list[Peak], threshold: float) -> list[Peak]:
        """A square wave's fundamental can hide in the ambient swings. Knowing where to look, less evidence will do."""
        if not lines:
            return []
        strongest_hz = max(lines, key=lambda peak: peak.share).frequency_hz
        for frequency_hz in (strongest_hz / multiple for multiple in (7, 5, 3)):
            line_bin = frequency_hz * self.duration_s
            is_new = all(abs(peak.frequency_hz * self.duration_s - line_bin) > SAME_PEAK_BINS for peak in known)
            if line_bin >= self.low_bin and is_new and self._measure(line_bin)[1].max() > FUNDAMENTAL_CONTRAST:
                for peak in self.peaks_near(frequency_hz, 0):
                    if peak.evidence > threshold - KNOWN_FREQUENCY_CREDIT:
                        return [peak]
        return []

    def _fast_beams(self) -> list[Beam]:
        width = 2 * HALF_BAND
        fast = self.power[self.mixed_bin : len(self.power) * 19 // 20]
        beams = []
        for first in range(0, len(fast) - width // 2, width):
            block = fast[first : first + width]
            tallest = (block[1:] + block[:-1]).max(axis=0)
            shares = tallest * (tallest > LEAST_FAST_SHARE) / (block.sum(axis=0) + 1e-30)
            if shares[column := int(shares.argmax())] > 0.6:
                line = self.mixed_bin + first + int(block[:, column].argmax())
                beams += aim_beams(self.spectra, np.array([column]), line - 1, line + 1, 4 * len(shares))
        return beams

    def _weighed(self, beams: list[Beam]) -> list[Peak]:
        rows = []
        for beam, odds in zip(beams, weigh_beams(beams), strict=True):
            against_noise = odds.against_noise - np.log(beam.tries) - NOISE_HANDICAP
            rows.append((float(-np.logaddexp(-against_noise, MODE_HANDICAP - odds.against_mode)), beam, odds))
        peaks: list[Peak] = []
        for evidence, beam, odds in sorted(rows, key=lambda row: -row[0]):
            frequency_hz = float(beam.bin / self.duration_s)
            if all(abs(frequency_hz - peak.frequency_hz) * self.duration_s > SAME_PEAK_BINS for peak in peaks):
                shape, contrasts = self._measure(beam.bin)
                span_s = self.start_s, self.start_s + self.duration_s
                measures = shape, shape * self.sizes, contrasts, beam.columns
                peaks.append(Peak(frequency_hz, *span_s, evidence, odds.snr_db, odds.damping, *measures))
        return peaks

    def _measure(self, line_bin: float) -> tuple[Complexes, Floats]:
        """Each channel's phasor under a Hann taper, and its power over the median on whichever side is higher."""
        middle = round(line_bin)
        near = slice(max(1, middle - SIDE_BINS), middle + SIDE_BINS + 1)
        offsets = np.arange(len(self.spectra))[near] - line_bin
        shape = (np.sinc(offsets) + (np.sinc(offsets - 1) + np.sinc(offsets + 1)) / 2) @ self.spectra[near]
        sides = self.power[near.start : middle - 1], self.power[middle + 2 : near.stop]
        floor = np.max([np.sort(side, axis=0)[(len(side) - 1) // 2] for side in sides if len(side)], axis=0)
        return shape, np.abs(shape) ** 2 / (floor / np.log(2) + 1e-12)
