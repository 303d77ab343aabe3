"""The units that gas is shown in, and the phrases that several sections share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from gasservice.network import Gas
from gasservice.network.display import in_us_units
from gasservice.network.times import HOUR_S
from gasservice.network.units import DEKATHERM_J, HORSEPOWER_W, MMSCF, MMSCF_PER_DAY, PSI_PA
from gasservice.pages import Amount, DisplayUnit, Text
from gasservice.pages.text import TextByUnits
from gasservice.planning import Limit

# PRESSURE is for absolute pressures, and MARGIN for differences between them.
PRESSURE = DisplayUnit("bara", 1e5, 2, us=DisplayUnit("psia", PSI_PA, 1))
MARGIN = DisplayUnit("bar", 1e5, 2, us=DisplayUnit("psi", PSI_PA, 1))
POWER = DisplayUnit("MW", 1e6, 2, us=DisplayUnit("hp", HORSEPOWER_W, 0))
ENERGY = DisplayUnit("MWh", 1e6 * HOUR_S, 1)
RATIO = DisplayUnit("", decimals=3)
PERCENT = DisplayUnit("%", 0.01, 1)
MONEY = DisplayUnit("", decimals=0)
_HOURS = DisplayUnit("h", HOUR_S, 1)

_ISO_TIME = re.compile(r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?Z)")


@dataclass(frozen=True)
class GasUnits:
    """The units whose US forms are volumes, and so depend on the gas."""

    gas: Gas

    @property
    def flow(self) -> DisplayUnit:
        """The unit of a mass flow."""
        return DisplayUnit("kg/s", us=DisplayUnit(MMSCF_PER_DAY.name, MMSCF_PER_DAY.to_si(1.0, self.gas)))

    @property
    def mass(self) -> DisplayUnit:
        """The unit of gas that is delivered or cut."""
        return DisplayUnit("kg", decimals=0, us=DisplayUnit(MMSCF.name, MMSCF.to_si(1.0, self.gas)))

    @property
    def inventory(self) -> DisplayUnit:
        """The unit of the gas that a network or a storage field holds."""
        return DisplayUnit("t", 1e3, us=self.mass.us)

    @property
    def price(self) -> DisplayUnit:
        """The unit of a price, in whatever currency the prices were named in."""
        return DisplayUnit("per kg", decimals=3, us=DisplayUnit("per Dth", self.gas.energy_j_per_kg / DEKATHERM_J))

    def limit_text(self, limit: Limit) -> Text:
        """Return a limit with its value, such as: minimum pressure at junction 8 (34.47 bara)."""
        unit = PRESSURE if limit.kind.unit == "Pa" else self._unit_of(limit)
        return str(limit), " (", Amount(limit.value, unit), ")"

    def excess(self, limit: Limit, amount: float) -> Amount:
        """Return the amount by which a limit is broken, in the unit that suits the limit."""
        return Amount(amount, self._unit_of(limit))

    def _unit_of(self, limit: Limit) -> DisplayUnit:
        return {"Pa": MARGIN, "": RATIO, "W": POWER, "kg": self.inventory, "kg/s": self.flow, "s": _HOURS}[
            limit.kind.unit
        ]

    def message_text(self, message: str) -> Text:
        """Return a message of the lower layers, which write SI and UTC, as text in the reader's units and zone."""
        metric_pieces = _ISO_TIME.split(message)  # words and times by turns
        us_pieces = _ISO_TIME.split(in_us_units(message, self.gas))
        return tuple(
            _time_or_text(metric) if _ISO_TIME.fullmatch(metric) else TextByUnits(metric, us)
            for metric, us in zip(metric_pieces, us_pieces, strict=True)
        )


def _time_or_text(text: str) -> Text:
    try:
        return datetime.fromisoformat(text)
    except ValueError:  # a name that only looks like a time
        return text


def duration_text(duration: timedelta) -> str:
    """Return a duration in its two largest units, and no finer than minutes, such as "1 h 15 min"."""
    hours, minutes = divmod(duration.seconds // 60, 60)
    parts = [f"{count}\u00a0{name}" for count, name in ((duration.days, "d"), (hours, "h"), (minutes, "min")) if count]
    return " ".join(parts[:2]) if parts and duration > timedelta(0) else "under 1\u00a0min"


def joined_names(names: Sequence[str], shown: int = 3) -> str:
    """Return names as a phrase, such as "a, b and c", or "a, b, c and 4 more"."""
    *first, last = names if len(names) <= shown + 1 else [*names[:shown], f"{len(names) - shown} more"]
    return f"{', '.join(first)} and {last}" if first else last
