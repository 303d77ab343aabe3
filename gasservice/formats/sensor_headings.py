"""Headings such as `junction:18 [barg ±0.05]`, which name a sensor, its unit and its accuracy."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from gasservice.formats.series.columns import ComponentNames, amount_unit
from gasservice.formats.series.hints import SeriesHints
from gasservice.network import Gas, Network
from gasservice.network.components import ComponentKind
from gasservice.network.readings import GREATEST_VALUE, Quantity, Sensor, sensor_fault, sensors_of
from gasservice.network.units import FLOW_UNITS, POWER_UNITS, PRESSURE_UNITS, Unit, find_unit, offered
from gasservice.tables.text import quoted

_HEADING = re.compile(r"(?P<name>.*?)\s*(?:[\[(](?P<unit>[^±+]*?)\s*(?:(?:±|\+/?-)(?P<accuracy>.*))?[\])])?", re.DOTALL)
_UNITS = {Quantity.PRESSURE: PRESSURE_UNITS, Quantity.FLOW: FLOW_UNITS}
_STATIONS = (ComponentKind.COMPRESSOR, ComponentKind.REGULATOR)


@dataclass(frozen=True)
class SensorHeading:
    """What a heading says. A ratio has no unit. The accuracy is in SI, or is NaN if none is stated."""

    sensor: Sensor
    unit: Unit | None
    gas: Gas
    accuracy: float = math.nan

    def to_si(self, number: float) -> float:
        """Return a number in the heading's unit as SI."""
        return self.unit.to_si(number, self.gas) if self.unit else number


class SensorHeadingParser:
    """A parser of the headings of one network's sensors.

    Args:
        network: The network whose components the headings name, and whose gas converts their units.
        parse_number: Reads the number of an accuracy, or raises ValueError.
        hints: The units of headings that state none.
        in_periods: Whether the values are for periods, so that an amount of gas can stand for a flow.
    """

    def __init__(
        self, network: Network, parse_number: Callable[[str], float], hints: SeriesHints, *, in_periods: bool
    ) -> None:
        self._network = network
        self._parse_number = parse_number
        self._hints = hints
        self._in_periods = in_periods
        self._names = ComponentNames(network)
        self._known = sensors_of(network)

    def parse(self, text: str) -> SensorHeading:
        """Return what a heading says, in which the unit tells the quantity. Raise ValueError, with the remedy."""
        match = _HEADING.fullmatch(text)
        assert match is not None
        kind, name = self._names.find(match["name"])
        quantity, unit = self._unit(kind, (match["unit"] or "").strip())
        if (sensor := Sensor(quantity, kind, name)) not in self._known:
            raise ValueError(sensor_fault(self._network, sensor))
        heading = SensorHeading(sensor, unit, self._network.gas)
        if match["accuracy"] is None:
            return heading
        accuracy = heading.to_si(self._parse_number(match["accuracy"].strip())) - heading.to_si(0.0)
        if not 0 < accuracy <= GREATEST_VALUE:
            raise ValueError("an accuracy must be positive.")
        return SensorHeading(sensor, unit, self._network.gas, accuracy)

    def _unit(self, kind: ComponentKind, text: str) -> tuple[Quantity, Unit | None]:
        if kind in _STATIONS and text.lower() in ("", "-", "1", "ratio"):
            return Quantity.RATIO, None
        if kind is ComponentKind.COMPRESSOR and find_unit(text, POWER_UNITS):  # MW would pass for a thermal flow
            raise ValueError("a compressor's power is not a reading. Leave it out, or give its flow in kg/s or Dth/h.")
        text = text or (self._hints.pressure_unit if kind is ComponentKind.JUNCTION else self._hints.flow_unit) or ""
        for quantity, units in _UNITS.items():
            if unit := find_unit(text, units):
                return quantity, unit
        if amount := amount_unit(text, in_periods=self._in_periods):
            return Quantity.FLOW, amount
        fault = f"{quoted(text)} is not a unit" if text else "the unit is missing"
        raise ValueError(
            f"{fault}. Write it as in junction:18 [bar]. A pressure has {offered(PRESSURE_UNITS)}, and a flow has "
            f"{offered(FLOW_UNITS)}."
        )
