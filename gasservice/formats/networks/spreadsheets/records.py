"""What a row of a network's table says, as values by field, and the problems that are found on the way."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from gasservice.errors import InputError, Problem, Severity
from gasservice.formats.networks.fields import Flag, Text
from gasservice.formats.networks.quantities import FileQuantity
from gasservice.formats.networks.spreadsheets.cells import (
    HeadingError,
    has_no_value,
    number_in,
    parse_amount,
    parse_flag,
    unguarded,
)
from gasservice.formats.networks.spreadsheets.headings import Heading
from gasservice.formats.networks.spreadsheets.vocabulary import Kind
from gasservice.network import Gas
from gasservice.tables import Cell
from gasservice.tables.numbers import NumberStyle

_MAX_ERRORS = 100  # more would not be read, and each may search every id


class Findings:
    """The problems of a network's tables. Each is kept once, however many rows run into it."""

    def __init__(self) -> None:
        self.errors: dict[Problem, None] = {}
        self.warnings: dict[Problem, None] = {}

    def refuse(self, place: str, message: str) -> None:
        """Add an error. Raise InputError with all of them once there are too many to go on."""
        self.errors[Problem(place, message)] = None
        if len(self.errors) >= _MAX_ERRORS:
            raise InputError(*self.errors, Problem(place, f"reading stops here, after {_MAX_ERRORS} errors."))

    def warn(self, place: str, message: str) -> None:
        self.warnings[Problem(place, message, Severity.WARNING)] = None


@dataclass
class SheetRecord:
    """What one row says of a component, or one table of the gas.

    Attributes:
        place: The row, for messages.
        header_place: The table's header, for messages.
        findings: Where its problems go.
        values: Its values in SI, by the key of their field. A cell with no value has none.
        cells: Its cell for each field that has a column, by the same key.
        role: The kind of point that a junction's or a transfer's type names, if any.
        notes: A sentence for each thing about it that is assumed or not used.
        faulty: Whether an error has been reported for it.
    """

    place: str
    header_place: str
    findings: Findings
    values: dict[str, Any] = field(default_factory=dict)
    cells: dict[str, Cell] = field(default_factory=dict)
    role: Kind | None = None
    notes: list[str] = field(default_factory=list)
    faulty: bool = False

    def refuse(self, place: str, message: str) -> None:
        self.findings.refuse(place, message)
        self.faulty = True

    def read(self, cell: Cell, heading: Heading, heading_place: str, style: NumberStyle, gas: Gas) -> None:
        """Take a cell's value, or report why it has none."""
        key = heading.field.key
        holds = heading.field.holds
        text = unguarded(cell.text)
        self.cells[key] = cell
        if not text or (has_no_value(text) and not isinstance(holds, Text)):
            return
        try:
            if isinstance(holds, FileQuantity):
                self.values[key] = parse_amount(text, heading, style, gas)
            else:
                self.values[key] = parse_flag(cell, holds) if isinstance(holds, Flag) else text
        except ValueError as error:
            self.refuse(heading_place if isinstance(error, HeadingError) else cell.place, str(error))


def style_of(texts: Iterable[str], delimiter: str) -> NumberStyle:
    """Return the style of the numbers in these cells. Ids must not be among them, as "1.2" may be one in any style."""
    return NumberStyle.inferred_from(set(map(number_in, texts)), delimiter)


def with_unit_cell(heading: Heading, unit_text: str) -> Heading:
    """Return a heading with the unit from a cell beside the value, if that fits its field."""
    quantity = heading.field.holds
    if not unit_text or not isinstance(quantity, FileQuantity):
        return heading
    try:
        unit = quantity.find_unit(unit_text.strip("[]"))
    except ValueError as error:
        return replace(heading, fault=str(error))
    if unit and heading.unit and (unit.measure, unit.size) != (heading.unit.measure, heading.unit.size):
        return replace(heading, fault=f"it is in {heading.unit.name}, but a cell gives the unit {unit.name}. Keep one.")
    return replace(heading, unit=unit or heading.unit)
