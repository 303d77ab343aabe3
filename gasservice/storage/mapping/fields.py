"""Copying the plain fields that a dataclass and its record have under the same name.

The caller gives every other field by keyword. A field that is neither raises AttributeError, so none is lost unseen.
"""

from dataclasses import fields
from typing import TYPE_CHECKING, TypeVar

from gasservice.storage.records.base import Record

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

R = TypeVar("R", bound=Record)
T = TypeVar("T", bound="DataclassInstance")


def to_record(record_class: type[R], value: object, /, **converted: object) -> R:
    """Return the record of a dataclass's value."""
    copied = {name: getattr(value, name) for name in record_class.model_fields if name not in converted}
    return record_class.model_validate(copied | converted)


def from_record(value_class: type[T], record: Record, /, **converted: object) -> T:
    """Return the dataclass that a record stands for, unchecked."""
    copied = {field.name: getattr(record, field.name) for field in fields(value_class) if field.name not in converted}
    return unchecked(value_class, **copied, **converted)


def unchecked(value_class: type[T], /, **values: object) -> T:
    """Return a frozen dataclass with these fields, without running its constructor.

    A stored value was checked when it first entered, by the rules of that release. A rule that has since become
    stricter must not stop a store from opening.
    """
    value = object.__new__(value_class)
    vars(value).update(values)
    return value


def unchecked_copy(value: T, /, **changes: object) -> T:
    """Return a frozen dataclass with some fields changed, without running its constructor."""
    return unchecked(type(value), **vars(value) | changes)
