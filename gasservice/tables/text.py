"""The one place where a user's file becomes text."""

import codecs
import re
import tomllib
import unicodedata
from contextlib import suppress
from functools import partial
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from gasservice.errors import InputError, did_you_mean

FilePath: TypeAlias = str | PathLike[str]

MAX_FILE_BYTES = 50_000_000  # a year of five-minute rows in thirty columns
_QUOTED_CHARACTERS = 60  # enough to recognise a value in a message
_PIECE_BYTES = 65_536
_OPENING_BYTES = 4096
_BYTE_ORDER_MARKS = (  # UTF-32 comes first, as its little-endian mark starts with that of UTF-16
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_SIGNATURES = {
    (b"PK\x03\x04",): "it is a workbook or an archive, where a text file is needed.",
    (b"\xd0\xcf\x11\xe0",): "it is an old or a password-protected workbook. Save it as plain .xlsx, or as CSV.",
    (b"\x1f\x8b",): "it is compressed. Unpack it first.",
}
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(0x80, 0x100)}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(path: FilePath) -> str:
    """Return a file's text, with "\\n" line ends. It may be in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    return as_text(str(path), read_bytes(path))


def as_text(file: str, data: bytes, legacy_encoding: str = "cp1252") -> str:
    """Return the text in a file's bytes. `legacy_encoding` applies if they are not Unicode."""
    for signatures, message in _SIGNATURES.items():
        if data.startswith(signatures):
            raise InputError.at(file, message)
    # Some exporters end a file with Ctrl-Z or pad it with zeros, and joining files leaves marks inside.
    text = _decoded(data, legacy_encoding).rstrip("\x00\x1a").replace("\ufeff", "")
    text = re.sub(r"\r\r?\n|\r", "\n", text)
    if control := _CONTROL_CHARACTER.search(text):
        line = text.count("\n", 0, control.start()) + 1
        message = f"it is not a text file: it has the control character {ord(control[0]):#04x}. Save it as plain text."
        raise InputError.at(f"{file}, line {line}", message)
    return text


def read_toml(path: FilePath) -> dict[str, Any]:
    """Return a TOML file's contents. Raise InputError, which names the line, for a syntax error."""
    text = read_text(path)
    try:
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        # Text that is pasted from a web page brings its no-break spaces and its Markdown fences.
        return tomllib.loads(re.sub(r"(?m)^```.*", "", text.replace("\u00a0", " ")))
    except ValueError as error:
        raise InputError.at(str(path), f"it is not valid TOML: {error}.") from error
    except RecursionError as error:
        raise InputError.at(str(path), "it is not valid TOML: its brackets are nested too deeply.") from error


def quoted(text: str) -> str:
    """Return a user's text for a message: in quotes, on one line and not too long."""
    line = " ".join(text.split())
    return f'"{line}"' if len(line) <= _QUOTED_CHARACTERS else f'"{line[:_QUOTED_CHARACTERS]}..."'


def folded(name: str) -> str:
    """Return a name as it is compared: in lower case, with single spaces and one form of each letter."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def read_bytes(file_path: FilePath) -> bytes:
    """Return a file's contents. Raise InputError if it cannot be read or is too large."""
    path = Path(file_path)
    try:
        if path.is_dir():
            raise InputError.at(str(path), "it is a folder. Name a file in it.")
        with path.open("rb") as file:
            # A pipe has no size to ask for, and one read of the whole limit would reserve all of it.
            pieces = iter(partial(file.read, _PIECE_BYTES), b"")
            data = b"".join(islice(pieces, MAX_FILE_BYTES // _PIECE_BYTES + 1))
    except FileNotFoundError as error:
        raise InputError.at(str(path), f"there is no such file.{_similar_file(path)}") from error
    except OSError as error:
        raise InputError.at(str(path), f"it cannot be read: {error.strerror}.") from error
    if len(data) > MAX_FILE_BYTES:
        raise InputError.at(str(path), f"it is larger than the limit of {MAX_FILE_BYTES // 10**6} MB.")
    return data


def _similar_file(path: Path) -> str:
    try:
        return did_you_mean(path.name, sorted(other.name for other in path.parent.iterdir()))
    except OSError:
        return ""


def _decoded(data: bytes, legacy_encoding: str) -> str:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(marks):
            return data.decode(encoding, errors="replace")
    # UTF-16 with no mark shows itself by a zero in every other byte of Latin text.
    even = data[0:200:2]
    odd = data[1:200:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 > low.count(0):
            return data.decode(encoding, errors="replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if legacy_encoding == "cp1252" and (mixed := _mostly_utf8(data)):
            return mixed
        return data.decode(legacy_encoding, errors="replace")


def _mostly_utf8(data: bytes) -> str | None:
    """Return the text of a UTF-8 file into which an old editor has put a few bytes, or None for any other file."""
    text = data.decode("utf-8", errors="surrogateescape")
    invalid_bytes = len(text) - len(text.encode("utf-8", errors="ignore").decode())
    valid_non_ascii = len(text) - len(text.encode("ascii", errors="ignore")) - invalid_bytes
    return text.translate(_STRAY_BYTES) if valid_non_ascii >= invalid_bytes else None


def opening_character(data: bytes) -> str:
    """Return a file's first character that is not blank, which tells XML and JSON from other text."""
    return _decoded(data[:_OPENING_BYTES], "cp1252").lstrip()[:1]
