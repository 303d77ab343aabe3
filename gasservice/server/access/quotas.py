"""How much each caller may ask for. Each has its own allowance, so one cannot use up another's."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

import grpc

from gasservice.server.access.callers import Caller
from gasservice.server.access.refusals import RefusalError
from gasservice.server.configuration.settings import CallLimits


class _TokenBucket(NamedTuple):
    tokens: float  # the updates that a caller had left
    time_s: float  # when that was so, on the monotonic clock


class Quotas:
    """Counts each caller's use against the limits. A method raises RefusalError if the caller is past one."""

    def __init__(self, limits: CallLimits, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._limits = limits
        self._monotonic = monotonic
        self._buckets: dict[str, _TokenBucket] = {}
        self._streams: Counter[str] = Counter()
        self._questions: Counter[str] = Counter()

    @property
    def open_streams(self) -> int:
        """The number of streams that all callers have open."""
        return self._streams.total()

    def count_update(self, caller: Caller) -> None:
        """Take one update from the caller's token bucket, which holds a second's worth."""
        rate = self._limits.updates_per_second
        burst = max(rate, 1.0)
        now = self._monotonic()
        bucket = self._buckets.get(caller.name, _TokenBucket(burst, now))
        tokens = min(burst, bucket.tokens + rate * (now - bucket.time_s))
        if tokens < 1:
            raise _exhausted(f"this is past the limit of {rate:g} updates a second (limits.updates_per_second).")
        self._buckets[caller.name] = _TokenBucket(tokens - 1, now)

    def stream(self, caller: Caller) -> AbstractContextManager[None]:
        """Return a context that holds one of the caller's open streams."""
        return _slot(self._streams, caller, self._limits.open_streams, "open streams (limits.open_streams)")

    def question(self, caller: Caller) -> AbstractContextManager[None]:
        """Return a context that holds one of the caller's open what-if queries. The query counts as an update too."""
        self.count_update(caller)
        return _slot(self._questions, caller, self._limits.open_questions, "open questions (limits.open_questions)")


@contextmanager
def _slot(open_counts: Counter[str], caller: Caller, limit: int, what: str) -> Iterator[None]:
    if open_counts[caller.name] >= limit:
        raise _exhausted(f"this is past the limit of {limit} {what}.")
    open_counts[caller.name] += 1
    try:
        yield
    finally:
        open_counts[caller.name] -= 1


def _exhausted(message: str) -> RefusalError:
    return RefusalError(grpc.StatusCode.RESOURCE_EXHAUSTED, message)
