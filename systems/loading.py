"""Find a system by name or path, and load it."""

from difflib import get_close_matches
from os import PathLike
from os.path import exists, expanduser
from pathlib import Path

from systems.built_in import BUILT_IN, load_built_in
from systems.errors import GridError, listed
from systems.records import Grid

_WECC240_HINT = (
    "WECC 240 is not shipped. Its RAW and DYR files are in the GitHub repository pnnl/LL-risk-assessment, under "
    "RATLLE_v1.0/PSSE_Cases. Save them side by side as wecc240.raw and wecc240.dyr, and give the RAW file's path as "
    "the system: for a scenario, with --set system=PATH."
)


def load_system(name_or_path: str | PathLike[str], dyr: str | PathLike[str] | None = None) -> Grid:
    """A built-in system by name, or a PSS/E RAW file by path.

    A RAW file's dynamic models come from `dyr`, or else from the DYR file of the same stem; with neither it has none,
    which is enough for a power flow. Naming `dyr` for a built-in system replaces its models.
    """
    is_built_in = str(name_or_path) in BUILT_IN
    if is_built_in and dyr is None:
        return load_built_in(str(name_or_path))

    # The readers need scipy, which listing or loading the built-in systems should not wait for.
    from systems.psse.dyr import OutOfService, with_dyr
    from systems.psse.raw import read_raw

    if is_built_in:
        grid, out_of_service = load_built_in(str(name_or_path)), OutOfService()
    else:
        path = _raw_path(name_or_path)
        grid, out_of_service = read_raw(path)
        dyr = _dyr_beside(path) if dyr is None else dyr
    return grid if dyr is None else with_dyr(grid, Path(expanduser(dyr)), out_of_service)


def _raw_path(name: str | PathLike[str]) -> Path:
    path = Path(expanduser(name))
    if not exists(path):
        nearest = get_close_matches(str(name).lower(), BUILT_IN, n=1)
        hint = f"Did you mean '{nearest[0]}'?" if nearest else f"The built-in systems are {listed(BUILT_IN)}."
        hint = _WECC240_HINT if path.stem.lower() == "wecc240" else hint
        raise GridError(f"{path}: no such RAW file, and no built-in system has that name. {hint}")
    if path.suffix.lower() == ".dyr":
        raise GridError(f"{path}: a DYR file holds no network. Name the RAW file that goes with it.")
    return path


def _dyr_beside(raw: Path) -> Path | None:
    return next(filter(exists, (raw.with_suffix(suffix) for suffix in (".dyr", ".DYR", ".Dyr"))), None)
