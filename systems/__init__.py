"""What a grid is: records, readers, the power flow and topology."""

from pathlib import Path

from systems.built_in import BUILT_IN, load_built_in
from systems.errors import GridError
from systems.records import Grid

__all__ = ["BUILT_IN", "Grid", "GridError", "load_system"]


def load_system(name_or_path: str | Path, dyr: str | Path | None = None) -> Grid:
    """A built-in system by name."""
    if name_or_path not in BUILT_IN:
        raise GridError(f"There is no system '{name_or_path}'.")
    return load_built_in(str(name_or_path))
