"""Units of flow and pressure, and their conversion to SI."""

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
_CUBIC_FOOT_M3 = 0.3048**3
# Volumes are of ideal gas: a standard cubic foot at 14.73 psia and 60 °F, a normal cubic metre at 1 atm and 0 °C.
_STANDARD_CUBIC_FOOT_MOL = _CUBIC_FOOT_M3 * 14.73 * PSI_PA / (GAS_CONSTANT_J_PER_MOL_K * (60 + 459.67) / 1.8)
_NORMAL_CUBIC_METRE_MOL = ATMOSPHERE_PA / (GAS_CONSTANT_J_PER_MOL_K * 273.15)


class Measure(Enum):
    """What a unit counts, and so what its conversion has to assume."""

    MASS = auto()  # kg/s
    ENERGY = auto()  # W, by the higher heating value
    VOLUME = auto()  # mol/s, by the specific gravity
    ABSOLUTE = auto()  # Pa
    GAUGE = auto()  # Pa above the atmosphere


@dataclass(frozen=True)
class Unit:
    """`size` is one of this unit in the SI unit of its measure."""

    name: str
    measure: Measure
    size: float
    other_names: tuple[str, ...] = ()

    def to_si(self, value: float, gas: Gas) -> float:
        """A flow in kg/s, or an absolute pressure in Pa."""
        amount = value * self.size
        match self.measure:
            case Measure.ENERGY:
                return amount / gas.energy_j_per_kg
            case Measure.VOLUME:
                return amount * gas.specific_gravity * AIR_MOLAR_MASS_KG_PER_MOL
            case Measure.GAUGE:
                return amount + ATMOSPHERE_PA
            case _:
                return amount


FLOW_UNITS = (
    Unit("kg/s", Measure.MASS, 1.0, ("kg/sec",)),
    Unit("kg/h", Measure.MASS, 1 / HOUR_S),
    Unit("MMscf/d", Measure.VOLUME, 1e6 * _STANDARD_CUBIC_FOOT_MOL / DAY_S, ("MMscfd", "MMcf/d", "MMcfd")),
    Unit("Dth/h", Measure.ENERGY, DEKATHERM_J / HOUR_S),
    Unit("Dth/d", Measure.ENERGY, DEKATHERM_J / DAY_S, ("MMBtu/d",)),
    Unit("MMBtu/h", Measure.ENERGY, DEKATHERM_J / HOUR_S),
    Unit("MW", Measure.ENERGY, 1e6, ("MWh/h", "MWth")),
    Unit("kWh/h", Measure.ENERGY, 1e3, ("kW",)),
    Unit("Nm3/h", Measure.VOLUME, _NORMAL_CUBIC_METRE_MOL / HOUR_S, ("normal m3/h", "m3(n)/h")),
)
PRESSURE_UNITS = (
    Unit("Pa", Measure.ABSOLUTE, 1.0),
    Unit("kPa", Measure.ABSOLUTE, 1e3),
    Unit("MPa", Measure.ABSOLUTE, 1e6),
    Unit("bar", Measure.ABSOLUTE, 1e5, ("bara", "bar(a)")),
    Unit("barg", Measure.GAUGE, 1e5, ("bar(g)",)),
    Unit("psia", Measure.ABSOLUTE, PSI_PA),
    Unit("psig", Measure.GAUGE, PSI_PA),
)


def find_unit(text: str, units: tuple[Unit, ...]) -> Unit | None:
    """The unit that the text names, in any letter case and spacing."""
    wanted = _plain(text)
    return next((unit for unit in units if wanted in map(_plain, (unit.name, *unit.other_names))), None)


def _plain(name: str) -> str:
    squeezed = re.sub(r"[\s^]", "", name.lower()).replace("³", "3")
    return re.sub(r"/(?:(h)r|(h)our|(d)ay)$", r"/\1\2\3", squeezed)
