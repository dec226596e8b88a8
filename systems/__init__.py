"""What a grid is: records, readers, the power flow and topology."""

from systems.built_in import BUILT_IN
from systems.errors import GridError
from systems.loading import load_system
from systems.records import Grid

__all__ = ["BUILT_IN", "Grid", "GridError", "load_system"]
