"""Whether a recording holds a forced oscillation, at what frequency, and when."""

from locator.detection.detector import choose_window, detect
from locator.detection.findings import Detection, Oscillation

__all__ = ["Detection", "Oscillation", "choose_window", "detect"]
