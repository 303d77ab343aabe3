"""Parsing a large request a piece at a time, and counting the entries of its lists before they are built.

Protobuf's parser keeps every other thread waiting, and a few megabytes can hold a million messages.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from google.protobuf.message import DecodeError, Message

from gasservice.errors import InputError
from gasservice.server.messages.wire import LENGTH_DELIMITED

_PIECE_BYTES = 2**18  # parsed in a few milliseconds. The longest series of the default limit fits in one
_VARINT = 0
_FIXED_BYTES = {1: 8, 5: 4}  # by wire type
_MOST_VARINT_BYTES = 10


class _Entry(NamedTuple):
    """One occurrence of a field in an encoded message, with the positions of its bytes."""

    number: int
    is_delimited: bool
    start: int
    value_start: int
    end: int


def merge_in_pieces(message: Message, data: bytes, most_entries: int, place: str = "") -> None:
    """Parse bytes into a message, as `MergeFromString` does.

    Raises:
        DecodeError: They are not such a message.
        InputError: It, or a large message within it, has more than `most_entries` entries in its fields.
    """
    if len(data) <= _PIECE_BYTES:
        message.MergeFromString(data)
        return
    counts: Counter[int] = Counter()
    fields = message.DESCRIPTOR.fields_by_number
    done = 0
    for count, entry in enumerate(_entries(data)):
        counts[entry.number] += 1
        if count == most_entries:
            longest = fields.get(counts.most_common(1)[0][0])
            name = place + longest.name if longest else place.removesuffix(".") or "request"
            raise InputError.at(name, f"it has over {most_entries:,} entries, which is past every limit. Send fewer.")
        if entry.end - done <= _PIECE_BYTES:
            continue
        message.MergeFromString(data[done : entry.start])
        done = entry.start
        field = fields.get(entry.number)
        if entry.end - done > _PIECE_BYTES and entry.is_delimited and field and field.message_type:
            held = getattr(message, field.name)
            path = f"{place}{field.name}[{len(held)}]." if field.is_repeated else f"{place}{field.name}."
            inner = held.add() if field.is_repeated else held
            merge_in_pieces(inner, data[entry.value_start : entry.end], most_entries, path)
            done = entry.end
    message.MergeFromString(data[done:])


def _entries(data: bytes) -> Iterator[_Entry]:
    end = 0
    while (start := end) < len(data):
        tag, value_start = _varint_at(data, start)
        wire_type = tag & 7
        if wire_type == LENGTH_DELIMITED:
            length, value_start = _varint_at(data, value_start)
            end = value_start + length
        elif wire_type == _VARINT:
            _, end = _varint_at(data, value_start)
        elif wire_type in _FIXED_BYTES:
            end = value_start + _FIXED_BYTES[wire_type]
        else:
            raise DecodeError("a wire type that proto3 does not have")
        if end > len(data):
            raise DecodeError("a field runs past the end")
        yield _Entry(tag >> 3, wire_type == LENGTH_DELIMITED, start, value_start, end)


def _varint_at(data: bytes, start: int) -> tuple[int, int]:
    """Return the number that begins at a position, and the position after it."""
    number = 0
    for count, byte in enumerate(data[start : start + _MOST_VARINT_BYTES]):
        number |= (byte & 0x7F) << 7 * count
        if byte <= 0x7F:
            return number, start + count + 1
    raise DecodeError("a number has no end")
