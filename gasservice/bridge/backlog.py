"""The readings that the service has not yet acknowledged."""

from collections import OrderedDict
from collections.abc import Iterable
from itertools import islice

import structlog

from gasservice.network.readings import Reading, Sensor

_log = structlog.get_logger()

_CAPACITY = 200_000  # readings, which is over three hours of a thousand sensors


class ReadingBacklog:
    """A bounded queue that keeps, as the service does, only the latest of a sensor's readings in one minute.

    Attributes:
        dropped_count: How many readings have made way for newer ones, as the queue was full.
    """

    def __init__(self, capacity: int = _CAPACITY) -> None:
        self.dropped_count = 0
        self._capacity = capacity
        self._readings = OrderedDict[tuple[Sensor, int], Reading]()
        self._has_overflowed = False  # since it was last empty

    def __len__(self) -> int:
        return len(self._readings)

    def add(self, readings: Iterable[Reading]) -> None:
        """Queue some readings, and drop the oldest if there are then too many."""
        for reading in readings:
            known = self._readings.get((reading.sensor, reading.slot))
            if known is None or reading.time_s >= known.time_s:
                self._readings[reading.sensor, reading.slot] = reading
        while len(self) > self._capacity:
            self._readings.popitem(last=False)
            self.dropped_count += 1
            if not self._has_overflowed:
                _log.warning("buffer full", readings=self._capacity, effect="the oldest readings are dropped")
            self._has_overflowed = True

    def oldest(self, count: int) -> list[Reading]:
        """Return up to this many readings, which stay queued until they are acknowledged."""
        return list(islice(self._readings.values(), count))

    def acknowledge(self, readings: Iterable[Reading]) -> None:
        """Remove readings that the service has answered for, but none that has replaced one of them since."""
        for reading in readings:
            if self._readings.get((reading.sensor, reading.slot)) == reading:
                del self._readings[reading.sensor, reading.slot]
        if not self._readings:
            self._has_overflowed = False
