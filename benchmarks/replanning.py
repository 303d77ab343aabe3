"""Timing one case in a process of its own, so that nothing is cached from another and its peak memory is its own."""

import os
import resource
import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from datetime import timedelta
from multiprocessing import get_context

import numpy as np

from gasservice.network import Network, Series, SeriesKey, SeriesSet
from gasservice.operations.state.kept_state import first_state
from gasservice.operations.state.simulation import advance_state
from gasservice.planning import Plan, PlanningSettings, plan

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
FORECAST_CHANGE = 0.1


@dataclass(frozen=True)
class Timing:
    cold_s: float
    warm_s: float | None  # the median
    peak_mb: float
    unverified: int
    provisional: int
    fallbacks: int


def timed(network: Network, forecast: SeriesSet, settings: PlanningSettings, cycles: int) -> Timing:
    """Time a cold plan, and then this many warm replans, in a new process."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_timed, network, forecast, settings, cycles).result()


def _timed(network: Network, forecast: SeriesSet, settings: PlanningSettings, cycles: int) -> Timing:
    began = time.perf_counter()
    cold = plan(network, forecast, settings=settings)
    cold_s = time.perf_counter() - began
    unverified = 0 if cold.verified else 1
    provisional = 1 if cold.provisional else 0
    fallbacks = cold.effort.fallbacks
    seconds = []
    for warm, took_s in replans(cold, forecast, settings, cycles):
        seconds.append(took_s)
        unverified += 0 if warm.verified else 1
        provisional += 1 if warm.provisional else 0
        fallbacks += warm.effort.fallbacks
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    warm_s = statistics.median(seconds) if seconds else None
    return Timing(cold_s, warm_s, peak_mb, unverified, provisional, fallbacks)


def replans(first: Plan, forecast: SeriesSet, settings: PlanningSettings, cycles: int) -> Iterator[tuple[Plan, float]]:
    """Yield each hourly cycle's plan and seconds. As in the service, it advances the state, plans and verifies.

    Before each, every point of each interruptible delivery's forecast is drawn anew, within 10% of the file's.
    """
    network = first.initial_state.mesh.network
    rng = np.random.default_rng(1)
    generators = [SeriesKey.of(delivery) for delivery in network.deliveries if not delivery.firm]
    kept = first_state(first.initial_state)
    last = first
    newest = forecast
    for _ in range(cycles):
        now = kept.state.time + HOUR
        past = newest.over(now - HOUR, now)
        newest = forecast.over(now, now + DAY)
        changed = {
            key: Series(one.times, one.values * rng.uniform(1 - FORECAST_CHANGE, 1 + FORECAST_CHANGE, len(one.times)))
            for key, one in newest.series.items()
            if key in generators
        }
        newest = replace(newest, series={**newest.series, **changed})
        began = time.perf_counter()
        kept = advance_state(kept, last, past, settings)
        last = plan(network, newest, initial=kept.state, settings=settings, previous=last)
        yield last, time.perf_counter() - began
