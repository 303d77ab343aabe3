"""The records of messages for people. They are served as they were published, and nothing is decided by them."""

from typing import TypeAlias

from gasservice.storage.records.base import Record


class AmountRecord(Record):
    """A number in a message, kept apart so that it can be shown in other units."""

    value: float
    unit: str  # an SI symbol
    spec: str | None  # a format of Python's, such as ",.0f"
    show_unit: bool


MessageRecord: TypeAlias = str | list[str | AmountRecord]
