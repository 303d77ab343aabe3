"""How much each caller may ask for. Each has its own allowance, so one cannot use up another's."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from enum import StrEnum
from typing import NamedTuple

import grpc

from gasservice.operations.pacing import Account, Pacer
from gasservice.server.access.callers import Caller
from gasservice.server.access.refusals import RefusalError
from gasservice.server.configuration.settings import CallLimits

_HELD_MESSAGES = 16  # of the greatest size: as many bytes of one caller's requests may await their answers


class Work(StrEnum):
    """The kinds of work that a caller has separate accounts for."""

    READS = "reads"
    WATCHES = "watches"
    WRITES = "writes"


class _TokenBucket(NamedTuple):
    tokens: float  # the updates that a caller had left
    time_s: float  # when that was so, on the monotonic clock


class Quotas:
    """Counts each caller's use against the limits. A method raises RefusalError if the caller is past one."""

    def __init__(self, limits: CallLimits, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._limits = limits
        self._monotonic = monotonic
        self._buckets: dict[str, _TokenBucket] = {}
        self._calls: Counter[str] = Counter()
        self._streams: Counter[str] = Counter()
        self._questions: Counter[str] = Counter()
        self._held_bytes: Counter[str] = Counter()
        self._pacer = Pacer(_call_share(limits))

    @property
    def open_streams(self) -> int:
        """The number of streams that all callers have open."""
        return self._streams.total()

    def account(self, name: str, work: Work = Work.READS) -> Account:
        """Return a caller's account for one kind of work, which its other kinds cannot overdraw."""
        return self._pacer.account(name, work)

    @property
    def used_s(self) -> dict[tuple[str, str], float]:
        """The processor time that has been charged, by caller and kind of work."""
        return {key: account.used_s for key, account in self._pacer.accounts.items()}

    def count_update(self, caller: Caller) -> None:
        """Take one update from the caller's token bucket, which holds a second's worth."""
        rate = self._limits.updates_per_second
        burst = max(rate, 1.0)
        now = self._monotonic()
        bucket = self._buckets.get(caller.name, _TokenBucket(burst, now))
        tokens = min(burst, bucket.tokens + rate * (now - bucket.time_s))
        if tokens < 1:
            raise _exhausted(f"{rate:g} updates a second (limits.updates_per_second)")
        self._buckets[caller.name] = _TokenBucket(tokens - 1, now)

    def call(self, caller: Caller) -> AbstractContextManager[None]:
        """Return a context that holds one of the caller's open calls."""
        return _held(self._calls, caller, self._limits.open_calls, "open calls (limits.open_calls)")

    def stream(self, caller: Caller) -> AbstractContextManager[None]:
        """Return a context that holds one of the caller's open streams."""
        return _held(self._streams, caller, self._limits.open_streams, "open streams (limits.open_streams)")

    def question(self, caller: Caller) -> AbstractContextManager[None]:
        """Return a context that holds one of the caller's open what-if queries. The query counts as an update too."""
        self.count_update(caller)
        return _held(self._questions, caller, self._limits.open_questions, "open questions (limits.open_questions)")

    def request(self, caller: Caller, size_bytes: int) -> AbstractContextManager[None]:
        """Return a context that holds the bytes of a request while it awaits its answer."""
        what = f"bytes in requests that await their answers ({_HELD_MESSAGES} times limits.message_bytes)"
        return _held(self._held_bytes, caller, _HELD_MESSAGES * self._limits.message_bytes, what, size_bytes)

    def close(self) -> None:
        """Let the threads that work for callers end."""
        self._pacer.close()


def _call_share(limits: CallLimits) -> float:
    """Return the share of a processor for all calls, which grows with the rate of updates that is allowed."""
    return min(limits.call_share * max(limits.updates_per_second / CallLimits().updates_per_second, 1.0), 1.0)


@contextmanager
def _held(totals: Counter[str], caller: Caller, limit: int, what: str, amount: int = 1) -> Iterator[None]:
    if totals[caller.name] + amount > limit:
        raise _exhausted(f"{limit:,} {what}")
    totals[caller.name] += amount
    try:
        yield
    finally:
        totals[caller.name] -= amount


def _exhausted(limit: str) -> RefusalError:
    return RefusalError(grpc.StatusCode.RESOURCE_EXHAUSTED, f"this is past the limit of {limit}.")
