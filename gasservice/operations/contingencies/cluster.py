"""Evaluating scenarios on a Dask cluster. Dask places the work, and runs again whatever a lost worker held.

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

_CONNECT_TIMEOUT_S = 10
_QUEUED_PER_THREAD = 2  # so that no worker waits for the client, and the scheduler never holds every scenario
_POLL_S = 1.0  # how often to look for workers that have joined

_per_thread = threading.local()  # holds the worker process of each of a Dask worker's threads


class ClusterLostError(Exception):
    """The scheduler went away in mid-run."""


@contextmanager
def connected(address: str) -> Iterator["Cluster"]:
    """Yield the cluster of the Dask scheduler at an address. Raises InputError without Dask, or with no answer."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError.at("--cluster", "it needs Dask. Install it with: pip install 'gasservice[cluster]'") from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it logs a traceback for a lost scheduler
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError.at("--cluster", f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        yield Cluster(client)


class Cluster:
    """A Dask cluster, reached through a `distributed.Client`."""

    def __init__(self, client: Any) -> None:
        self._client = client

    @property
    def threads(self) -> int:
        """The number of scenarios that the cluster can run at once. Raises ClusterLostError."""
        if self._client.status != "running":
            raise ClusterLostError
        try:
            return sum(self._client.nthreads().values())
        except OSError:
            raise ClusterLostError from None

    def evaluate(
        self,
        base_case: BaseCase,
        scenarios: Iterable[Scenario],
        record: Callable[[ScenarioResult], None],
        timeout: timedelta,
    ) -> None:
        """Evaluate scenarios, and record each result as soon as it is ready. Raises ClusterLostError."""
        from distributed import wait

        # As a task's result it is sent once, and outlives any worker. Scattered data would be lost with its holder.
        shared = self._client.submit(bytes, pickle.dumps(base_case), pure=False)
        waiting = iter(scenarios)
        running: dict[Any, Scenario] = {}
        while True:
            free_places = _QUEUED_PER_THREAD * max(self.threads, 1) - len(running)
            for scenario in islice(waiting, max(free_places, 0)):
                job = shared, pickle.dumps(scenario), timeout, version("gasservice")
                running[self._client.submit(_evaluate_on_dask_worker, *job, pure=False)] = scenario
            if not running:
                return
            try:
                wait(list(running), timeout=_POLL_S, return_when="FIRST_COMPLETED")
                for future in [future for future in running if future.done()]:
                    record(_result_of(future, running.pop(future)))
            except TimeoutError:
                continue
            except CancelledError:
                raise ClusterLostError from None


def _result_of(future: Any, scenario: Scenario) -> ScenarioResult:
    try:
        result: ScenarioResult = future.result()
    except CancelledError:
        raise
    except Exception as error:  # such as a worker without this package, or a scenario that several workers died with
        message = f"The cluster could not run it: {type(error).__name__}: {error}"
        return ScenarioResult(
            scenario=scenario.name,
            status=ScenarioStatus.CRASHED,
            message=message,
            is_member=scenario.member is not None,
        )
    return result


def _evaluate_on_dask_worker(
    base_case: bytes, scenario: bytes, timeout: timedelta, wanted_version: str
) -> ScenarioResult:
    if (found := version("gasservice")) != wanted_version:
        raise RuntimeError(f"a worker has gasservice {found}, and the client {wanted_version}.")
    if getattr(_per_thread, "timeout", None) != timeout:
        if hasattr(_per_thread, "worker"):
            _per_thread.worker.close()
        multiprocessing.current_process().daemon = False  # Dask's nanny makes it a daemon, which may start no process
        os.environ["OPENBLAS_NUM_THREADS"] = "1"
        _per_thread.worker = Worker(timeout)
        _per_thread.timeout = timeout
    return asyncio.run(evaluate_contingency(_per_thread.worker, pickle.loads(base_case), pickle.loads(scenario)))
