"""Putting encoded messages into others without parsing or copying them.

Protobuf reads messages that are laid end to end as one, with their lists joined. So a message can be made in pieces.
"""

from collections.abc import Sequence

from google.protobuf.message import Message

LENGTH_DELIMITED = 2  # the wire type of a field that holds a message


def nested(outer: type[Message], field: str, pieces: Sequence[bytes]) -> list[bytes]:
    """Return the pieces of an `outer` message in which one field holds the message of these pieces."""
    tag = outer.DESCRIPTOR.fields_by_name[field].number << 3 | LENGTH_DELIMITED
    return [_varint(tag) + _varint(sum(map(len, pieces))), *pieces]


def _varint(number: int) -> bytes:
    """Return a number in groups of seven bits, the lowest first, each with a top bit that says whether more follow."""
    groups = bytearray()
    while number > 0x7F:
        groups.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes(groups) + bytes([number])
