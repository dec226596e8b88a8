"""Writing a file so that it appears whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from locator.errors import InputError


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """Yield a draft path with the same suffixes as `path`, and move it into place if the block succeeds."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder, but a file name is needed")
    draft = path.with_name(f".draft-{os.getpid()}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error
    finally:
        if draft.exists():
            draft.unlink()
