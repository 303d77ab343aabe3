"""A process that does the heavy work, so that calls stay quick and a solver that hangs or crashes can be ended."""

import asyncio
import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from datetime import timedelta
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, ParamSpec, Protocol, TypeVar

from gasservice.physics import NoSolutionError

P = ParamSpec("P")
T = TypeVar("T")

_PR_SET_PDEATHSIG = 1
_LOWEST_PRIORITY = 19
_START_S = 120.0  # for a new process to load its libraries, which does not count against the work's deadline


class DeadlineError(Exception):
    """The work took too long, and its process was ended."""


class CrashError(Exception):
    """The process died, or the work raised something unforeseen. The message is for the log, not for clients."""


class Runner(Protocol):
    async def run(self, work: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Raises the work's own NoSolutionError, or DeadlineError or CrashError."""


class Worker:
    """Runs one piece of work at a time. The process is kept for the next, unless it failed."""

    def __init__(self, deadline: timedelta, *, low_priority: bool = False) -> None:
        self._deadline, self._low_priority = deadline, low_priority
        self._running: tuple[BaseProcess, Connection] | None = None

    async def run(self, work: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        try:
            connection = await self._connection()
            async with asyncio.timeout(self._deadline.total_seconds()):
                reply: T | Exception = await asyncio.to_thread(_exchange, connection, (work, args, kwargs))
        except BaseException as error:
            self.close()
            if isinstance(error, TimeoutError):
                raise DeadlineError(f"no answer within {self._deadline}") from None
            if isinstance(error, EOFError | OSError):
                raise CrashError("the worker process died") from None
            raise
        if isinstance(reply, Exception):
            raise reply
        return reply

    def close(self) -> None:
        if self._running is not None:
            process, self._running = self._running[0], None
            process.kill()
            process.join()

    async def _connection(self) -> Connection:
        if self._running is None or not self._running[0].is_alive():
            context = multiprocessing.get_context("spawn")  # forking after gRPC has started crashes
            ours, theirs = context.Pipe()
            process = context.Process(None, _serve, "gasservice-worker", (theirs, self._low_priority), daemon=True)
            process.start()
            theirs.close()
            self._running = process, ours
            await asyncio.wait_for(asyncio.to_thread(ours.recv), _START_S)
        return self._running[1]


def _exchange(connection: Connection, job: object) -> Any:
    connection.send(job)
    return connection.recv()


def _serve(connection: Connection, low_priority: bool) -> None:
    if low_priority and hasattr(os, "nice"):
        os.nice(_LOWEST_PRIORITY)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group, and is the service's to handle
    _die_with_parent()
    connection.send("ready")
    while True:
        try:
            work, args, kwargs = connection.recv()
        except EOFError:
            return
        try:
            reply = work(*args, **kwargs)
        except NoSolutionError as error:
            reply = error
        except Exception:
            reply = CrashError(traceback.format_exc())
        connection.send(reply)


def _die_with_parent() -> None:
    """On Linux the kernel sees to it, even if the solver never lets another thread run."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch(parent: BaseProcess) -> None:
        wait([parent.sentinel])
        os._exit(1)

    threading.Thread(target=watch, args=(multiprocessing.parent_process(),), daemon=True).start()
