"""The units that people use, and their conversion to SI."""

import re
from dataclasses import dataclass
from enum import Enum, auto

from gasservice.network.components import Gas
from gasservice.network.times import DAY_S, HOUR_S

GAS_CONSTANT_J_PER_MOL_K = 8.314462618
AIR_MOLAR_MASS_KG_PER_MOL = 0.0289647
ATMOSPHERE_PA = 101_325.0
PSI_PA = 6894.757293168
DEKATHERM_J = 1.055056e9
FOOT_M = 0.3048
INCH_M = FOOT_M / 12
MILE_M = 5280 * FOOT_M
HORSEPOWER_W = 745.699872
FREEZING_K = 273.15
_POUND_KG = 0.45359237
_CUBIC_FOOT_M3 = FOOT_M**3
# Volumes are of ideal gas: a standard cubic foot at 14.73 psia and 60 °F, a normal cubic metre at 1 atm and 0 °C.
_STANDARD_CUBIC_FOOT_MOL = _CUBIC_FOOT_M3 * 14.73 * PSI_PA / (GAS_CONSTANT_J_PER_MOL_K * (60 + 459.67) / 1.8)
_NORMAL_CUBIC_METRE_MOL = ATMOSPHERE_PA / (GAS_CONSTANT_J_PER_MOL_K * FREEZING_K)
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
    """A unit that a file may use. `size` is one of it in the SI unit of its measure."""

    name: str
    measure: Measure
    size: float
    other_names: tuple[str, ...] = ()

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


MMSCF_PER_DAY = Unit("MMscf/d", Measure.VOLUME, 1e6 * _STANDARD_CUBIC_FOOT_MOL / DAY_S, ("MMscfd", "MMcf/d", "MMcfd"))
MMSCF = Unit("MMscf", Measure.VOLUME, 1e6 * _STANDARD_CUBIC_FOOT_MOL, ("MMcf",))
PSIA = Unit("psia", Measure.PLAIN, PSI_PA, ("psi(a)",))

# The first unit of each tuple is the SI one.
FLOW_UNITS = (
    Unit("kg/s", Measure.PLAIN, 1.0, ("kg/sec",)),
    Unit("kg/h", Measure.PLAIN, 1 / HOUR_S),
    MMSCF_PER_DAY,
    Unit("Dth/h", Measure.ENERGY, DEKATHERM_J / HOUR_S),
    Unit("Dth/d", Measure.ENERGY, DEKATHERM_J / DAY_S, ("MMBtu/d",)),
    Unit("MMBtu/h", Measure.ENERGY, DEKATHERM_J / HOUR_S),
    Unit("MW", Measure.ENERGY, 1e6, ("MWh/h", "MWth")),
    Unit("kWh/h", Measure.ENERGY, 1e3, ("kW",)),
    Unit("Nm3/h", Measure.VOLUME, _NORMAL_CUBIC_METRE_MOL / HOUR_S, ("normal m3/h", "m3(n)/h", "m3n/h")),
)
PRESSURE_UNITS = (
    Unit("Pa", Measure.PLAIN, 1.0),
    Unit("kPa", Measure.PLAIN, 1e3),
    Unit("MPa", Measure.PLAIN, 1e6),
    Unit("bar", Measure.PLAIN, 1e5, ("bara", "bar(a)")),
    Unit("barg", Measure.GAUGE, 1e5, ("bar(g)",)),
    PSIA,
    Unit("psig", Measure.GAUGE, PSI_PA, ("psi(g)",)),
)
POWER_UNITS = (
    Unit("W", Measure.PLAIN, 1.0),
    Unit("kW", Measure.PLAIN, 1e3),
    Unit("MW", Measure.PLAIN, 1e6),
    Unit("hp", Measure.PLAIN, HORSEPOWER_W),
)
MASS_UNITS = (Unit("kg", Measure.PLAIN, 1.0), MMSCF, Unit("Dth", Measure.ENERGY, DEKATHERM_J, ("MMBtu",)))
HEATING_VALUE_UNITS = (
    Unit("J/kg", Measure.PLAIN, 1.0),
    Unit("MJ/kg", Measure.PLAIN, 1e6),
    Unit("Btu/lb", Measure.PLAIN, DEKATHERM_J / 1e6 / _POUND_KG),
    Unit("MJ/Nm3", Measure.PER_VOLUME, 1e6 / _NORMAL_CUBIC_METRE_MOL),
    Unit("kWh/Nm3", Measure.PER_VOLUME, 1e3 * HOUR_S / _NORMAL_CUBIC_METRE_MOL),
    Unit("Btu/scf", Measure.PER_VOLUME, DEKATHERM_J / 1e6 / _STANDARD_CUBIC_FOOT_MOL),
)
PRICE_UNITS = (
    Unit("/kg", Measure.PLAIN, 1.0),
    Unit("/t", Measure.PLAIN, 1e-3),
    Unit("/MMBtu", Measure.PER_ENERGY, 1 / DEKATHERM_J, ("/Dth",)),
    Unit("/GJ", Measure.PER_ENERGY, 1e-9),
    Unit("/MWh", Measure.PER_ENERGY, 1e-6 / HOUR_S),
)
# A price may name its currency, which is not converted. So `ct/kg` and `p/t` are no units here.
_CURRENCY = re.compile(r"^\s*(?:[A-Z]{0,2}[$€£¥]|[A-Z]{3}|usd|eur|)\s*(?:/|per\s)")


def find_unit(text: str, units: tuple[Unit, ...]) -> Unit | None:
    """Return the unit that the text names, in any letter case and spacing, or None."""
    wanted = _normalised(_CURRENCY.sub("/", text) if units is PRICE_UNITS else text)
    return next((unit for unit in units if wanted in map(_normalised, (unit.name, *unit.other_names))), None)


def _normalised(name: str) -> str:
    """Return a unit's name in lower case, without spaces or superscripts, and with "/hour" and "/day" abbreviated."""
    squeezed = re.sub(r"[\s^]", "", name.lower()).replace("³", "3")
    return re.sub(r"/(?:(h)r|(h)our|(d)ay)$", r"/\1\2\3", squeezed)
