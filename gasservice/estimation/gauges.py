"""Gauges: the sensors that observe a simulation's unknowns. Those that observe its inputs are meters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gasservice.estimation.health import OUTLIER_GATE, SensorHealth, SensorStatus
from gasservice.estimation.kalman import Mask
from gasservice.estimation.meters import median
from gasservice.network.components import ComponentKind, ComponentRef
from gasservice.network.readings import Quantity, Samples, Sensor
from gasservice.numerics.arrays import Array
from gasservice.physics import Mesh
from gasservice.physics.indexing import Unknown

# What the mesh itself may be off by, in Pa and kg/s, which no number of readings averages away.
_DISCRETISATION_ERROR = {Quantity.PRESSURE: 2e3, Quantity.FLOW: 1.0}
_MAX_INDEPENDENT_READINGS = 4  # in one step, as a sensor's errors are not white
_MAX_STUCK_SHARE = 0.5  # of the gauges. When more than this stand still, it is the network that does


@dataclass(frozen=True, eq=False)
class Gauge:
    """A sensor, the place among the unknowns of what it observes, and its readings with every accuracy filled in."""

    sensor: Sensor
    unknown: int
    samples: Samples

    @property
    def deviation(self) -> float:
        """The standard deviation of the readings' median, taken as one observation of the model."""
        count = min(len(self.samples.times), _MAX_INDEPENDENT_READINGS)
        noise = median(self.samples.accuracies) / np.sqrt(count)
        return float(np.hypot(noise, _DISCRETISATION_ERROR[self.sensor.quantity]))


def observed_unknown(mesh: Mesh, sensor: Sensor) -> int:
    """Return the place among the unknowns of what a gauge observes. A pipe's flow is that at its first junction."""
    component = ComponentRef.of(sensor)
    if sensor.quantity is Quantity.PRESSURE:
        return mesh.index.place(Unknown.PRESSURE, component)
    if sensor.component_kind is ComponentKind.RECEIPT:  # at a slack, as any other receipt's flow is an input
        receipt = next(receipt for receipt in mesh.network.receipts if receipt.ref == component)
        return mesh.index.place(Unknown.SUPPLY, ComponentRef(ComponentKind.JUNCTION, receipt.junction))
    flows = {ComponentKind.PIPE: Unknown.PIPE_FLOW, ComponentKind.JUNCTION: Unknown.SUPPLY}
    return mesh.index.place(flows.get(sensor.component_kind, Unknown.LINK_FLOW), component)


class StuckGauges(NamedTuple):
    """For each gauge, whether it is stuck, and how far the model has moved since its value last changed."""

    is_stuck: Mask
    drifts: Array


def find_stuck(
    gauges: Sequence[Gauge], earlier: Sequence[SensorHealth | None], expected_changes: Mapping[Sensor, float]
) -> StuckGauges:
    """Return the gauges whose values have stood still while the model has moved away.

    The residual test misses these: the filter would follow one for hours, and put the difference down to the loads.
    """
    is_flat = np.zeros(len(gauges), bool)
    is_stuck = np.zeros(len(gauges), bool)
    drifts = np.zeros(len(gauges))
    for index, (gauge, health) in enumerate(zip(gauges, earlier, strict=True)):
        if health and np.all(gauge.samples.values == health.value):
            is_flat[index] = True
            drifts[index] = health.drift + expected_changes.get(gauge.sensor, 0.0)
            has_drifted = abs(drifts[index]) > OUTLIER_GATE * max(gauge.samples.accuracies[-1], gauge.deviation)
            is_stuck[index] = has_drifted or health.status is SensorStatus.STUCK
    if is_flat.mean() > _MAX_STUCK_SHARE:
        return StuckGauges(np.zeros_like(is_stuck), np.zeros_like(drifts))
    return StuckGauges(is_stuck, drifts)
