"""Setting aside the readings that no component could give, which needs no other sensor to contradict them."""

from collections.abc import Mapping

from gasservice.estimation.health import SensorHealth, SensorStatus
from gasservice.network import Network
from gasservice.network.possible_readings import PossibleReadings
from gasservice.network.readings import Samples, Sensor
from gasservice.network.times import instant


class ImpossibleReadings:
    """The impossible ones among some sensors' samples."""

    def __init__(self, network: Network, samples: Mapping[Sensor, Samples]) -> None:
        self._possible = PossibleReadings(network)
        self._samples = samples

    def without(self, sensor: Sensor, samples: Samples) -> Samples:
        """Return those of a sensor's samples that are possible."""
        low, high = self._possible.range_of(sensor)
        is_possible = (samples.values >= low) & (samples.values <= high)
        return Samples(*(column[is_possible] for column in samples))

    def unless_one(self, sensor: Sensor, health: SensorHealth | None) -> SensorHealth | None:
        """Return a sensor's health, or None if it is that of an impossible reading, from which nothing carries on."""
        return None if health is None or self._excess(sensor, health.value) else health

    def health_within(self, start_s: float, end_s: float) -> dict[Sensor, SensorHealth]:
        """Return the health of each sensor whose last reading in a span is impossible."""
        found = {}
        for sensor, samples in self._samples.items():
            times, values, _ = samples.within(start_s, end_s)
            if len(times) and (excess := self._excess(sensor, value := float(values[-1]))):
                time = instant(times[-1])
                found[sensor] = SensorHealth(status=SensorStatus.BAD_DATA, time=time, value=value, residual=excess)
        return found

    def _excess(self, sensor: Sensor, value: float) -> float:
        """Return a reading less the nearest that is possible."""
        low, high = self._possible.range_of(sensor)
        return value - min(max(value, low), high)
