"""Files that come together, in a folder or a zip archive. Nothing is ever unpacked to disk."""

import io
import os
import zipfile
import zlib
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath

from gasservice.errors import InputError
from gasservice.tables.text import MAX_FILE_BYTES, read_bytes

MAX_MEMBERS = 20_000  # decades of daily files
MAX_UNPACKED_BYTES = 200_000_000  # of all the members that are read
_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
# Python unpacks the other methods in one piece, whatever size they turn out to have.
_BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


@dataclass(frozen=True)
class Member:
    """A file in a folder or an archive, which is read only when it is needed. `place` names it in messages."""

    place: str
    path: PurePosixPath
    size: int
    read: Callable[[], bytes]

    @classmethod
    def of_file(cls, path: Path) -> "Member":
        size = 0
        with suppress(OSError):  # reading it will say what is wrong
            size = path.stat().st_size
        return cls(str(path), PurePosixPath(path.as_posix()), size, partial(read_bytes, path))

    def has_suffix(self, suffix: str) -> bool:
        return self.path.suffix.lower() == suffix


def is_zip(data: bytes) -> bool:
    return data.startswith(_ZIP_SIGNATURES)


def is_folder(path: Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112, as pathlib raises for a path that is too long or not permitted


def folder_members(folder: Path, suffixes: Container[str], *, nested: bool = True) -> list[Member]:
    """Return the visible files with these suffixes in a folder and, if `nested`, in those under it."""
    paths = sorted(islice((path for path in _walk(folder, nested) if path.suffix.lower() in suffixes), MAX_MEMBERS + 1))
    _check_count(str(folder), len(paths))
    return list(map(Member.of_file, paths))


def zip_members(file: str, data: bytes) -> list[Member]:
    """Return the files in an archive, without hidden ones and the copies that macOS adds."""
    with _refusing_damage(file):
        archive = zipfile.ZipFile(io.BytesIO(data))
    _check_count(file, len(archive.infolist()))
    members = []
    for entry in archive.infolist():
        path = PurePosixPath(entry.filename.replace("\\", "/"))
        if path.parts and not entry.is_dir() and not any(map(_is_hidden, path.parts)):
            place = f"{file}/{path}"
            members.append(Member(place, path, entry.file_size, partial(_read_member, place, archive, entry)))
    return sorted(members, key=lambda member: member.path)


def check_unpacked_size(file: str, members: Sequence[Member]) -> None:
    if sum(member.size for member in members) > MAX_UNPACKED_BYTES:
        raise InputError.at(file, f"its contents are larger than the limit of {MAX_UNPACKED_BYTES // 10**6} MB.")


def _walk(folder: Path, nested: bool) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if nested and not _is_hidden(name)]
        yield from (Path(parent, name) for name in names if not _is_hidden(name))


def _is_hidden(name: str) -> bool:
    return name == "__MACOSX" or (name.startswith(".") and name != "..")


def _check_count(file: str, count: int) -> None:
    if count > MAX_MEMBERS:
        raise InputError.at(file, f"it holds more than the limit of {MAX_MEMBERS:,} files.")


def _read_member(place: str, archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    if entry.file_size > MAX_FILE_BYTES:
        raise InputError.at(place, f"unpacked, it is larger than the limit of {MAX_FILE_BYTES // 10**6} MB.")
    if entry.flag_bits & 1 or entry.compress_type not in _BOUNDED_METHODS:
        raise InputError.at(place, "it is encrypted, or packed by a method other than deflate. Unpack it first.")
    with _refusing_damage(place), archive.open(entry) as stream:
        return stream.read(entry.file_size + 1)  # the stated size may be a lie


@contextmanager
def _refusing_damage(place: str) -> Iterator[None]:
    try:
        yield
    except _ZIP_ERRORS as error:
        raise InputError.at(place, f"it cannot be unpacked, as the archive is damaged ({error}).") from error
