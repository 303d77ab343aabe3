"""The grammar of amounts of gas, such as `1000 Nm3` or `MDth`, and of their rates, such as `GWh/d` or `MMscfd`.

    amount = [factor] [prefix] base
    rate   = amount "/" time

Letter case is ignored, as no gas is counted in milli-anything. So the base decides what a prefix means: `M` is a
thousand before a US base, and a million before a metric one.
"""

import re
import unicodedata
from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

from gasservice.network.times import DAY_S, HOUR_S


class Counted(Enum):
    """What an amount is a multiple of."""

    KILOGRAM = auto()
    POUND = auto()
    JOULE = auto()
    WATT_HOUR = auto()
    DEKATHERM = auto()
    STANDARD_CUBIC_FOOT = auto()
    NORMAL_CUBIC_METRE = auto()
    STANDARD_CUBIC_METRE = auto()


class GasAmount(NamedTuple):
    """An amount of gas: a multiple of what is counted."""

    multiple: float
    counted: Counted


class _Base(NamedTuple):
    spelling: str  # a regular expression, in lower case and without spaces
    amount: GasAmount
    prefixes: Mapping[str, float]


_METRIC = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12, "p": 1e15}
_US = {"": 1.0, "k": 1e3, "m": 1e3, "mm": 1e6, "b": 1e9, "t": 1e12}
_CUBIC_METRES = {"": 1.0, "k": 1e3, "m": 1e6, "mm": 1e6, "g": 1e9, "b": 1e9}
_BASES = (
    _Base("kg|kilogram(?:me)?s?", GasAmount(1, Counted.KILOGRAM), {"": 1.0}),
    _Base("t|tonnes?|metrictons?", GasAmount(1e3, Counted.KILOGRAM), _METRIC),
    _Base("lb[sm]?", GasAmount(1, Counted.POUND), _US),
    _Base("j", GasAmount(1, Counted.JOULE), _METRIC),
    _Base("cal", GasAmount(4.1868, Counted.JOULE), _METRIC),
    _Base("wh(?:_?th)?", GasAmount(1, Counted.WATT_HOUR), _METRIC),
    _Base("btus?", GasAmount(1e-6, Counted.DEKATHERM), _US),
    _Base("therms?|thm", GasAmount(0.1, Counted.DEKATHERM), _US),
    _Base("dth?s?|de[ck]atherms?", GasAmount(1, Counted.DEKATHERM), _US),
    _Base("s?cf|sft3", GasAmount(1, Counted.STANDARD_CUBIC_FOOT), {**_US, "c": 100.0}),
    _Base(r"nm3|ncm|normalm3|m3n|m3\(n\)", GasAmount(1, Counted.NORMAL_CUBIC_METRE), _CUBIC_METRES),
    _Base(r"sm3|scm|(?:standard|std)m3|m3\((?:s|st|std)\)", GasAmount(1, Counted.STANDARD_CUBIC_METRE), _CUBIC_METRES),
    # Britain's mcm and bcm, and Canada's e3m3, are standard cubic metres by convention.
    _Base("(?<=[mb])cm", GasAmount(1, Counted.STANDARD_CUBIC_METRE), _CUBIC_METRES),
    _Base("m3", GasAmount(1, Counted.STANDARD_CUBIC_METRE), {"e3": 1e3, "e6": 1e6, "e9": 1e9, "103": 1e3, "106": 1e6}),
)
_FACTORS = {
    r"1[,.']?000|10\*?\*?3|1?e3|thousand": 1e3,
    r"1[,.']?000[,.']?000|10\*?\*?6|1?e6|million|mio\.?|mln\.?": 1e6,
    r"10\*?\*?9|1?e9|billion": 1e9,
}
_ANY_FACTOR = "|".join(_FACTORS)
_TIMES_S = {
    "s|secs?|seconds?": 1.0,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": HOUR_S,
    "d|days?|gasday": DAY_S,
    "wk|weeks?": 7 * DAY_S,
    "a|y|yr|years?|annum": 365 * DAY_S,
}
# The stroke may be left out after cubic feet and metres, as in MMscfd, and is a p in tpd.
_RATE = re.compile(r"(?P<amount>.+?)(?:/|per|(?<=c[fm])|(?<=t)p(?=[dha]$))(?P<time>[a-z]+)", re.IGNORECASE)
_POWER = re.compile(r"(?P<prefix>[kmgt]?)w(?:_?th|\(th\))?", re.IGNORECASE)
_GROSS = re.compile(r"\(?(?:gcv|hhv)\)?$", re.IGNORECASE)  # as all energy is taken to be
_MAX_CHARACTERS = 40  # longer than any spelling

# Spellings that the trade uses in two ways, and what to write for each.
_AMBIGUOUS = {
    "(?i)mbtus?": "a thousand or a million Btu. Write kBtu or MMBtu",
    "(?i)m(?:therms?|thm?)": "a thousand or a million therms. Write ktherm or MMtherm",
    "(?i)th": "a therm or a thermie. Write therm, or for a thermie Mcal",
    "Ms?cm|(?i:mm3)": "a thousand or a million cubic metres. Write kSm3 or MSm3, or at 0 °C kNm3 or MNm3",
    "(?i)mt": "a tonne or a million tonnes. Write t or million t",
    "(?i)[km]?tons?": "short, long or metric tons. Write t, or give pounds as lb",
    f"(?i)(?!(?:e|10)[36]m3|e9m3)(?:{_ANY_FACTOR}|k|mm)?m3": (
        "normal cubic metres at 0 °C, standard ones at 15 °C, or the volume in the pipe. Write Nm3 or Sm3 for m3"
    ),
}


def squeezed(text: str) -> str:
    """Return a unit's spelling without spaces, superscripts or the sign of a power."""
    return re.sub(r"[\s^]", "", unicodedata.normalize("NFKC", text))


def parse_amount(text: str) -> GasAmount | None:
    """Return the amount that a text names, or None. Raise ValueError, with the remedy, if it has two meanings."""
    spelled = squeezed(text)
    if len(spelled) > _MAX_CHARACTERS:
        return None
    for pattern, meanings in _AMBIGUOUS.items():
        if re.fullmatch(pattern, spelled):
            raise ValueError(f'"{spelled}" could be {meanings}.')
    for pattern, factor in {"": 1.0, **_FACTORS}.items():
        for base in _BASES:
            prefixes = "|".join(base.prefixes)
            if found := re.fullmatch(f"(?:{pattern})(?P<prefix>{prefixes})(?:{base.spelling})", spelled.lower()):
                return GasAmount(factor * base.prefixes[found["prefix"]] * base.amount.multiple, base.amount.counted)
    return None


def parse_rate(text: str) -> tuple[GasAmount, float] | None:
    """Return the amount in a rate and the seconds that it takes, or None. Raise ValueError as `parse_amount` does."""
    spelled = _GROSS.sub("", squeezed(text))
    if power := _POWER.fullmatch(spelled):
        return GasAmount(_METRIC[power["prefix"].lower()], Counted.JOULE), 1.0
    if len(spelled) > _MAX_CHARACTERS or not (rate := _RATE.fullmatch(spelled)):
        return None
    time = "min" if spelled.lower().endswith("cfm") else rate["time"].lower()
    seconds = next((seconds for pattern, seconds in _TIMES_S.items() if re.fullmatch(pattern, time)), None)
    amount = parse_amount(rate["amount"]) if seconds else None
    return (amount, seconds) if amount and seconds else None
