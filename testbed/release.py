"""Which release of fosl this is."""

from importlib.metadata import PackageNotFoundError, version


def release() -> str:
    try:
        return version("fosl")
    except PackageNotFoundError:
        return "not installed"
