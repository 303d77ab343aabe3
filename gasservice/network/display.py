"""Messages for people that keep their amounts as numbers, so that they can be shown in SI or in US units."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from gasservice.network.components import Gas
from gasservice.network.units import FOOT_M, HORSEPOWER_W, MILE_M, MMSCF, MMSCF_PER_DAY, PSI_PA

_SIGNIFICANT_DIGITS = 4
# By SI unit: the US unit that takes its place, and the size of that in the SI unit.
_US_UNITS = {
    "Pa": ("psi", PSI_PA),
    "kPa": ("psi", PSI_PA / 1e3),
    "W": ("hp", HORSEPOWER_W),
    "m": ("ft", FOOT_M),
    "km": ("mi", MILE_M / 1e3),
}
_US_GAS_VOLUMES = {"kg/s": MMSCF_PER_DAY, "kg": MMSCF}  # their sizes depend on the gas


def format_number(value: float) -> str:
    """Return a number to four significant digits, or in full if it has more before the point."""
    if not 1e-4 < abs(value) < 1e12:
        return f"{value:.{_SIGNIFICANT_DIGITS}g}"
    decimals = max(_SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


@dataclass(frozen=True)
class SiAmount:
    """A number and its SI unit, as one part of a `Message`.

    Attributes:
        value: The number, in `unit`.
        unit: The unit's symbol. Pa, kPa, W, m, km, kg and kg/s have US forms, and any other is shown as it is.
        spec: How the number is written in SI, such as ",.0f". By default `format_number` writes it.
        show_unit: False leaves the symbol out, as for the first number of "3 to 5 kg".
    """

    value: float
    unit: str
    spec: str | None = None
    show_unit: bool = True

    def __str__(self) -> str:
        return self._with_unit(self._si_number(), self.unit)

    def in_us_units(self, gas: Gas | None) -> str:
        """Return the amount in US units. Without a gas, masses and flows stay in SI."""
        if self.unit in _US_UNITS:
            name, size = _US_UNITS[self.unit]
        elif self.unit in _US_GAS_VOLUMES and gas is not None:
            volume = _US_GAS_VOLUMES[self.unit]
            name = volume.name
            size = volume.to_si(1.0, gas)
        else:
            return str(self)
        # It is rounded as in SI first, so that a solver's noise, which reads 0 there, reads 0 here too.
        rounded = float(self._si_number().replace(",", ""))
        return self._with_unit(format_number(rounded / size), name)

    def _si_number(self) -> str:
        return format_number(self.value) if self.spec is None else format(self.value, self.spec)

    def _with_unit(self, number: str, unit: str) -> str:
        return f"{number} {unit}" if unit and self.show_unit else number


def pascals(value: float) -> SiAmount:
    """Return a pressure that is written to the whole pascal."""
    return SiAmount(value, "Pa", ",.0f")


def kilograms(value: float) -> SiAmount:
    """Return a mass that is written to the whole kilogram."""
    return SiAmount(value, "kg", ",.0f")


class Message(str):
    """A string in SI units that remembers which of its parts are amounts, for `in_us_units`.

        Message("it holds ", pascals(6.9e6), " at ", junction, ".")

    A part is an `SiAmount`, another message, or anything else that `str` can write. The amounts survive `+`, `str`,
    `removeprefix` and pickling. An f-string, a join or a file gives a plain string, which stays in SI.
    """

    parts: tuple[str | SiAmount, ...]

    def __new__(cls, *parts: object) -> "Message":
        flattened: list[str | SiAmount] = []
        for part in parts:
            piece = part if isinstance(part, SiAmount) else str(part)
            flattened += piece.parts if isinstance(piece, Message) else [piece]
        message = super().__new__(cls, "".join(map(str, flattened)))
        message.parts = tuple(part for part in flattened if part != "")
        return message

    def __str__(self) -> str:
        return self

    def __add__(self, other: str) -> "Message":
        return Message(self, other)

    def __radd__(self, other: str) -> "Message":
        return Message(other, self)

    def removeprefix(self, prefix: str, /) -> str:
        """Return the message without a prefix. The result is a plain string if the prefix reaches into an amount."""
        if self.parts and isinstance(first := self.parts[0], str) and first.startswith(prefix):
            return Message(first.removeprefix(prefix), *self.parts[1:])
        return super().removeprefix(prefix) if prefix and self.startswith(prefix) else self


def joined(sentences: Iterable[str]) -> str:
    """Return sentences with a space between them. Unlike `str.join`, this keeps the amounts of a `Message`."""
    parts = [part for sentence in sentences for part in (" ", sentence)]
    return Message(*parts[1:])


def in_us_units(text: str, gas: Gas | None) -> str:
    """Return a `Message` with its amounts in psi, MMscf/d, MMscf, hp, feet and miles, and any other text as it is."""
    if not isinstance(text, Message):
        return text
    return "".join(part.in_us_units(gas) if isinstance(part, SiAmount) else part for part in text.parts)
