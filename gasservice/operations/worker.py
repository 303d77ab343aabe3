"""A process that does the heavy work, so that calls stay quick and a solver that hangs or crashes can be ended."""

import asyncio
import ctypes
import logging
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple, ParamSpec, Protocol, TypeVar, cast

from gasservice.physics import NoSolutionError

P = ParamSpec("P")
T = TypeVar("T")

_PR_SET_PDEATHSIG = 1
# For work of low priority. Loading the libraries gives way too, as a caller that gives up on questions causes it again
# and again, but not so far that it could take minutes on a busy machine.
_LOADING_NICENESS = 10
_WORKING_NICENESS = 19
_START_S = 120.0  # for a new process to load its libraries, which does not count against the work's deadline


class DeadlineError(Exception):
    """The work took too long, and its process was ended. `advice` names the setting that would give it longer."""

    def __init__(self, message: str = "", advice: str = "Raise solver_deadline, or lower planning.time_limit.") -> None:
        super().__init__(message)
        self.advice = advice


class CrashError(Exception):
    """The process died, or the work raised something unforeseen. The message is for the log, not for clients."""


class Runner(Protocol):
    """Something that runs numerical work away from the event loop."""

    async def run(self, work: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        """Return what the work returns.

        Raises:
            NoSolutionError: The work raised it. It may be an OutOfTimeError, which is no proof of infeasibility.
            DeadlineError: The work took too long, and was ended.
            CrashError: The work raised anything else, or its process died.
        """


@dataclass(frozen=True)
class ChosenRunner:
    """A `Runner` that hands each job to whichever runner `choose` gives at that moment."""

    choose: Callable[[], Runner]

    async def run(self, work: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await self.choose().run(work, *args, **kwargs)


class _Child(NamedTuple):
    process: BaseProcess
    connection: Connection


class Worker:
    """A `Runner` with a process of its own. It runs one job at a time, and keeps the process unless that fails."""

    def __init__(self, deadline: timedelta, *, low_priority: bool = False) -> None:
        self._deadline = deadline
        self._low_priority = low_priority
        self._child: _Child | None = None
        self._turn = asyncio.Lock()
        # Its own, as it waits for as long as the process works. In a shared pool, cycles would wait for questions.
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="worker")

    async def run(self, work: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        async with self._turn:
            return await self._run_alone(work, *args, **kwargs)

    async def _run_alone(self, work: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
        try:
            connection = await self._connection()
            async with asyncio.timeout(self._deadline.total_seconds()):
                reply: T | Exception = await self._in_thread(_exchange, connection, (work, args, kwargs))
        except BaseException as error:
            if process := self._kill():
                ending = self._thread.submit(process.join)  # one of low priority may be slow even to die
                if not isinstance(error, asyncio.CancelledError):
                    await asyncio.wrap_future(ending)
            if isinstance(error, TimeoutError):
                raise DeadlineError(f"no answer within {self._deadline}") from None
            if isinstance(error, EOFError | OSError):
                raise CrashError("the worker process died") from None
            raise
        if isinstance(reply, Exception):
            raise reply
        return reply

    def close(self) -> None:
        """End the process. The next job starts another."""
        if process := self._kill():
            process.join()

    def _kill(self) -> BaseProcess | None:
        """Kill the process if there is one, and return it, to be waited for."""
        process = self._child.process if self._child else None
        self._child = None
        if process is not None:
            process.kill()
        return process

    def _in_thread(self, function: Callable[..., T], *args: object) -> "asyncio.Future[T]":
        return asyncio.wrap_future(self._thread.submit(function, *args))

    async def _connection(self) -> Connection:
        """Return the connection to a live process, which is started if there is none."""
        if self._child is None or not self._child.process.is_alive():
            context = multiprocessing.get_context("spawn")  # forking after gRPC has started crashes
            ours, theirs = context.Pipe()
            process = context.Process(None, _serve, "gasservice-worker", (theirs,), daemon=True)
            process.start()
            if self._low_priority:
                _lower_priority(process, _LOADING_NICENESS)
            theirs.close()
            self._child = _Child(process, ours)
            await asyncio.wait_for(self._in_thread(ours.recv), _START_S)
            if self._low_priority:
                _lower_priority(process, _WORKING_NICENESS)
        return self._child.connection


def _lower_priority(process: BaseProcess, niceness: int) -> None:
    if process.pid is not None and hasattr(os, "setpriority"):
        with suppress(OSError):  # it has died, or the whole service has a lower priority already
            os.setpriority(os.PRIO_PROCESS, process.pid, niceness)


def _exchange(connection: Connection, job: object) -> Any:
    """Return a job's result. What the job logs on the way is logged again here, as its own process has no log."""
    connection.send(job)
    while isinstance(reply := connection.recv(), logging.LogRecord):
        logging.getLogger(reply.name).log(reply.levelno, "%s", reply.getMessage())
    return reply


class _ToParent(QueueHandler):
    """Sends a worker's log records through its connection."""

    def enqueue(self, record: logging.LogRecord) -> None:
        cast(Connection, self.queue).send(record)


def _serve(connection: Connection) -> None:
    """Run jobs in the worker's process until the connection closes."""
    for name in ("SIGINT", "SIGHUP"):  # a terminal's signals reach the whole group, and are the service's to handle
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    _die_with_parent()
    log = logging.getLogger("gasservice")
    log.setLevel(logging.INFO)
    log.addHandler(_ToParent(cast(Any, connection)))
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
    """Make this process end when its parent does. On Linux that holds even if the solver blocks every thread."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    def watch(parent: BaseProcess) -> None:
        wait([parent.sentinel])
        os._exit(1)

    threading.Thread(target=watch, args=(multiprocessing.parent_process(),), daemon=True).start()
