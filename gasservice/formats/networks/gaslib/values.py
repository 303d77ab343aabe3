"""The quantities in GasLib's XML, such as <length unit="km" value="1.5"/>, in SI."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from gasservice.errors import Problem
from gasservice.formats.networks.gaslib.xml_tree import Element
from gasservice.network import Gas
from gasservice.network.times import HOUR_S
from gasservice.network.units import AIR_NORMAL_DENSITY_KG_PER_M3, FREEZING_K
from gasservice.tables.text import quoted

# The (factor, offset) that takes a value to SI, by its unit's name. The name "" lets the unit be left out.
UnitTable: TypeAlias = Mapping[str, tuple[float, float]]

NUMBER: UnitTable = {"": (1, 0)}
LENGTH: UnitTable = {"": (1, 0), "m": (1, 0), "meter": (1, 0), "km": (1e3, 0), "cm": (1e-2, 0), "mm": (1e-3, 0)}
PRESSURE_DIFFERENCE: UnitTable = {"bar": (1e5, 0), "barg": (1e5, 0), "Pa": (1, 0)}
NORMAL_FLOW: UnitTable = {
    "1000m_cube_per_hour": (1e3 / HOUR_S, 0),
    "m_cube_per_hour": (1 / HOUR_S, 0),
    "m_cube_per_s": (1, 0),
}
TEMPERATURE: UnitTable = {"K": (1, 0), "Celsius": (1, FREEZING_K), "Fahrenheit": (1 / 1.8, 459.67 / 1.8)}


def pressure_scales(atmosphere_pa: float) -> UnitTable:
    return {**PRESSURE_DIFFERENCE, "barg": (1e5, atmosphere_pa)}


def flow_scales(gas: Gas) -> UnitTable:
    """Return the conversions of normal volume flows to kg/s, by the norm density that the gas's gravity gives."""
    density = gas.specific_gravity * AIR_NORMAL_DENSITY_KG_PER_M3
    return {unit: (factor * density, 0) for unit, (factor, _) in NORMAL_FLOW.items()}


def power_scales(gas: Gas) -> UnitTable:
    """Return the conversions of thermal power to kg/s."""
    return {unit: (watts / gas.energy_j_per_kg, 0) for unit, watts in (("W", 1), ("kW", 1e3), ("MW", 1e6))}


@dataclass
class GaslibEntry:
    """A node or a connection. A value that cannot be read is reported, and marks the entry as faulty."""

    file: str
    element: Element
    problems: list[Problem]
    faulty: bool = False
    _asked_for: set[str] = field(default_factory=set)

    @property
    def id(self) -> str:
        return self.element.attributes.get("id", "")

    @property
    def place(self) -> str:
        return self._place_of(self.element)

    def _place_of(self, element: Element) -> str:
        return f"{self.file}, line {element.line}, {self.element.tag} {self.id}".rstrip()

    def refuse(self, message: str, at: Element | None = None) -> None:
        self.problems.append(Problem(self._place_of(at or self.element), message))
        self.faulty = True

    def attribute(self, name: str) -> str:
        if not (text := self.element.attributes.get(name, "")).strip():
            self.refuse(f'it has no {name}. Give it one, as in {name}="node_1".')
        return text

    def children(self, tag: str) -> list[Element]:
        self._asked_for.add(tag)
        return self.element.children_named(tag)

    def value(self, tag: str, scales: UnitTable, default: float | None = None) -> float:
        """Return the quantity in the child with this tag, in SI. With no default, a missing child is an error."""
        children = self.children(tag)
        if len(children) > 1:
            self.refuse(f"it has {len(children)} {tag} elements. Keep one.", children[1])
        if children:
            return self.quantity(children[0], scales)
        if default is None:
            self.refuse(f"it has no {tag} element. Add one.")
        return math.nan if default is None else default

    def quantity(self, child: Element, scales: UnitTable) -> float:
        text = child.attributes.get("value", "")
        unit = child.attributes.get("unit", "").strip()
        scale = next((scale for name, scale in scales.items() if name.lower() == unit.lower()), None)
        if scale is None:
            names = ", ".join(filter(None, scales))
            what = f"the unit {quoted(unit)}" if unit else "no unit"
            self.refuse(f"{child.tag} has {what}. {f'Use one of {names}' if names else 'Remove it'}.", child)
            return math.nan
        if math.isnan(number := float_or_nan(text)):
            self.refuse(f"{child.tag} has the value {quoted(text)}. Give a number, with a decimal point.", child)
        factor, offset = scale
        return number * factor + offset

    def unread_tags(self) -> list[str]:
        """Return the tags of the children that nothing has asked for."""
        return sorted({child.tag for child in self.element.children} - self._asked_for)


def float_or_nan(text: str) -> float:
    """Return the number in a text, or NaN if there is none."""
    try:
        return math.nan if "_" in text else float(text)
    except ValueError:
        return math.nan
