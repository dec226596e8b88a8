"""Peaks followed from window to window, and gathered into one family for each fundamental."""

import math
from dataclasses import dataclass, field

import numpy as np

from locator.detection.peaks import Peak

FOLLOWS_WITHIN_BINS = 1.5
FOLLOWS_WITHIN_SHARE = 0.2  # of the frequency, for a sudden change between two windows
LEAST_FUNDAMENTAL = 0.01  # of its harmonic's power
KNOWN_FREQUENCY_CREDIT = 4.0  # evidence that a peak is spared for lying at a third of a sure line
UNSEEN = 3.0  # a contrast at which no channel shows a peak by itself
PLAIN = 300.0  # a contrast at which a peak may be a fundamental, whatever its own evidence
DISTORTION = 0.02  # the most power, over its fundamental's, that a nonlinearity is taken to give a harmonic
WANDER = 0.008  # of the frequency; a harmonic of a swelling burst is centred on its loudest moment
MINOR = 0.1  # of a stronger oscillation's amplitude and contrast in the same channels


@dataclass(eq=False)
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
        columns = np.argsort(-own.contrasts)[:3]
        amplitudes = np.max([np.abs(peak.amplitudes[columns]) for peak in other.peaks], axis=0)
        contrasts = np.max([peak.contrasts[columns] for peak in other.peaks], axis=0)
        is_less = (np.abs(own.amplitudes[columns]) < MINOR * amplitudes) & (own.contrasts[columns] < MINOR * contrasts)
        return self.overlaps(other) and bool(is_less.all() or own.contrast < UNSEEN)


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


def families(tracks: list[Track], threshold: float) -> list[Track]:
    """The fundamentals, strongest first, each holding its harmonics."""
    left = sorted(tracks, key=lambda track: track.loudest.frequency_hz)
    fundamentals = []
    while left:
        fundamental, *left = left
        multiples = [(multiple, track) for track in left if (multiple := _multiple(fundamental, track))]
        for multiple, track in _beyond_chance(fundamental, multiples, threshold):
            fundamental.harmonics.setdefault(multiple, track)
            left.remove(track)
        fundamentals.append(fundamental)
    return sorted(fundamentals, key=lambda track: -track.strength)


def _multiple(fundamental: Track, track: Track) -> int:
    """Which harmonic of the fundamental the track is, in a window that holds both, or 0."""
    for high in sorted(track.peaks, key=lambda peak: -peak.evidence)[:2]:
        for low in fundamental.peaks:
            if (low.start_s, low.end_s) == (high.start_s, high.end_s):
                multiple = round(high.frequency_hz / low.frequency_hz)
                allowed_hz = min(multiple * low.error_hz + high.error_hz, low.frequency_hz / 6)
                if multiple <= 3 and low.contrast > PLAIN and high.share < DISTORTION * low.share:
                    allowed_hz += WANDER * high.frequency_hz
                if multiple > 1 and abs(high.frequency_hz - multiple * low.frequency_hz) < allowed_hz:
                    return multiple
    return 0


def _beyond_chance(fundamental: Track, multiples: list[tuple[int, Track]], threshold: float) -> list[tuple[int, Track]]:
    """Some high multiple of any peak may fall on a line by chance, so a lone harmonic must be a low one."""
    if not multiples or fundamental.loudest.contrast < UNSEEN:
        return []
    sure = [multiple for multiple, track in multiples if track.evidence > threshold]
    share = fundamental.loudest.share / max(track.loudest.share for _, track in multiples)
    if fundamental.evidence > threshold:
        highest = np.inf if len(sure) > 1 else 5
    elif len(sure) > 2 and min(sure) <= 7 and math.gcd(*sure) == 1 and share > LEAST_FUNDAMENTAL:
        highest = np.inf
    elif fundamental.loudest.contrast > PLAIN and share * DISTORTION > 1:
        highest = 3
    else:
        is_plausible = share > 1 and fundamental.evidence > threshold - KNOWN_FREQUENCY_CREDIT
        highest = 3 if is_plausible and 3 in sure else 0
    return [(multiple, track) for multiple, track in multiples if multiple <= highest]
