"""Starting a service on free loopback ports: in this process, or as `gasservice serve`."""

import asyncio
import json
import os
import re
import subprocess
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, contextmanager, nullcontext, suppress
from datetime import timedelta
from functools import cache
from pathlib import Path

import psutil
import structlog

from gasservice import planning
from gasservice.server.assembly import DEFAULT_PLANNERS, Planners
from gasservice.server.configuration.loading import load_settings
from gasservice.server.service import running
from tests.server import tiny
from tests.server.calls import PATIENCE_S, Client

ROOT = Path(__file__).parents[2]
TINY = {"network": tiny.NETWORK, "port": 0, "http_port": 0, "horizon": "4h", "replan_every": "1h"}
STEPPED = {"clock": "stepped", "start_time": tiny.START.isoformat()}
_SOLVER_THREADS = ThreadPoolExecutor(8)
_NUMERICS = threading.Lock()  # CasADi's objects are not for two threads at once
_CONSOLE_THREAD = ThreadPoolExecutor(1)  # the console must answer while a test holds up the solver


@cache
def _loop():
    """One for all the services in this process, as grpc.aio binds itself to a loop."""
    structlog.configure([structlog.processors.format_exc_info, structlog.processors.KeyValueRenderer()])
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return loop


def _awaited(coroutine):
    return asyncio.run_coroutine_threadsafe(coroutine, _loop()).result(PATIENCE_S)


class Planner:
    """A real planner, which a test can hold up, or whose plans it can tamper with."""

    def __init__(self, make=planning.plan):
        self.entered, self.may_finish = threading.Event(), threading.Event()
        self.may_finish.set()
        self.make = make
        self.tamper = lambda plan: plan

    def hold(self):
        self.entered.clear()
        self.may_finish.clear()

    def __call__(self, *args, **kwargs):
        self.entered.set()
        with _others_working():
            assert self.may_finish.wait(PATIENCE_S)
        return self.tamper(self.make(*args, **kwargs))


@contextmanager
def _others_working():
    """Lets other jobs run while this one waits."""
    _NUMERICS.release()
    try:
        yield
    finally:
        _NUMERICS.acquire()


class _ThreadRunner:
    """Saves the second that a worker process takes to start. Work that has an event in `gates` waits for it."""

    def __init__(self, threads, lock):
        self._threads, self._lock = threads, lock
        self.counts, self.gates = Counter(), {}

    async def run(self, work, /, *args, **kwargs):
        self.counts[work] += 1

        def job():
            assert work not in self.gates or self.gates[work].wait(PATIENCE_S)
            with self._lock:
                return work(*args, **kwargs)

        return await asyncio.wrap_future(self._threads.submit(job))


class InProcess(Client):
    """A service and its client. `wall` stands in for the wall clock, and with no `patience` no plan is interim."""

    def __init__(self, settings, *, wall=None, planner=None, token=None, patience=timedelta(days=1)):
        self.planner, self._stack = planner or Planner(), AsyncExitStack()
        self._settings = settings
        self.provisional_planner = Planner(DEFAULT_PLANNERS.provisional)
        self.runner = _ThreadRunner(_SOLVER_THREADS, _NUMERICS)
        service = running(
            load_settings(None, settings, {}),
            clock=wall,
            planners=Planners(self.planner, self.provisional_planner, patience),
            runner=self.runner,
            console_runner=_ThreadRunner(_CONSOLE_THREAD, nullcontext()),
        )
        started = _awaited(self._stack.enter_async_context(service))
        self.running = started
        super().__init__(started.address, started.url, token)

    def reload(self, **changes):
        """As SIGHUP does, with these settings changed."""

        async def reload():
            self.running.reloader.reload(lambda: load_settings(None, self._settings | changes, {}))

        _awaited(reload())

    def stop(self):
        self.channel.close()
        _awaited(self._stack.aclose())
        for planner in (self.planner, self.provisional_planner):
            if isinstance(planner, Planner):
                planner.may_finish.set()
        for gate in self.runner.gates.values():
            gate.set()


def command(settings, program=("gasservice", "serve")):
    """A setting that is True is a bare flag, and the one named `config` is the file."""
    flags = [
        str(value) if key == "config" else f"--{key.replace('_', '-')}{'' if value is True else f'={value}'}"
        for key, value in settings.items()
        if value is not None
    ]
    return [sys.executable, "-m", *program, *flags]


def environment(**variables):
    """Without the settings of a service that the user may be running, or those of this process's gRPC."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("GASSERVICE_", "GRPC_"))}
    return inherited | variables


class Process(Client):
    """A service in a process of its own, and its client."""

    def __init__(self, arguments, log, *, variables=None, token=None):
        self.log = log
        with log.open("ab") as errors:
            self.process = psutil.Popen(
                arguments,
                stdout=subprocess.PIPE,
                stderr=errors,
                text=True,
                cwd=ROOT,
                env=environment(**variables or {}),
            )
        with self.process.stdout:
            greeting = re.fullmatch(r".* on (\S+), metrics at (\S+)/metrics\n", self.process.stdout.readline())
        assert greeting, log.read_text()
        super().__init__(*greeting.groups(), token)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stop()

    def events(self, name):
        return [event for event in map(json.loads, self.log.read_text().splitlines()) if event["event"] == name]

    def stop(self):
        """As kill -9 does."""
        with suppress(psutil.NoSuchProcess):
            self.process.kill()
        self.process.wait(PATIENCE_S)
        self.channel.close()


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE  # an orphan may have nobody to reap it
    except psutil.NoSuchProcess:
        return True


def no_numerics():
    """Waits for any job that a stopped service has left running in this process, and lets no other begin."""
    return _NUMERICS
