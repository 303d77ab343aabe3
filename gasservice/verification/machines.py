"""Checking switched compressors by what the optimiser only approximates: their maps, and their times of running."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gasservice.network import Compressor, SeriesKey
from gasservice.network.components import ComponentRef
from gasservice.network.envelopes import envelope_of
from gasservice.numerics.arrays import Array, Indices, Mask
from gasservice.physics import Mesh, Trajectory
from gasservice.physics.components.compressor_map import smooth_map_of
from gasservice.physics.indexing import Output
from gasservice.physics.limits import Limit, LimitKind
from gasservice.physics.restrictions import RUN_DOWN_S
from gasservice.physics.runs import runs_under, switched_compressors

SWITCH_TOLERANCE_S = 60.0  # by which a run or a stop may be too short


class EarlySwitch(NamedTuple):
    """A stop or a start that comes `early_s` before the limit allows it."""

    limit: Limit
    time: datetime
    early_s: float


def early_switches(trajectory: Trajectory) -> Iterator[EarlySwitch]:
    """Yield each switch that ends too short a run or stop. A stop that an outage forces is never early."""
    for unit in switched_compressors(trajectory.mesh.network):
        runs = runs_under(unit, trajectory.schedule.series[SeriesKey.of(unit)], trajectory.runs.get(unit.id))
        for run, following in pairwise(runs):
            if run.since is None or following.since is None:
                continue
            kind = LimitKind.MIN_RUN_TIME if run.is_running else LimitKind.MIN_STOP_TIME
            least_s = unit.min_run_time_s if run.is_running else unit.min_stop_time_s
            early_s = least_s - (following.since - run.since).total_seconds()
            if early_s > SWITCH_TOLERANCE_S and not (run.is_running and _is_forced(unit, following.since, trajectory)):
                yield EarlySwitch(Limit(kind, unit.kind, unit.id, least_s), following.since, early_s)


def _is_forced(unit: Compressor, stop: datetime, trajectory: Trajectory) -> bool:
    spans = (outage.span_s for outage in trajectory.schedule.outages if ComponentRef.of(outage) == unit.ref)
    return any(start <= stop.timestamp() <= end + RUN_DOWN_S for start, end in spans)


def choke_places(mesh: Mesh, units: Iterable[Compressor] | None = None) -> Indices:
    """Return the places of the limits that a station breaks while it has too little head: of some, or of all."""
    mapped = (unit for unit in (mesh.network.compressors if units is None else units) if unit.map_points)
    places = [mesh.index.places(Output.ENVELOPE, [unit])[smooth_map_of(unit).low_sides] for unit in mapped]
    return np.concatenate([np.zeros(0, np.intp), *places])


def judge_by_maps(mesh: Mesh, quantities: Array, is_running: Mask) -> None:
    """Put each running station's distance from its own map in place of that from the optimiser's nearest side.

    Args:
        mesh: The network, cut into segments.
        quantities: The limited quantities, indexed [time, quantity], which are changed.
        is_running: Whether a station runs, indexed [time, quantity], at the places of its sides.
    """
    index = mesh.index
    for unit in (unit for unit in mesh.network.compressors if unit.map_points):
        places = index.places(Output.ENVELOPE, [unit])
        rows = np.flatnonzero(is_running[:, places[0]])
        flows, heads, densities = quantities[np.ix_(rows, index.places(Output.OPERATING_POINT, [unit]))].T
        outside = envelope_of(unit).outside(flows, heads, densities)
        sides = quantities[np.ix_(rows, places)]
        quantities[np.ix_(rows, places)] = np.minimum(sides, outside[:, None])
        quantities[rows, places[sides.argmax(axis=1)]] = outside
