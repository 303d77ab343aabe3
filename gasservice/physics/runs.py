"""When switched compressors start and stop, by the ratios that they are given."""

from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

import numpy as np

from gasservice.network import Compressor, Network, Series, SeriesKey, SeriesSet
from gasservice.network.times import instant
from gasservice.numerics.arrays import Array


class Run(NamedTuple):
    """Whether a compressor is running or stopped, and since when. That is None if it is too long ago to be known."""

    is_running: bool
    since: datetime | None = None


def switched_compressors(network: Network) -> list[Compressor]:
    """Return the compressors whose starts and stops a plan decides."""
    return [unit for unit in network.compressors if unit.is_switched]


def work_beyond_idle(unit: Compressor, ratios: Array) -> Array:
    """Return a value that is positive where a unit counts as running: from halfway to its least ratio, either way."""
    beyond: Array = np.maximum(ratios, 1 / ratios) - (1 + unit.least_running_ratio) / 2
    return beyond


def runs_under(unit: Compressor, ratio: Series, before: Run | None) -> list[Run]:
    """Return the run that a unit is in at a series' start, and then each that it begins. `before` led up to it."""
    beyond = Series(ratio.times, work_beyond_idle(unit, ratio.values))
    runs = [before or Run(bool(beyond.values[0] > 0))]
    edges = np.unique(np.r_[ratio.times, beyond.crossings()])
    for start_s, is_running in zip(edges[:-1], beyond.at((edges[:-1] + edges[1:]) / 2) > 0, strict=True):
        if is_running != runs[-1].is_running:
            runs.append(Run(bool(is_running), instant(round(start_s))))
    return runs


def runs_after(network: Network, schedule: SeriesSet, before: Mapping[str, Run]) -> dict[str, Run]:
    """Return the run that each switched compressor is in at a schedule's end, by its id."""
    return {
        unit.id: runs_under(unit, schedule.series[SeriesKey.of(unit)], before.get(unit.id))[-1]
        for unit in switched_compressors(network)
    }


def runs_before_repeat(network: Network, schedule: SeriesSet) -> dict[str, Run]:
    """Return the runs at the start of a schedule that repeats for ever, which are those that its last repeat left."""
    period = schedule.end - schedule.start
    runs = runs_after(network, schedule, {})
    return {name: Run(run.is_running, run.since - period if run.since else None) for name, run in runs.items()}
