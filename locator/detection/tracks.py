"""Peaks followed from window to window, and gathered into one family for each fundamental."""

from dataclasses import dataclass, field

import numpy as np

from locator.detection.peaks import Peak

FOLLOWS_WITHIN_BINS = 1.5
FOLLOWS_WITHIN_SHARE = 0.2  # of the frequency, for a sudden change between two windows
HARMONIC_WITHIN_BINS = 0.12  # for each multiple of the fundamental
LEAST_FUNDAMENTAL = 0.01  # of its harmonic's power
MINOR = 0.1  # of a stronger oscillation's amplitude in the same channels


@dataclass
class Track:
    """One oscillation's peaks, at most one from each window, and the tracks of its harmonics by multiple."""

    peaks: list[Peak]
    harmonics: dict[int, "Track"] = field(default_factory=dict)

    @property
    def surest(self) -> Peak:
        return max(self.peaks, key=lambda peak: peak.evidence)

    @property
    def loudest(self) -> Peak:
        return max(self.peaks, key=lambda peak: peak.share)

    @property
    def span_s(self) -> tuple[float, float]:
        return min(peak.start_s for peak in self.peaks), max(peak.end_s for peak in self.peaks)

    @property
    def evidence(self) -> float:
        return max(track.surest.evidence for track in (self, *self.harmonics.values()))

    @property
    def strength(self) -> float:
        return sum(track.loudest.share for track in (self, *self.harmonics.values()))

    def overlaps(self, other: "Track") -> bool:
        return self.span_s[0] < other.span_s[1] and other.span_s[0] < self.span_s[1]

    def is_minor_beside(self, other: "Track") -> bool:
        """Whether even the channels that show it best hold far more of the other, as with a product of nonlinearity."""
        own = self.surest
        theirs = np.max([np.abs(peak.amplitudes[own.columns]) for peak in other.peaks], axis=0)
        return self.overlaps(other) and bool(np.all(np.abs(own.amplitudes[own.columns]) < MINOR * theirs))


def link(peaks_by_window: list[list[Peak]]) -> list[Track]:
    """Join each window's peaks to the nearest tracks that reach it. Windows come in order of their start."""
    tracks: list[Track] = []
    alive: list[Track] = []
    for peaks in filter(None, peaks_by_window):
        alive = [track for track in alive if track.span_s[1] >= peaks[0].start_s - 1e-6]
        pairs = [
            (gap_hz, track_index, peak_index)
            for track_index, track in enumerate(alive)
            for peak_index, peak in enumerate(peaks)
            if _follows(track.peaks[-1], peak, gap_hz := abs(peak.frequency_hz - track.peaks[-1].frequency_hz))
        ]
        joined: dict[int, int] = {}
        for _, track_index, peak_index in sorted(pairs):
            if peak_index not in joined and track_index not in joined.values():
                joined[peak_index] = track_index
                alive[track_index].peaks.append(peaks[peak_index])
        fresh = [Track([peak]) for index, peak in enumerate(peaks) if index not in joined]
        tracks += fresh
        alive += fresh
    return tracks


def _follows(last: Peak, peak: Peak, gap_hz: float) -> bool:
    if gap_hz < FOLLOWS_WITHIN_BINS * max(last.bin_hz, peak.bin_hz):
        return True
    if gap_hz > FOLLOWS_WITHIN_SHARE * last.frequency_hz:
        return False
    # Further apart, they are one source only if they load the channels alike.
    before, after = np.abs(last.shape), np.abs(peak.shape)
    return bool(before @ after > 0.85 * np.linalg.norm(before) * np.linalg.norm(after))


def families(tracks: list[Track]) -> list[Track]:
    """The fundamentals, strongest first, each holding its harmonics."""
    fundamentals: list[Track] = []
    for track in sorted(tracks, key=lambda track: track.loudest.frequency_hz):
        for fundamental in sorted(fundamentals, key=lambda fundamental: -fundamental.loudest.share):
            if multiple := _multiple(fundamental, track):
                fundamental.harmonics.setdefault(multiple, track)
                break
        else:
            fundamentals.append(track)
    return sorted(fundamentals, key=lambda track: -track.strength)


def _multiple(fundamental: Track, track: Track) -> int:
    """Which harmonic of the fundamental the track is, in a window that holds both, or 0."""
    if fundamental.loudest.share < LEAST_FUNDAMENTAL * track.loudest.share:
        return 0
    high = track.surest
    for low in fundamental.peaks:
        if (low.start_s, low.end_s) == (high.start_s, high.end_s):
            multiple = round(high.frequency_hz / low.frequency_hz)
            allowed_hz = min(HARMONIC_WITHIN_BINS * (multiple + 1) * low.bin_hz, low.frequency_hz / 5)
            # A high multiple of any peak may fall on a line by chance.
            is_likely = 1 < multiple <= 3 or (multiple > 3 and fundamental.evidence > 0)
            if is_likely and abs(high.frequency_hz - multiple * low.frequency_hz) < allowed_hz:
                return multiple
    return 0
