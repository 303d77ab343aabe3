"""Numbers with a decimal point or a decimal comma, and with or without marks between thousands."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from gasservice.tables.text import quoted

_PLAIN = re.compile(r"[+-]?(?:\d+(?:(?P<decimal>[.,])\d*)?|(?P<bare>[.,])\d+)(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[.,'’ \u00a0\u202f\u2009])\d{3}(?:(?P=group)\d{3})*"
    r"(?:(?!(?P=group))(?P<decimal>[.,])\d+)?"
)
_CURRENCY_SIGN = re.compile(r"^([-−(]?)\s*[$€£¥]\s*|\s*[$€£¥](\)?)$")


class DecimalMarkError(ValueError):
    """A number such as 1,234, in a file that does not show how it writes numbers."""


def unambiguous(number: float) -> str:
    """Return a number as text that has the same meaning in every style."""
    text = repr(number)
    return str(int(number)) if text.endswith(".0") else f"{text}0" if _GROUPED.fullmatch(text) else text


def bare_money(text: str) -> str:
    """Return a sum as a spreadsheet saves it, such as -$18 or ($18), with a plain sign and no currency."""
    bare = _CURRENCY_SIGN.sub(r"\1\2", text)
    return f"-{bare[1:-1]}" if bare.startswith("(") and bare.endswith(")") else bare or text


@dataclass(frozen=True)
class NumberStyle:
    """How one file writes numbers. It matters only for those such as 1,234, which can be read two ways."""

    decimal_marks: frozenset[str]
    group_marks: frozenset[str]

    @classmethod
    def with_decimal_mark(cls, mark: str) -> "NumberStyle":
        return cls(frozenset(mark), frozenset(".,") - {mark})

    @classmethod
    def inferred_from(cls, texts: Iterable[str], delimiter: str) -> "NumberStyle":
        """Return the style of the texts that can be read only one way, or else the delimiter's usual one."""
        decimals = set()
        groups = set()
        for text in texts:
            plain = _PLAIN.fullmatch(text)
            grouped = _GROUPED.fullmatch(text)
            if plain and not grouped:
                decimals.add(plain["decimal"] or plain["bare"])
            elif grouped and not plain:
                decimals.add(grouped["decimal"])
                groups.add(grouped["group"])
        decimals &= {".", ","}
        if delimiter == "," and decimals == {"."}:
            groups.add(",")
        usual = "," if delimiter == ";" else "."
        return cls(frozenset(decimals or {usual} - groups), frozenset(groups - decimals))

    def parse(self, text: str) -> float:
        """Return the finite number in a text. Raise ValueError, with the remedy, for anything else."""
        spelled = text.replace("−", "-")
        plain = _PLAIN.fullmatch(spelled)
        grouped = _GROUPED.fullmatch(spelled)
        if grouped and (not plain or grouped["group"] in self.group_marks):
            spelled = spelled.replace(grouped["group"], "")
        elif grouped and self.decimal_marks != {grouped["group"]}:
            without_mark = spelled.replace(grouped["group"], "")
            message = f"{quoted(text)} could have a decimal mark or a thousands mark. Write {text}0 or {without_mark}."
            raise DecimalMarkError(message)
        elif text.startswith("="):
            raise ValueError(f"{quoted(text)} is a formula with no value. Open the file in a spreadsheet, and save it.")
        elif not plain:
            raise ValueError(f"{quoted(text)} is not a number." if text else "the cell is empty. Give a number.")
        value = float(spelled.replace(",", "."))
        if math.isinf(value):
            raise ValueError(f"{quoted(text)} is too large a number.")
        return value
