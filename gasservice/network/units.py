"""The units that people use, and their conversion to SI."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from gasservice.network.components import Gas
from gasservice.network.times import HOUR_S
from gasservice.network.unit_grammar import Counted, GasAmount, parse_amount, parse_rate, squeezed

GAS_CONSTANT_J_PER_MOL_K = 8.314462618
AIR_MOLAR_MASS_KG_PER_MOL = 0.0289647
ATMOSPHERE_PA = 101_325.0
GRAVITY_M_PER_S2 = 9.80665
PSI_PA = 6894.757293168
DEKATHERM_J = 1.055056e9
FOOT_M = 0.3048
INCH_M = FOOT_M / 12
MILE_M = 5280 * FOOT_M
HORSEPOWER_W = 745.699872
FREEZING_K = 273.15
_CUBIC_FOOT_M3 = FOOT_M**3
# Volumes are of ideal gas. A standard cubic foot is at 14.73 psia and 60 °F, and a cubic metre at 1 atm: a normal one
# at 0 °C, and a standard one at 15 °C.
_STANDARD_CUBIC_FOOT_MOL = _CUBIC_FOOT_M3 * 14.73 * PSI_PA / (GAS_CONSTANT_J_PER_MOL_K * (60 + 459.67) / 1.8)
_NORMAL_CUBIC_METRE_MOL = ATMOSPHERE_PA / (GAS_CONSTANT_J_PER_MOL_K * FREEZING_K)
_STANDARD_CUBIC_METRE_MOL = ATMOSPHERE_PA / (GAS_CONSTANT_J_PER_MOL_K * (FREEZING_K + 15))
AIR_NORMAL_DENSITY_KG_PER_M3 = _NORMAL_CUBIC_METRE_MOL * AIR_MOLAR_MASS_KG_PER_MOL


class Measure(Enum):
    """What a unit measures, which decides the property of the gas that its conversion needs."""

    PLAIN = auto()  # the quantity itself, in SI
    ENERGY = auto()  # J of gas, by the higher heating value
    VOLUME = auto()  # mol of gas, by the specific gravity
    PER_VOLUME = auto()  # per mol of gas
    PER_ENERGY = auto()  # per J of gas
    GAUGE = auto()  # Pa above the atmosphere


@dataclass(frozen=True)
class Unit:
    """A unit that a file may use.

    Attributes:
        name: Its usual spelling.
        measure: What it measures.
        size: One of it, in the SI unit of its measure.
        other_names: Its other spellings, if the grammar of amounts does not cover it.
        per_s: The unit of time in a unit of flow, such as 86,400 for Dth/d.
    """

    name: str
    measure: Measure
    size: float
    other_names: tuple[str, ...] = ()
    per_s: float | None = None

    def to_si(self, value: float, gas: Gas) -> float:
        """Return a value in SI, with gas counted in kg and pressure absolute."""
        amount = value * self.size
        match self.measure:
            case Measure.ENERGY:
                return amount / gas.energy_j_per_kg
            case Measure.VOLUME:
                return amount * gas.specific_gravity * AIR_MOLAR_MASS_KG_PER_MOL
            case Measure.PER_VOLUME:
                return amount / (gas.specific_gravity * AIR_MOLAR_MASS_KG_PER_MOL)
            case Measure.PER_ENERGY:
                return amount * gas.energy_j_per_kg
            case Measure.GAUGE:
                return amount + gas.atmospheric_pressure_pa
            case _:
                return amount


_COUNTED = {
    Counted.KILOGRAM: (Measure.PLAIN, 1.0),
    Counted.POUND: (Measure.PLAIN, 0.45359237),
    Counted.JOULE: (Measure.ENERGY, 1.0),
    Counted.WATT_HOUR: (Measure.ENERGY, HOUR_S),
    Counted.DEKATHERM: (Measure.ENERGY, DEKATHERM_J),
    Counted.STANDARD_CUBIC_FOOT: (Measure.VOLUME, _STANDARD_CUBIC_FOOT_MOL),
    Counted.NORMAL_CUBIC_METRE: (Measure.VOLUME, _NORMAL_CUBIC_METRE_MOL),
    Counted.STANDARD_CUBIC_METRE: (Measure.VOLUME, _STANDARD_CUBIC_METRE_MOL),
}
_PER = {Measure.PLAIN: Measure.PLAIN, Measure.ENERGY: Measure.PER_ENERGY, Measure.VOLUME: Measure.PER_VOLUME}
# A price may name its currency, which is not converted. So `ct/kg` and `p/t` are no units here.
_CURRENCY = re.compile(r"\s*(?:[A-Z]{0,2}[$€£¥]|[A-Z]{3}|usd|eur|)\s*(?:/|per\s)")


def _of_amount(name: str, amount: GasAmount, per_s: float | None = None) -> Unit:
    measure, size = _COUNTED[amount.counted]
    return Unit(name, measure, amount.multiple * size / (per_s or 1), per_s=per_s)


def _amount(text: str) -> Unit | None:
    return _of_amount(text, amount) if (amount := parse_amount(text)) else None


def _flow(text: str) -> Unit | None:
    return _of_amount(text, *rate) if (rate := parse_rate(text)) else None


def _heating_value(text: str) -> Unit | None:
    above, _, below = text.partition("/")
    energy = _amount(above)
    if not energy or energy.measure is not Measure.ENERGY:
        return None
    gas = _amount(below)
    if not gas or gas.measure is Measure.ENERGY:
        return None
    return Unit(text, _PER[gas.measure], energy.size / gas.size)


def _price(text: str) -> Unit | None:
    currency = _CURRENCY.match(text)
    gas = _amount(text[currency.end() :]) if currency else None
    return Unit(text, _PER[gas.measure], 1 / gas.size) if gas else None


def _electricity_price(text: str) -> Unit | None:
    price = _price(text)
    return Unit(text, Measure.PLAIN, price.size) if price and price.measure is Measure.PER_ENERGY else None


def _spelled(parse: Callable[[str], Unit | None], *names: str) -> tuple[Unit, ...]:
    return tuple(unit for name in names if (unit := parse(name)))


(MMSCF_PER_DAY,) = _spelled(_flow, "MMscf/d")
(MMSCF,) = _spelled(_amount, "MMscf")
PSIA = Unit("psia", Measure.PLAIN, PSI_PA, ("psi(a)",))

# Each tuple stands for one quantity, and starts with its SI unit. Those of gas hold only the usual units, which
# messages offer: `find_unit` reads any that the grammar of amounts can spell.
FLOW_UNITS = _spelled(_flow, "kg/s", "kg/h", "MMscf/d", "Dth/h", "Dth/d", "MMBtu/h", "MW", "kWh/h", "Nm3/h", "kWh/d")
MASS_UNITS = _spelled(_amount, "kg", "MMscf", "Dth")
HEATING_VALUE_UNITS = _spelled(_heating_value, "J/kg", "MJ/kg", "Btu/lb", "MJ/Nm3", "kWh/Nm3", "Btu/scf")
PRICE_UNITS = _spelled(_price, "/kg", "/t", "/MMBtu", "/GJ", "/MWh")
PRESSURE_UNITS = (
    Unit("Pa", Measure.PLAIN, 1.0),
    Unit("kPa", Measure.PLAIN, 1e3, ("kPaa", "kPa(a)", "kPa abs")),
    Unit("MPa", Measure.PLAIN, 1e6, ("MPaa", "MPa(a)", "MPa abs")),
    Unit("bar", Measure.PLAIN, 1e5, ("bara", "bar(a)", "bar abs")),
    Unit("barg", Measure.GAUGE, 1e5, ("bar(g)",)),
    PSIA,
    Unit("psig", Measure.GAUGE, PSI_PA, ("psi(g)",)),
    Unit("kPag", Measure.GAUGE, 1e3, ("kPa(g)",)),
    Unit("MPag", Measure.GAUGE, 1e6, ("MPa(g)",)),
)
PRESSURE_DIFFERENCE_UNITS = (
    *(Unit(name, Measure.PLAIN, size) for name, size in (("Pa", 1.0), ("kPa", 1e3), ("MPa", 1e6), ("bar", 1e5))),
    Unit("psi", Measure.PLAIN, PSI_PA, ("psid",)),
)
ELECTRICITY_PRICE_UNITS = _spelled(_electricity_price, "/J", "/kWh", "/MWh")
POWER_UNITS = (
    Unit("W", Measure.PLAIN, 1.0),
    Unit("kW", Measure.PLAIN, 1e3),
    Unit("MW", Measure.PLAIN, 1e6),
    Unit("hp", Measure.PLAIN, HORSEPOWER_W),
)
_GRAMMARS = {
    FLOW_UNITS: _flow,
    MASS_UNITS: _amount,
    HEATING_VALUE_UNITS: _heating_value,
    PRICE_UNITS: _price,
    ELECTRICITY_PRICE_UNITS: _electricity_price,
}


def find_unit(text: str, units: tuple[Unit, ...]) -> Unit | None:
    """Return the unit of the same quantity as `units` that a text names, in any letter case and spacing, or None.

    Raises:
        ValueError: The text has more than one meaning. The message says what to write for each.
    """
    if parse := _GRAMMARS.get(units):
        return parse(text.strip())
    wanted = squeezed(text).lower()
    if wanted == "psi" and PSIA in units:
        raise ValueError('"psi" could be absolute or gauge. Write psia or psig.')
    names = {squeezed(name).lower(): unit for unit in units for name in (unit.name, *unit.other_names)}
    return names.get(wanted)


def offered(units: tuple[Unit, ...]) -> str:
    """Return a phrase that tells a user which units of a quantity can be written."""
    names = ", ".join(unit.name for unit in units)
    if units is FLOW_UNITS:
        return f"one of {names}, or any other mass, energy or standard volume over a time"
    return f"one of {names}"
