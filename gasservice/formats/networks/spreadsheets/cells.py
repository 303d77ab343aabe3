"""The value in one cell of a network's table: an id, a flag, or a number that may have its own unit."""

import math
import re

from gasservice.formats.networks.fields import FieldSpec, Flag
from gasservice.formats.networks.quantities import ONE, FileQuantity, to_si
from gasservice.formats.networks.spreadsheets.headings import Heading, unit_advice
from gasservice.formats.networks.spreadsheets.vocabulary import phrase, phrases
from gasservice.network import Gas
from gasservice.tables import Cell
from gasservice.tables.numbers import NumberStyle
from gasservice.tables.special_rows import is_total
from gasservice.tables.text import quoted

UNLIMITED = "unlimited"
_UNLIMITED_WORDS = (UNLIMITED, "no limit", "inf", "infinite", "infinity", "∞")
_NO_VALUE_WORDS = ("", "-", "–", "—", "n/a", "na", "none", "null")
_TRUE_WORDS = ("yes", "y", "true", "1", "1.0", "on", "x", "✓")
_FALSE_WORDS = ("no", "n", "false", "0", "0.0", "off")
_AMOUNT = re.compile(r"([+\-−]?[\d.,'’\s]*\d\.?(?:[eE][+-]?\d+)?)\s*(.*)", re.DOTALL)
_LONGEST_AMOUNT = 80  # characters
_NO_BREAK_SPACE = "\u00a0"
_UNSAFE_START = re.compile(r"[=+\-@#`\s]")


class HeadingError(ValueError):
    """A cell that cannot be read for the fault of its heading, as then holds for its whole column."""


def guarded(text: str) -> str:
    """Return a text with an apostrophe in front, if it would otherwise not stay as it is."""
    return f"'{text}" if _needs_guard(text) else text


def unguarded(text: str) -> str:
    """Return a text without the apostrophe that guards it. Any other stays, as in 's-Gravenhage."""
    if text.startswith("'") and _needs_guard(text):
        return text[1:]
    return text.replace(_NO_BREAK_SPACE, " ")  # pasted text has them, and they cannot be told apart by eye


def _needs_guard(text: str) -> bool:
    """Tell whether a text could run as a formula, lose a blank, or make its row look like a comment or a total."""
    bare = text.lstrip("'")
    return bool(_UNSAFE_START.match(bare)) or _NO_BREAK_SPACE in text or is_total(bare)


def has_no_value(text: str) -> bool:
    return text.lower() in _NO_VALUE_WORDS


def number_in(text: str) -> str:
    """Return the number that a cell starts with, without any unit after it."""
    found = _AMOUNT.fullmatch(text[:_LONGEST_AMOUNT])
    return found[1] if found else ""


def named_state(text: str, flag: Flag) -> bool | None:
    """Return what one of a flag's own words means, such as "interruptible", or None for any other text."""
    words = phrase(text)
    if words in phrases(flag.true_words):
        return True
    return False if words in phrases(flag.false_words) else None


def parse_flag(cell: Cell, flag: Flag) -> bool:
    """Return a cell's truth. Raise ValueError, with the remedy.

    "NO" is also short for normally open, unless it answers a heading such as "open".
    """
    text = unguarded(cell.text)
    state = named_state(text, flag)
    answer = text.lower() in _TRUE_WORDS if text.lower() in (*_TRUE_WORDS, *_FALSE_WORDS) else None
    if answer is None:
        if state is None:
            raise ValueError(f"{quoted(text)} is neither yes nor no. Write one of those.")
        return state
    true_word, false_word = (words.partition(",")[0] for words in (flag.true_words, flag.false_words))
    if state not in (None, answer) and true_word not in cell.column.lower():
        raise ValueError(f"{quoted(text)} could mean {true_word} or {false_word}. Write one of those.")
    return answer


def parse_amount(text: str, heading: Heading, style: NumberStyle, gas: Gas) -> float:
    """Return a cell's number in SI, by its own unit or else its heading's. Raise ValueError, with the remedy."""
    field = heading.field
    quantity = field.holds
    assert isinstance(quantity, FileQuantity)
    if text.lower().lstrip("+-") in _UNLIMITED_WORDS:
        return _no_limit(field)
    found = _AMOUNT.fullmatch(text) if len(text) <= _LONGEST_AMOUNT else None
    if not found:
        raise ValueError(f"{quoted(text)} is not a number.")
    number = style.parse(found[1])
    if found[2]:
        if not (unit := quantity.find_unit(found[2])):
            with_unit = f", alone or with a unit {unit_advice(quantity)}" if quantity.units else ""
            raise ValueError(f"{quoted(text)} must be one number{with_unit}.")
    elif heading.fault:
        raise HeadingError(heading.fault)
    elif not (unit := heading.unit or (None if quantity.units else ONE)):
        example = f"{field.key} [{quantity.metric}]"
        raise HeadingError(f'it has no unit. Put the unit of its numbers in the heading, as in "{example}".')
    return to_si(number, unit, gas)


def _no_limit(field: FieldSpec) -> float:
    if field.key == "min_flow":
        return -math.inf
    if field.key.startswith("max_") or field.key == "contract_quantity":
        return math.inf
    raise ValueError(f"{field.key} must be a finite number. For its default, leave the cell empty.")
