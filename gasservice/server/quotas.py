"""How much each caller may ask for. Each has its own allowance, so one cannot use up another's."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import grpc

from gasservice.server.access import Caller
from gasservice.server.refusals import RefusalError
from gasservice.server.settings import Limits


class Quotas:
    def __init__(self, limits: Limits, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._limits, self._monotonic = limits, monotonic
        self._allowances: dict[str, tuple[float, float]] = {}  # updates left, and when that was so
        self._streams: Counter[str] = Counter()

    @property
    def open_streams(self) -> int:
        return self._streams.total()

    def count_update(self, caller: Caller) -> None:
        """A token bucket, which allows a burst of one second's worth."""
        rate, now = self._limits.updates_per_second, self._monotonic()
        burst = max(rate, 1.0)
        left, then = self._allowances.get(caller.name, (burst, now))
        left = min(burst, left + rate * (now - then))
        if left < 1:
            raise _exhausted(f"this is past the limit of {rate:g} updates a second (limits.updates_per_second).")
        self._allowances[caller.name] = left - 1, now

    @contextmanager
    def stream(self, caller: Caller) -> Iterator[None]:
        if self._streams[caller.name] >= self._limits.open_streams:
            raise _exhausted(
                f"this is past the limit of {self._limits.open_streams} open streams (limits.open_streams)."
            )
        self._streams[caller.name] += 1
        try:
            yield
        finally:
            self._streams[caller.name] -= 1


def _exhausted(message: str) -> RefusalError:
    return RefusalError(grpc.StatusCode.RESOURCE_EXHAUSTED, message)
