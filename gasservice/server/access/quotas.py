"""How much each caller may ask for. Each has its own allowance, so one cannot use up another's."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

import grpc

from gasservice.server.access.callers import Caller
from gasservice.server.access.refusals import RefusalError
from gasservice.server.configuration.settings import CallLimits


class Quotas:
    def __init__(self, limits: CallLimits, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._limits, self._monotonic = limits, monotonic
        self._allowances: dict[str, tuple[float, float]] = {}  # updates left, and when that was so
        self._streams: Counter[str] = Counter()
        self._questions: Counter[str] = Counter()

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

    def stream(self, caller: Caller) -> AbstractContextManager[None]:
        return _counted(self._streams, caller, self._limits.open_streams, "open streams (limits.open_streams)")

    def question(self, caller: Caller) -> AbstractContextManager[None]:
        self.count_update(caller)
        return _counted(self._questions, caller, self._limits.open_questions, "open questions (limits.open_questions)")


@contextmanager
def _counted(tally: Counter[str], caller: Caller, most: int, what: str) -> Iterator[None]:
    if tally[caller.name] >= most:
        raise _exhausted(f"this is past the limit of {most} {what}.")
    tally[caller.name] += 1
    try:
        yield
    finally:
        tally[caller.name] -= 1


def _exhausted(message: str) -> RefusalError:
    return RefusalError(grpc.StatusCode.RESOURCE_EXHAUSTED, message)
