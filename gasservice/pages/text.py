"""Text whose amounts and times are worded in the browser, in the units and the zone that the reader has chosen."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import TypeAlias


class Tone(StrEnum):
    """Each has its own symbol, so that none rests on colour."""

    GOOD = "good"
    NOTE = "note"
    WARNING = "warning"
    ALARM = "alarm"


@dataclass(frozen=True)
class DisplayUnit:
    """A value is shown divided by `size`: Unit("bar", 1e5) is for values in Pa, and Unit("%", 0.01) for shares.

    Without `decimals`, a value is shown to about four digits. `us` takes this unit's place for a reader who chooses
    US units. A page offers that choice only if one of its units has it.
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
    """Words that already hold quantities, and so are given once for each system of units."""

    metric: str
    us: str


@dataclass(frozen=True)
class Badge:
    """A few words that stand out, such as a verdict in a table."""

    tone: Tone
    text: str


# The parts of a tuple are joined as they are: ("Short by ", Amount(40, power), " from ", start, ".")
Text: TypeAlias = "str | datetime | Amount | TextByUnits | Badge | tuple[Text, ...]"
