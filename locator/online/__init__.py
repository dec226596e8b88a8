"""Oscillations and their sources, reported as the frames arrive."""

from locator.online.events import Event
from locator.online.watcher import Watcher, watch

__all__ = ["Event", "Watcher", "watch"]
