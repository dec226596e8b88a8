"""The error that a bad grid raises."""


class GridError(ValueError):
    """A grid cannot be read or solved. The message names the file, the place and the cause."""
