"""Readings from a server's notifications, which tell only what has changed.

A reading is only ever made on word from the server, so a link that is down gives none.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import structlog
from asyncua import ua

from gasservice.bridge.quality import BadSampleError, QualityRules
from gasservice.bridge.tags import Tag
from gasservice.network.readings import GREATEST_VALUE, Reading, Sensor

_log = structlog.get_logger()

# How far from its own clock the service is sure to take a reading.
_MOST_AHEAD_S = 5 * 60
_MOST_BEHIND_S = 60 * 60


class _HeldValue(NamedTuple):
    time_s: float
    value: float  # in SI, with its sign in a sum
    lag_s: float  # how long after its time the change was heard of, as from a site that is polled


class Sampler:
    """The value that the server holds for each tag, and the readings that come of those."""

    def __init__(self, tags: Sequence[Tag], rules: QualityRules, repeat_s: float) -> None:
        self._rules = rules
        self._repeat_s = repeat_s
        self._terms = defaultdict[Sensor, list[Tag]](list)
        for tag in tags:
            self._terms[tag.heading.sensor].append(tag)
        self._held: dict[Tag, _HeldValue] = {}
        self._last_numbers: dict[Tag, float] = {}  # of good quality, whatever their times
        self._reported_at_s: dict[Sensor, float] = {}  # by the bridge's clock
        self._faults: dict[Tag, str] = {}  # as last logged

    def start_afresh(self) -> None:
        """Forget every value, as a new subscription begins."""
        self._held.clear()
        self._last_numbers.clear()
        self._reported_at_s.clear()

    def leave_out(self, faults: Mapping[Tag, str]) -> None:
        """Forget the values of some tags, and log those whose faults are new, in one line for each cause."""
        names = defaultdict[str, list[str]](list)
        for tag, cause in faults.items():
            self._held.pop(tag, None)
            if self._faults.get(tag) != cause:
                names[cause].append(tag.name)
        self._faults.update(faults)
        for cause, some in names.items():
            _log.warning("nodes left out", nodes=some, cause=cause)

    def readings(self, changes: Mapping[Tag, ua.DataValue], published: datetime | None, now_s: float) -> list[Reading]:
        """Return the readings that come of one publication, by which the server says that nothing else has changed.

        Args:
            changes: The new sample of each tag that has one.
            published: When the server sent them, by its own clock.
            now_s: The time by the bridge's clock.
        """
        confirmed_s = min(_seconds(published) or now_s, now_s)
        self._take(changes, confirmed_s, now_s)
        changed = {tag.heading.sensor for tag in changes}
        readings = []
        for sensor, terms in self._terms.items():
            if not all(tag in self._held for tag in terms):
                continue
            source_s = max(self._held[tag].time_s for tag in terms)
            if sensor in changed and source_s > now_s - _MOST_BEHIND_S:
                readings.append(self._reading(sensor, source_s))
                # The first value of a subscription may have been steady for long already.
                self._reported_at_s[sensor] = now_s if sensor in self._reported_at_s else source_s
            is_due = abs(now_s - self._reported_at_s.get(sensor, 0.0)) >= self._repeat_s  # a clock can be set back
            # The next change may be as long on its way as the last, so the server vouches for no later time.
            steady_until_s = confirmed_s - max(self._held[tag].lag_s for tag in terms)
            if is_due and steady_until_s > source_s:
                readings.append(self._reading(sensor, steady_until_s))
                self._reported_at_s[sensor] = now_s
        return readings

    def _take(self, changes: Mapping[Tag, ua.DataValue], confirmed_s: float, now_s: float) -> None:
        faults = {}
        for tag, sample in changes.items():
            try:
                self._held[tag] = self._value(tag, sample, confirmed_s, now_s)
            except BadSampleError as error:
                faults[tag] = str(error)
        self.leave_out(faults)
        if recovered := [tag for tag in changes if tag in self._faults and tag not in faults]:
            _log.info("nodes in use again", nodes=[tag.name for tag in recovered])
        for tag in recovered:
            del self._faults[tag]

    def _value(self, tag: Tag, sample: ua.DataValue, confirmed_s: float, now_s: float) -> _HeldValue:
        """Return a sample's time and value. Raise BadSampleError if either cannot be used."""
        number = self._rules.number_in(sample)
        has_moved = self._last_numbers.get(tag, number) != number
        self._last_numbers[tag] = number
        time_s = _seconds(sample.SourceTimestamp) or _seconds(sample.ServerTimestamp) or confirmed_s
        if time_s > now_s + _MOST_AHEAD_S:
            raise BadSampleError("its time is over 5 minutes ahead of this machine's. Check the clocks")
        if has_moved and time_s <= now_s - _MOST_BEHIND_S:
            raise BadSampleError("its changes come over an hour after their times. Check the clocks")
        lag_s = max(confirmed_s - time_s, 0.0) if has_moved else 0.0
        return _HeldValue(time_s, tag.sign * tag.heading.to_si(number), lag_s)

    def _reading(self, sensor: Sensor, time_s: float) -> Reading:
        terms = self._terms[sensor]
        total = sum(self._held[tag].value for tag in terms)
        accuracy = math.hypot(*(tag.heading.accuracy for tag in terms))
        value = min(max(total, -GREATEST_VALUE), GREATEST_VALUE)
        return Reading(sensor, math.floor(time_s), value, None if math.isnan(accuracy) else accuracy)


def _seconds(time: datetime | None) -> float | None:
    """Return a time as POSIX seconds, or None if it is unset, which OPC UA may write as the year 1601."""
    seconds = time.replace(tzinfo=time.tzinfo or UTC).timestamp() if time else 0.0
    return seconds if seconds > 0 else None
