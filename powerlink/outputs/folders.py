"""Checking that results can be written, before any work is done for them."""

import os
from pathlib import Path

from gasservice.errors import InputError


def usable_folder(folder: Path) -> Path:
    """Return a folder's path, which need not exist yet. Raise InputError if it could not be written."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not (existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)):
        cause = "may not be written" if existing.is_dir() else "is not a folder"
        raise InputError.at(str(folder), f"it cannot be used as a folder for output, as {existing} {cause}.")
    return folder
