"""What all records share, and how one becomes the bytes of a row."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from pydantic import BaseModel, ConfigDict, ValidationError

_COMPRESSION_LEVEL = 1  # zlib's quickest. Most of the bulk is floating-point digits, which no level shrinks
_MAX_FAULTS_SHOWN = 3


class UnreadableRecordError(Exception):
    """A row does not hold the record that it should."""


@contextmanager
def naming(row: str) -> Iterator[None]:
    """Say which row it is, if one turns out to be unreadable."""
    try:
        yield
    except UnreadableRecordError as error:
        raise UnreadableRecordError(f"{row} cannot be read: {error}") from error


class Record(BaseModel):
    """A JSON object with exactly these keys.

    JSON has no number that is not finite, so those are the strings "Infinity", "-Infinity" and "NaN". Bytes are in
    URL-safe base64.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, ser_json_inf_nan="strings", ser_json_bytes="base64", val_json_bytes="base64"
    )


class RowRecord(Record):
    """A record that is the whole body of a row, as zlib-compressed JSON.

    `record_version` is the format that last changed this kind of record, so a migration rewrites only those it changes.
    """

    record_version: int

    def encode(self) -> bytes:
        """Return the body of the row."""
        return zlib.compress(self.model_dump_json().encode(), _COMPRESSION_LEVEL)

    @classmethod
    def decode(cls, body: bytes) -> Self:
        """Return the record in a row's body. Raises UnreadableRecordError."""
        try:
            return cls.model_validate_json(zlib.decompress(body))
        except (zlib.error, TypeError) as error:
            raise UnreadableRecordError("its bytes are damaged") from error
        except ValidationError as invalid:
            raise UnreadableRecordError(_describe(invalid)) from None


def _describe(invalid: ValidationError) -> str:
    """Return the first few faults in words, with none of the stored values."""
    faults = []
    for error in invalid.errors()[:_MAX_FAULTS_SHOWN]:
        path = ".".join(map(str, error["loc"]))
        if error["type"] == "extra_forbidden":
            faults.append(f'it has the unknown key "{path}"')
        elif error["type"] == "missing":
            faults.append(f'it lacks the key "{path}"')
        else:
            faults.append(f"{path or 'its text'} is wrong ({error['msg']})")
    return ", and ".join(faults)
