"""The quantities that describe a network, and the units in which its files may give them."""

import math
import re
from dataclasses import dataclass
from itertools import chain

from gasservice.network import Gas
from gasservice.network.times import DAY_S, HOUR_S, MINUTE_S
from gasservice.network.units import (
    AIR_MOLAR_MASS_KG_PER_MOL,
    AIR_NORMAL_DENSITY_KG_PER_M3,
    ELECTRICITY_PRICE_UNITS,
    FLOW_UNITS,
    FOOT_M,
    FREEZING_K,
    GRAVITY_M_PER_S2,
    HEATING_VALUE_UNITS,
    INCH_M,
    MASS_UNITS,
    MILE_M,
    POWER_UNITS,
    PRESSURE_DIFFERENCE_UNITS,
    PRESSURE_UNITS,
    PRICE_UNITS,
    PSI_PA,
    Measure,
    Unit,
    find_unit,
)

_ROUND_DIGITS = 9  # no one types more, and a conversion's rounding error is far below the last of them
_CONVERSION_ULPS = 4  # the most that one multiplication and one addition are out by
_FLOAT_DIGITS = 17


@dataclass(frozen=True)
class FileQuantity:
    """What a number measures.

    Attributes:
        units: The units that it may be given in, of which the first is the SI one. A pure number has none.
        metric: The unit in which a metric file is written.
        us: The unit in which a US file is written.
    """

    units: tuple[Unit, ...] = ()
    metric: str = ""
    us: str = ""

    def find_unit(self, text: str) -> Unit | None:
        """Return the unit that a text names, or None. Raise ValueError, with the remedy, if it is ambiguous."""
        return find_unit(text, self.units or _PURE_UNITS)


class _Money(FileQuantity):
    """A sum of money. It may name its currency, which is not converted."""

    def find_unit(self, text: str) -> Unit | None:
        return ONE if re.fullmatch(r"\s*(?:[A-Z]{0,2}[$€£¥]|[A-Z]{3})\s*", text) else None


@dataclass(frozen=True, kw_only=True)
class _TemperatureScale(Unit):
    zero_k: float

    def to_si(self, value: float, gas: Gas) -> float:
        return super().to_si(value, gas) + self.zero_k


def _unit(name: str, size: float, *other_names: str) -> Unit:
    return Unit(name, Measure.PLAIN, size, other_names)


ONE = _unit("-", 1.0, "1", "pu", "p.u.", "fraction", "dimensionless")
_PURE_UNITS = (ONE, _unit("%", 0.01, "percent", "pct"))
_LENGTH_UNITS = (
    _unit("m", 1.0, "metre", "metres", "meter", "meters", "masl", "m asl", "m a.s.l."),
    _unit("km", 1e3, "kilometre", "kilometres", "kilometer", "kilometers"),
    _unit("cm", 1e-2),
    _unit("mm", 1e-3, "millimetre", "millimetres", "millimeter", "millimeters"),
    _unit("µm", 1e-6, "μm", "um", "micron", "microns"),
    _unit("mi", MILE_M, "mile", "miles"),
    _unit("ft", FOOT_M, "foot", "feet"),
    _unit("in", INCH_M, "in.", "inch", "inches", '"'),
    _unit("µin", INCH_M / 1e6, "μin", "uin", "microinch", "microinches"),
)
_TEMPERATURE_UNITS = (
    _unit("K", 1.0, "kelvin"),
    _TemperatureScale("degC", Measure.PLAIN, 1.0, ("°C", "ºC", "C", "celsius"), zero_k=FREEZING_K),
    _TemperatureScale("degF", Measure.PLAIN, 1 / 1.8, ("°F", "ºF", "F", "fahrenheit"), zero_k=FREEZING_K - 32 / 1.8),
    _unit("degR", 1 / 1.8, "°R", "R", "rankine"),
)
_ABSOLUTE_UNITS = tuple(unit for unit in PRESSURE_UNITS if unit.measure is not Measure.GAUGE)

NUMBER = FileQuantity()
MONEY = _Money()
PRESSURE = FileQuantity(PRESSURE_UNITS, "bara", "psia")
ABSOLUTE_PRESSURE = FileQuantity(_ABSOLUTE_UNITS, "bara", "psia")
PRESSURE_DIFFERENCE = FileQuantity(PRESSURE_DIFFERENCE_UNITS, "bar", "psi")
PER_PRESSURE = FileQuantity(
    (_unit("1/Pa", 1.0, "/Pa"), _unit("1/bar", 1e-5, "/bar"), _unit("1/psi", 1 / PSI_PA, "/psi")), "1/bar", "1/psi"
)
FLOW = FileQuantity(FLOW_UNITS, "kg/s", "MMscf/d")
MASS = FileQuantity(MASS_UNITS, "kg", "MMscf")
POWER = FileQuantity(POWER_UNITS, "MW", "hp")
PRICE = FileQuantity(PRICE_UNITS, "/kg", "/MMBtu")
ELECTRICITY_PRICE = FileQuantity(ELECTRICITY_PRICE_UNITS, "/MWh", "/MWh")
DURATION = FileQuantity(
    (
        _unit("s", 1.0, "sec", "second", "seconds"),
        _unit("min", MINUTE_S, "m", "mins", "minute", "minutes"),
        _unit("h", HOUR_S, "hr", "hrs", "hour", "hours"),
        _unit("d", DAY_S, "day", "days"),
    ),
    "h",
    "h",
)
SHAFT_SPEED = FileQuantity((_unit("rpm", 1.0, "1/min", "/min", "r/min"),), "rpm", "rpm")
VOLUME_FLOW = FileQuantity(
    (
        _unit("m3/s", 1.0, "m³/s", "am3/s"),
        _unit("m3/min", 1 / MINUTE_S, "m³/min"),
        _unit("m3/h", 1 / HOUR_S, "m³/h", "am3/h", "m3/hr"),
        _unit("acfm", FOOT_M**3 / MINUTE_S, "icfm", "cfm", "ft3/min"),
    ),
    "m3/s",
    "acfm",
)
HEAD = FileQuantity(
    (
        _unit("J/kg", 1.0, "Nm/kg"),
        _unit("kJ/kg", 1e3, "kNm/kg"),
        _unit("m", GRAVITY_M_PER_S2),
        _unit("ft", GRAVITY_M_PER_S2 * FOOT_M, "ft-lbf/lbm", "ft-lbf/lb", "ft-lb/lb", "ft lbf/lbm"),
    ),
    "kJ/kg",
    "ft",
)
HEATING_VALUE = FileQuantity(HEATING_VALUE_UNITS, "MJ/kg", "Btu/scf")
DISTANCE = FileQuantity(_LENGTH_UNITS, "km", "mi")
HEIGHT = FileQuantity(_LENGTH_UNITS, "m", "ft")
BORE = FileQuantity(_LENGTH_UNITS, "mm", "in")
TEMPERATURE = FileQuantity(_TEMPERATURE_UNITS, "degC", "degF")
SPEED = FileQuantity((_unit("m/s", 1.0), _unit("ft/s", FOOT_M, "fps")), "m/s", "ft/s")
# These two are measured against air, so that either gives the specific gravity.
MOLAR_MASS = FileQuantity(
    (
        _unit("kg/mol", 1 / AIR_MOLAR_MASS_KG_PER_MOL),
        _unit("g/mol", 1e-3 / AIR_MOLAR_MASS_KG_PER_MOL, "kg/kmol", "lb/lbmol"),
    ),
    "g/mol",
)
NORMAL_DENSITY = FileQuantity((_unit("kg/Nm3", 1 / AIR_NORMAL_DENSITY_KG_PER_M3, "kg/m3"),), "kg/Nm3")


def to_si(number: float, unit: Unit, gas: Gas) -> float:
    """Return a number in SI, without the error of rounding by which 350 mm would be 0.35000000000000003 m."""
    value = unit.to_si(number, gas)
    if value == number or not math.isfinite(value):
        return value
    rounded = float(f"{value:.{_ROUND_DIGITS}g}")
    return rounded if abs(rounded - value) <= _CONVERSION_ULPS * math.ulp(value) else value


def from_si(value: float, unit: Unit, gas: Gas) -> float | None:
    """Return the shortest number in a unit that `to_si` turns into exactly this value, or None if there is none."""
    zero = unit.to_si(0.0, gas)
    far = 2.0**60  # so far from zero that an offset, as of a temperature, is lost in rounding
    nearest = (value - zero) / (unit.to_si(far, gas) / far)
    shortened = (float(f"{nearest:.{digits}g}") for digits in range(1, _FLOAT_DIGITS + 1))
    neighbours = (nearest + steps * math.ulp(nearest) for steps in range(-_CONVERSION_ULPS, _CONVERSION_ULPS + 1))
    return next((one for one in chain(shortened, neighbours) if to_si(one, unit, gas) == value), None)
