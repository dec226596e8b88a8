"""The error that a bad grid raises, and a way to name many things in one message."""

from collections.abc import Iterable


class GridError(ValueError):
    """A grid cannot be read or solved. The message names the file, the place and the cause."""


def listed(things: Iterable[object], most: int = 8) -> str:
    """The first few things, and how many more there are."""
    names = [str(thing) for thing in things]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
