"""Keeping a connection to one peer: back-off between attempts, and a line in the log when its state changes."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

import structlog
from tenacity import AsyncRetrying, RetryCallState, retry_if_exception_type, wait_random_exponential

from gasservice.bridge.pace import BridgePace

T = TypeVar("T")

_log = structlog.get_logger()

_FIRST_PAUSE_S = 0.5  # at most. Pauses are random, so that the clients of a restarted peer do not all return at once


class PeerAwayError(Exception):
    """A fault that may pass, such as a restart. Its text is a clause that gives the cause."""


def heed_cancellation() -> None:
    """Raise CancelledError if this task has been cancelled. asyncua can lose a cancellation while it connects."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


class Peer:
    """The server or the service, and whether it is connected. `name` begins its events in the log."""

    def __init__(self, name: str, address: str, pace: BridgePace) -> None:
        self.address = address
        self.is_connected = False
        self._name = name
        self._is_known_away = False
        self._failures = 0  # in a row
        self._back_off = wait_random_exponential(multiplier=_FIRST_PAUSE_S, max=pace.longest_pause_s)

    async def retrying(self, attempt: Callable[[], Awaitable[T]]) -> T:
        """Return the result of the first attempt that does not raise PeerAwayError."""
        retrying = AsyncRetrying(
            retry=retry_if_exception_type(PeerAwayError), wait=self._pause_s, after=self._failed, sleep=asyncio.sleep
        )
        return await retrying(attempt)

    def answered(self) -> None:
        """Note that the peer has done its work, so that the next back-off begins short."""
        if not self.is_connected:
            _log.info(f"{self._name} connected", address=self.address)
        self.is_connected = True
        self._is_known_away = False
        self._failures = 0

    def _failed(self, state: RetryCallState) -> None:
        heed_cancellation()
        assert state.outcome is not None
        if not self._is_known_away:
            _log.warning(f"{self._name} away", address=self.address, cause=str(state.outcome.exception()))
        self.is_connected = False
        self._is_known_away = True
        self._failures += 1

    def _pause_s(self, state: RetryCallState) -> float:
        # One attempt may be a connection that lasted for weeks, so only the failures since then count.
        state.attempt_number = self._failures
        return self._back_off(state)
