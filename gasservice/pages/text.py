"""Text whose amounts and times are worded in the browser, in the units and the zone that the reader has chosen."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import TypeAlias


class Tone(StrEnum):
    """How good or bad a notice or a badge is. Each tone has its own symbol, so that none relies on colour alone."""

    GOOD = "good"
    NOTE = "note"
    WARNING = "warning"
    ALARM = "alarm"


@dataclass(frozen=True)
class DisplayUnit:
    """A unit that values are shown in. DisplayUnit("bar", 1e5) is for values in Pa.

    Attributes:
        name: The unit's symbol.
        size: What a value is divided by to show it, such as 0.01 for a share in "%".
        decimals: How many decimals are shown. The default is about four significant digits.
        us: The unit that takes this one's place for a reader who chooses US units. A page offers that choice only if
            one of its units has it.
    """

    name: str
    size: float = 1.0
    decimals: int | None = None
    us: "DisplayUnit | None" = None


@dataclass(frozen=True)
class Amount:
    """A number with its unit. One that is not finite is shown as a dash. If `signed`, a rise gets a plus sign."""

    value: float
    unit: DisplayUnit
    signed: bool = False


@dataclass(frozen=True)
class TextByUnits:
    """Words that already hold amounts, and so are given once for each system of units."""

    metric: str
    us: str


@dataclass(frozen=True)
class Badge:
    """A few words that stand out, such as a verdict in a table."""

    tone: Tone
    text: str


# The parts of a tuple are joined as they are: ("Short by ", Amount(40, power), " from ", start, ".")
Text: TypeAlias = "str | datetime | Amount | TextByUnits | Badge | tuple[Text, ...]"
