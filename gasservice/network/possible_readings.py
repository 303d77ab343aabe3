"""The range outside which a reading must be a sensor's fault, as its component could not give it on any day."""

import math

from gasservice.network.components import ComponentKind, ComponentRef
from gasservice.network.network import Network
from gasservice.network.readings import GREATEST_VALUE, Quantity, Sensor
from gasservice.network.units import ATMOSPHERE_PA

# These are wide, as a limit that is really broken must be believed.
_LEAST_PRESSURE_SHARE = 0.25  # of a junction's minimum
_GREATEST_PRESSURE_FACTOR = 2.0  # times the network's greatest limit, at which a pipe would burst
_RATIO_MARGIN = 0.1  # as a share, which covers the loss through a bypass and a machine run past its rating
_BACKFLOW_SHARE = 0.1  # of a one-way point's size, by which its meter may read below zero
_LEAST_SIZE_KG_PER_S = 10.0  # taken for a point that is smaller, or idle


class PossibleReadings:
    """The least and the greatest value that each sensor of a network could truly read."""

    def __init__(self, network: Network) -> None:
        self._junctions = {junction.id: junction for junction in network.junctions}
        self._stations = {station.ref: station for station in network.stations}
        self._one_way = {point.ref: point for point in (*network.deliveries, *network.scheduled_receipts)}
        limits_pa = [max(one.max_pressure_pa, one.slack_pressure_pa or 0) for one in network.junctions]
        self._greatest_pa = _GREATEST_PRESSURE_FACTOR * max(limits_pa)
        widest_m2 = max((math.pi * pipe.diameter_m**2 / 4 for pipe in network.pipes), default=math.inf)
        # Gas cannot pass the speed of sound in a pipe.
        self._choked_kg_per_s = self._greatest_pa * widest_m2 / network.gas.sound_speed_m_per_s

    def range_of(self, sensor: Sensor) -> tuple[float, float]:
        """Return the least and the greatest possible reading of a sensor, in SI."""
        component = ComponentRef.of(sensor)
        if sensor.quantity is Quantity.PRESSURE:
            low, high = self._least_pressure_pa(component.id), self._greatest_pa
        elif sensor.quantity is Quantity.RATIO:
            low, high = self._ratio_range(component)
        else:
            low, high = self._least_flow_kg_per_s(component), self._choked_kg_per_s
        return max(low, -GREATEST_VALUE), min(high, GREATEST_VALUE)

    def _least_pressure_pa(self, junction_id: str) -> float:
        junction = self._junctions[junction_id]
        usual_pa = max(junction.min_pressure_pa, junction.slack_pressure_pa or 0, ATMOSPHERE_PA)
        return _LEAST_PRESSURE_SHARE * usual_pa

    def _ratio_range(self, component: ComponentRef) -> tuple[float, float]:
        station = self._stations[component]
        least, greatest = station.ratio_range
        if component.kind is ComponentKind.REGULATOR:  # whose file may allow any reduction at all
            least = max(least, self._least_pressure_pa(station.to_junction) / self._greatest_pa)
        return min(least, 1) * (1 - _RATIO_MARGIN), max(greatest, 1) * (1 + _RATIO_MARGIN)

    def _least_flow_kg_per_s(self, component: ComponentRef) -> float:
        if (point := self._one_way.get(component)) is None:
            return -self._choked_kg_per_s
        return -_BACKFLOW_SHARE * max(point.nominal_flow_kg_per_s, _LEAST_SIZE_KG_PER_S)
