"""Examining scenarios on a Dask cluster. Dask places the work, and runs again whatever a lost worker held.

Each thread of a Dask worker hands its scenarios to a process of its own, as a local run does. Only so can a solver be
stopped at its deadline without ending the Dask worker.
"""

import asyncio
import logging
import multiprocessing
import os
import pickle
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from datetime import timedelta
from importlib.metadata import version
from itertools import islice
from typing import Any

from gasservice.errors import InputError
from gasservice.operations.contingencies.evaluation import evaluate_contingency
from gasservice.operations.worker import Worker
from gasservice.screening.results import ScenarioResult, ScenarioStatus
from gasservice.screening.scenarios import BaseCase, Scenario

_CONNECT_S = 10
_QUEUED_PER_THREAD = 2  # so that no worker waits for the client, and the scheduler never holds every scenario
_LOOK_AGAIN_S = 1.0  # for workers that have joined

_own = threading.local()


class ClusterLostError(Exception):
    """The scheduler went away in mid-run."""


@contextmanager
def connected(address: str) -> Iterator["Cluster"]:
    """Raises InputError if Dask is not installed, or no scheduler answers."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError.at("--cluster", "it needs Dask. Install it with: pip install 'gasservice[cluster]'") from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it logs a traceback for a lost scheduler
    try:
        client = Client(address, timeout=_CONNECT_S)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError.at("--cluster", f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield Cluster(client)


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client

    @property
    def threads(self) -> int:
        if self._client.status != "running":
            raise ClusterLostError
        try:
            return sum(self._client.nthreads().values())
        except OSError:
            raise ClusterLostError from None

    def evaluate(
        self,
        baseline: BaseCase,
        scenarios: Iterable[Scenario],
        record: Callable[[ScenarioResult], None],
        timeout: timedelta,
    ) -> None:
        """Each finding is recorded as soon as it is made. Raises ClusterLostError."""
        from distributed import wait

        # As a task's result it is sent once, and outlives any worker. Scattered data would be lost with its holder.
        shared = self._client.submit(bytes, pickle.dumps(baseline), pure=False)
        waiting, running = iter(scenarios), dict[Any, Scenario]()
        while True:
            room = _QUEUED_PER_THREAD * max(self.threads, 1) - len(running)
            for scenario in islice(waiting, max(room, 0)):
                job = shared, pickle.dumps(scenario), timeout, version("gasservice")
                running[self._client.submit(_examined_there, *job, pure=False)] = scenario
            if not running:
                return
            try:
                wait(list(running), timeout=_LOOK_AGAIN_S, return_when="FIRST_COMPLETED")
                for future in [future for future in running if future.done()]:
                    record(_finding_of(future, running.pop(future)))
            except TimeoutError:
                continue
            except CancelledError:
                raise ClusterLostError from None


def _finding_of(future: Any, scenario: Scenario) -> ScenarioResult:
    try:
        finding: ScenarioResult = future.result()
    except CancelledError:
        raise
    except Exception as error:  # such as a worker without this package, or a scenario that several workers died with
        message = f"The cluster could not run it: {type(error).__name__}: {error}"
        return ScenarioResult(
            scenario=scenario.name, status=ScenarioStatus.CRASHED, message=message, is_member=bool(scenario.member)
        )
    return finding


def _examined_there(baseline: bytes, scenario: bytes, timeout: timedelta, wanted_version: str) -> ScenarioResult:
    if (found := version("gasservice")) != wanted_version:
        raise RuntimeError(f"a worker has gasservice {found}, and the client {wanted_version}.")
    if getattr(_own, "timeout", None) != timeout:
        if hasattr(_own, "worker"):
            _own.worker.close()
        multiprocessing.current_process().daemon = False  # a nanny makes it one, and those may start no process
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        _own.worker, _own.timeout = Worker(timeout), timeout
    return asyncio.run(evaluate_contingency(_own.worker, pickle.loads(baseline), pickle.loads(scenario)))
