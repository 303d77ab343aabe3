"""Sharing the service's own process among its callers.

All calls run on one event loop and one interpreter, so time that one caller takes is time that the others wait. Each
caller has an account, which is charged the processor time of its calls.
An overdrawn caller waits, and is not refused.
"""

import asyncio
import time
import types
from collections.abc import Callable, Coroutine, Generator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")

_BURST_S = 0.01  # of idleness that an account may save up. It bounds how long one caller keeps the loop at a stretch


class Pacer:
    """The accounts for one kind of work, which is held to a share of a processor. Callers that wait split it equally.

    Args:
        share: That share, from above 0 to 1.
        monotonic: The clock, in seconds.
    """

    def __init__(self, share: float, monotonic: Callable[[], float] = time.monotonic) -> None:
        self.monotonic = monotonic
        self.thread = ThreadPoolExecutor(1, thread_name_prefix="paced")
        self._share = share
        self.accounts: dict[str, Account] = {}
        self._overdrawn: set[Account] = set()

    def account(self, name: str) -> "Account":
        """Return a caller's account."""
        if name not in self.accounts:
            self.accounts[name] = Account(self)
        return self.accounts[name]

    def share_of(self, account: "Account") -> float:
        """Return the share of a processor that an account has at this moment, as it is about to be charged."""
        self._overdrawn = {other for other in self._overdrawn if other.wait_s > 0} | {account}
        return self._share / len(self._overdrawn)

    def close(self) -> None:
        """Let the thread end."""
        self.thread.shutdown(wait=False, cancel_futures=True)


class Account:
    """One caller's use of the processor. Its work must call `give_way` between pieces of a few milliseconds.

    Attributes:
        used_s: All the processor time that has been charged.
    """

    def __init__(self, pacer: Pacer) -> None:
        self.used_s = 0.0
        self._pacer = pacer
        self._paid_until_s = -float("inf")  # on the pacer's clock
        self._step_began_s: float | None = None  # on the thread's processor clock, while metered work is running
        self._line = asyncio.Lock()  # the caller's calls wait in order, so they never all wake together
        self._job_turn = asyncio.Lock()

    @property
    def wait_s(self) -> float:
        """How long the caller must wait before more is done for it."""
        return max(self._paid_until_s - self._pacer.monotonic(), 0.0)

    def charge(self, seconds: float) -> None:
        """Charge processor time that has just been used."""
        self.used_s += seconds
        began_s = self._pacer.monotonic() - seconds
        self._paid_until_s = max(self._paid_until_s, began_s - _BURST_S) + seconds / self._pacer.share_of(self)

    async def give_way(self) -> None:
        """Wait until what has been charged is paid for. That takes no time unless the account is overdrawn."""
        self._charge_step()
        async with self._line:
            if wait_s := self.wait_s:
                await asyncio.sleep(wait_s)

    async def in_thread(
        self, work: Callable[[], T], thread: Executor | None = None, timeout_s: float | None = None
    ) -> T:
        """Return the result of work that is too long for the loop, and charge for it.

        A caller has one such job at a time, so those who share a thread take turns. Raises TimeoutError.
        """

        def timed() -> T:
            began_s = time.thread_time()
            try:
                return work()
            finally:  # even if the caller has gone by now
                loop.call_soon_threadsafe(self.charge, time.thread_time() - began_s)

        loop = asyncio.get_running_loop()
        async with self._job_turn:
            await self.give_way()
            job = (thread or self._pacer.thread).submit(timed)
            return await asyncio.wait_for(asyncio.wrap_future(job), timeout_s)

    @types.coroutine
    def metered(self, work: Coroutine[Any, Any, T]) -> Generator[Any, Any, T]:
        """Await a coroutine, and charge for each stretch that it runs on the loop."""
        resume: Callable[[Any], Any] = work.send
        message: Any = None
        while True:
            self._step_began_s = time.thread_time()
            try:
                awaited = resume(message)
            except StopIteration as finished:
                result: T = finished.value
                return result
            finally:
                self._charge_step()
                self._step_began_s = None
            try:
                resume, message = work.send, (yield awaited)
            except BaseException as thrown:
                resume, message = work.throw, thrown

    def _charge_step(self) -> None:
        if self._step_began_s is not None:
            now_s = time.thread_time()
            self.charge(now_s - self._step_began_s)
            self._step_began_s = now_s
