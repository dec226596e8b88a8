"""Find oscillations in a cleaned recording, and the window in which to study them."""

import numpy as np

from locator.detection.disturbances import clear_stretches
from locator.detection.findings import Detection, Oscillation
from locator.recording import Recording

SHORT_RECORD_S = 61.0


def choose_window(recording: Recording) -> tuple[float, float]:
    """The stretch that holds the oscillation, clear of faults and switching. A short, calm record is kept whole."""
    if recording.duration_s > SHORT_RECORD_S:
        return detect(recording).window_s
    return max(clear_stretches(recording), key=lambda stretch: stretch.duration_s)[:2]


def detect(recording: Recording, false_alarm: float = 0.01) -> Detection:
    """Test the periodogram against a running median of itself (Follum and Pierre)."""
    start_s, end_s, _ = max(clear_stretches(recording), key=lambda stretch: stretch.duration_s)
    part = recording.window(start_s, end_s)
    signals = np.diff(part.values, axis=0)
    signals -= signals.mean(axis=0)
    count = len(signals)
    hz = np.fft.rfftfreq(4 * count, 1 / part.rate_hz)
    power = np.abs(np.fft.rfft(signals * np.hanning(count)[:, None], 4 * count, axis=0)[hz < 4]) ** 2
    hz = hz[hz < 4]
    blocks = np.array_split(np.arange(len(hz)), 6)
    ratio = np.vstack([power[b] / (np.median(power[b], axis=0) / np.log(2) + 1e-300) for b in blocks])
    height = np.where((hz > 0.09) & (hz < 3), ratio.mean(axis=1), 0)
    peak = int(height.argmax())
    if height[peak] < 4 * np.log(len(hz) / false_alarm):
        return Detection("none", (), (start_s, end_s))
    below, at, above = np.log(power[peak - 1 : peak + 2, ratio[peak].argmax()])
    frequency_hz = float(hz[peak] + hz[1] * np.clip((above - below) / (2 * (2 * at - above - below)), -1, 1))
    if part.duration_s > SHORT_RECORD_S:
        turning = signals[:, ratio[peak].argmax()] * np.exp(-2j * np.pi * frequency_hz * part.time_s[1:])
        envelope = np.abs(np.convolve(turning, np.hanning(int(8 * part.rate_hz)), "same"))
        start_s, end_s = map(float, part.time_s[np.flatnonzero(envelope > envelope.max() / 5)[[0, -1]]])
    snr_db, evidence = float(10 * np.log10(ratio[peak].max())), float(np.log(height[peak]))
    found = (Oscillation(frequency_hz, start_s, end_s, snr_db, (), "forced", (frequency_hz, frequency_hz), evidence),)
    return Detection("forced", found, (start_s, end_s), found)
