"""Quantities in text for people. Every layer writes them in SI, and they are restated only as they are shown."""

import math
import re

from gasservice.network.components import Gas
from gasservice.network.units import FOOT_M, HORSEPOWER_W, MILE_M, MMSCF, MMSCF_PER_DAY, PSI_PA

_SIGNIFICANT_DIGITS = 4
_NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[+-]?\d+)?"
# What a user typed stands in quotes, and is left as it is.
_QUANTITY = re.compile(
    rf'"[^"]*"|(?<![\w.,:/-])(?:(?P<first>{_NUMBER}) to )?(?P<last>{_NUMBER}) '
    r"(?P<unit>[kM]?Pa|kg/s|kg|k?m|[kM]?W)(?![\w/])"
)
_US_UNITS = {
    **{name: (size / PSI_PA, "psi") for name, size in (("Pa", 1.0), ("kPa", 1e3), ("MPa", 1e6))},
    **{name: (size / HORSEPOWER_W, "hp") for name, size in (("W", 1.0), ("kW", 1e3), ("MW", 1e6))},
    "m": (1 / FOOT_M, "ft"),
    "km": (1e3 / MILE_M, "mi"),
}


def format_number(value: float) -> str:
    """A number to four significant digits, or in full if it has more before the point."""
    if not 1e-4 < abs(value) < 1e12:
        return f"{value:.{_SIGNIFICANT_DIGITS}g}"
    decimals = max(_SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def in_us_units(text: str, gas: Gas | None) -> str:
    """The text with its quantities in psi, MMscf/d, MMscf, hp, feet and miles. Without a gas, its amounts stay."""
    units = dict(_US_UNITS)
    if gas:
        units |= {si: (1 / unit.to_si(1.0, gas), unit.name) for si, unit in (("kg/s", MMSCF_PER_DAY), ("kg", MMSCF))}

    def restated(found: re.Match[str]) -> str:
        if found["unit"] not in units:
            return found[0]
        factor, name = units[found["unit"]]
        numbers = [float(number.replace(",", "")) for number in (found["first"], found["last"]) if number]
        return f"{' to '.join(format_number(number * factor) for number in numbers)} {name}"

    return _QUANTITY.sub(restated, text)
