"""Sharing the service's own process among its callers.

All calls run on one event loop and one interpreter, so time that one caller takes is time that the others wait. Each
caller has an account, which is charged the processor time of its calls. An overdrawn caller waits, and is not refused.
"""

import asyncio
import time
import types
from collections import defaultdict, deque
from collections.abc import Callable, Coroutine, Generator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")

_BURST_S = 0.01  # of idleness that an account may save up. It bounds how long one caller keeps the loop at a stretch
# gRPC hands over new calls one at a time, from a queue that all callers share, and slowly while the loop is busy. So a
# caller's calls are begun apart, in the lulls between its arrivals, and its backlog waits here and not in that queue.
_CALL_SPACING_S = 0.0012  # at a share of 1, and longer in proportion at a smaller one
_MOST_TURNS_AT_ONCE = 8


class Pacer:
    """The accounts for work that is held to a share of a processor. Callers that wait split it equally.

    Args:
        share: That share, from above 0 to 1.
        monotonic: The clock, in seconds.
    """

    def __init__(self, share: float, monotonic: Callable[[], float] = time.monotonic) -> None:
        self.monotonic = monotonic
        self.share = share
        self.accounts: dict[tuple[str, str], Account] = {}
        self._overdrawn: set[Account] = set()
        self._threads: dict[str, ThreadPoolExecutor] = {}  # by kind of work
        self._large_requests: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)  # by caller

    def account(self, caller: str, work: str) -> "Account":
        """Return a caller's account for some kind of work. Each kind has a thread, so none waits for another."""
        if work not in self._threads:
            self._threads[work] = ThreadPoolExecutor(1, thread_name_prefix=work)
        if (caller, work) not in self.accounts:
            self.accounts[caller, work] = Account(self, self._threads[work], self._large_requests[caller])
        return self.accounts[caller, work]

    def share_of(self, account: "Account") -> float:
        """Return the share of a processor that an account has at this moment, as it is about to be charged."""
        self._overdrawn = {other for other in self._overdrawn if other.wait_s > 0} | {account}
        return self.share / len(self._overdrawn)

    def close(self) -> None:
        """Let the threads end."""
        for thread in self._threads.values():
            thread.shutdown(wait=False, cancel_futures=True)


class Account:
    """One caller's use of the processor. Its work must call `give_way` between pieces of a few milliseconds.

    Args:
        pacer: Sets its share.
        thread: Runs the work that is too long for the loop.
        large_request: Is held by `on_large_request`, and shared by all of the caller's accounts.

    Attributes:
        used_s: All the processor time that has been charged.
    """

    def __init__(self, pacer: Pacer, thread: Executor, large_request: asyncio.Lock) -> None:
        self.used_s = 0.0
        self._pacer = pacer
        self._thread = thread
        self._large_request = large_request
        self._paid_until_s = -float("inf")  # on the pacer's clock
        self._step_began_s: float | None = None  # on the thread's processor clock, while metered work is running
        self._line: deque[asyncio.Future[None]] = deque()
        self._giving_turns: asyncio.Task[None] | None = None
        self._job_turn = asyncio.Lock()
        self._call_turn = asyncio.Lock()
        self._next_call_s = -float("inf")

    @property
    def wait_s(self) -> float:
        """How long the caller must wait before more is done for it."""
        return max(self._paid_until_s - self._pacer.monotonic(), 0.0)

    def charge(self, seconds: float) -> None:
        """Charge processor time that has just been used."""
        self.used_s += seconds
        self._put_off(seconds, seconds)

    async def give_way(self) -> None:
        """Wait in line if the account is overdrawn, or a large request of the caller's is being worked on."""
        self._charge_step()
        if self.wait_s or self._large_request.locked():
            await self._wait_in_line()

    async def begin_call(self) -> None:
        """Wait for the turn of a call that has just arrived, behind the caller's earlier ones."""
        now = self._pacer.monotonic
        spacing_s = _CALL_SPACING_S / self._pacer.share
        if self._call_turn.locked():
            self._next_call_s = max(self._next_call_s, now() + spacing_s)
        async with self._call_turn:
            await self.give_way()
            while (early_s := self._next_call_s - now()) > 0:
                await asyncio.sleep(early_s)
            self._next_call_s = max(self._next_call_s, now() - _BURST_S) + spacing_s

    async def in_thread(
        self, work: Callable[[], T], thread: Executor | None = None, timeout_s: float | None = None
    ) -> T:
        """Return the result of work that is too long for the loop, and charge for it.

        An account has one such job at a time, so those who share a thread take turns. Raises TimeoutError.
        """
        async with self._job_turn:
            await self.give_way()
            return await asyncio.wait_for(self._start_job(work, thread or self._thread), timeout_s)

    async def on_large_request(self, work: Callable[[], T]) -> T:
        """Do as `in_thread`, and have all the caller's accounts wait meanwhile.

        Such work slows the loop for a tenth of a second, and what is left of the loop belongs to the other callers.
        """
        async with self._job_turn:
            await self.give_way()
            async with self._large_request:
                return await self._start_job(work, self._thread)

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

    def _start_job(self, work: Callable[[], T], thread: Executor) -> "asyncio.Future[T]":
        def timed() -> T:
            began_s = self._pacer.monotonic()
            began_cpu_s = time.thread_time()
            try:
                return work()
            finally:  # even if the caller has gone by now
                loop.call_soon_threadsafe(charge, time.thread_time() - began_cpu_s, self._pacer.monotonic() - began_s)

        def charge(cpu_s: float, elapsed_s: float) -> None:
            self.used_s += cpu_s
            self._put_off(elapsed_s, elapsed_s)  # all that while, it has had the thread and vied for the interpreter

        loop = asyncio.get_running_loop()
        return asyncio.wrap_future(thread.submit(timed))

    async def _wait_in_line(self) -> None:
        turn = asyncio.get_running_loop().create_future()
        self._line.append(turn)
        if self._giving_turns is None or self._giving_turns.done():
            self._giving_turns = asyncio.create_task(self._give_turns())
        await turn

    async def _give_turns(self) -> None:
        """Wake those in line as the account is paid up: more at a time while they prove cheap, but never all."""
        at_once = 1
        while self._line:
            async with self._large_request:
                wait_s = self.wait_s
            await asyncio.sleep(wait_s)
            for _ in range(min(at_once, len(self._line))):
                if not (turn := self._line.popleft()).cancelled():
                    turn.set_result(None)
            await asyncio.sleep(0)  # in which they run, and are charged
            at_once = max(at_once // 2, 1) if self.wait_s else min(2 * at_once, _MOST_TURNS_AT_ONCE)

    def _put_off(self, cost_s: float, elapsed_s: float) -> None:
        """Put off the caller's next turn, for work of some cost that began this long ago."""
        began_s = self._pacer.monotonic() - elapsed_s
        self._paid_until_s = max(self._paid_until_s, began_s - _BURST_S) + cost_s / self._pacer.share_of(self)

    def _charge_step(self) -> None:
        if self._step_began_s is not None:
            now_s = time.thread_time()
            self.charge(now_s - self._step_began_s)
            self._step_began_s = now_s
