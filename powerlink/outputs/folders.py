"""Checking that results can be written before any work is done for them, and writing a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gasservice.errors import InputError


def usable_folder(folder: Path) -> Path:
    """Return a folder's path, which need not exist yet. Raise InputError if it could not be written."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not (existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)):
        cause = "may not be written" if existing.is_dir() else "is not a folder"
        raise InputError.at(str(folder), f"it cannot be used as a folder for output, as {existing} {cause}.")
    return folder


@contextmanager
def replacing(path: Path, *, durable: bool = False) -> Iterator[Path]:
    """Give a temporary path that then replaces a file in one step, so that no reader finds half of it.

    With `durable`, the new contents reach the disk first, so that a power cut too leaves one whole file or the other.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    part = path.with_name(f".{path.name}.part")
    try:
        yield part
        if durable:
            with part.open("r+b") as file:
                os.fsync(file.fileno())
        part.replace(path)
    finally:
        part.unlink(missing_ok=True)
