"""Between a station's two descriptions: the ratio that the optimiser decides, and the set points that it is given."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from gasservice.network import Compressor, Series, SeriesKey, SeriesKind, SeriesSet
from gasservice.network.series_set import SET_POINT_KINDS, SetPoint, has_set_points, value_range
from gasservice.network.stations import Station
from gasservice.network.topology import connected_parts
from gasservice.numerics.arrays import Array
from gasservice.numerics.symbolic import for_each
from gasservice.physics import Mesh, Trajectory
from gasservice.physics.limits import HIGH, LOW
from gasservice.physics.restrictions import RUN_DOWN_S
from gasservice.physics.rnf import rnf_of
from gasservice.physics.simulator import REPORT_EVERY_S
from gasservice.planning.problem.definition import PlanningProblem

# How closely published series follow a run, in Pa and as a ratio. They then change no more often than they must.
RESOLUTION_PA = 2e3
_RATIO_RESOLUTION = 2e-4
_SHORT_OF_RUNNING = 3 * _RATIO_RESOLUTION  # what a ratio that is held at its least may be under it, once thinned
_SHORTEST_SETTING_S = 25.0  # between two published values. Whatever is quicker is the mesh ringing
# Under the expected suction. A station that is held back never makes up the gas, so it must take a real error to do it.
SUCTION_ALLOWANCE_PA = 50e3


def protections(problem: PlanningProblem, times: Array, states: Array) -> dict[SeriesKey, Series]:
    """Return set points that act only at the limits of each station's junctions, or beyond these planned states."""
    mesh = problem.mesh
    limits = problem.limits.table.values
    unheld = _beyond_control(mesh)
    if problem.initial:
        states = np.vstack([problem.initial.vector, states[1:]])
    protections = {}
    for station, inlet, outlet in zip(mesh.network.stations, mesh.inlets, mesh.outlets, strict=False):
        least = np.minimum(limits[LOW, inlet], states[:, inlet]) - RESOLUTION_PA / 2
        greatest = np.maximum(limits[HIGH, outlet], states[:, outlet]) + RESOLUTION_PA / 2
        protections[SetPoint.SUCTION.key(station)] = _pressures(times, least)
        protections[SetPoint.DISCHARGE.key(station)] = _pressures(times, greatest)
    return {key: series for key, series in protections.items() if key not in unheld}


@lru_cache(maxsize=8)
def _beyond_control(mesh: Mesh) -> set[SeriesKey]:
    """Return the set points that a station cannot hold, as points on its other side fix its flow.

    That is so where that side has no pipe, no slack and no further station.
    """
    network = mesh.network
    fed = {end for pipe in network.pipes for end in (pipe.from_junction, pipe.to_junction)} | {
        one.id for one in network.slacks
    }
    unheld = set()
    for part in connected_parts(network.junctions, network.links[mesh.links.stations.stop :]):
        ids = {junction.id for junction in part}
        drawing = [station for station in network.stations if station.from_junction in ids]
        feeding = [station for station in network.stations if station.to_junction in ids]
        if not ids & fed and not (drawing and feeding):
            unheld |= {*map(SetPoint.DISCHARGE.key, drawing), *map(SetPoint.SUCTION.key, feeding)}
    return unheld


def set_points_of(
    mesh: Mesh, times: Array, states: Array, ratios: Mapping[SeriesKey, Series], knots: Array
) -> dict[SeriesKey, Series]:
    """Return the set points under which stations do as they did under these ratios, as in `Plan.set_points`.

    Args:
        mesh: The network, cut into segments.
        times: Increasing times, between which the states are about straight.
        states: The unknowns at those times.
        ratios: Each station's ratio, and any suction set point that protected it, which the new one stays above.
        knots: Times at which the set points have values. Others are added where they are needed.
    """
    set_points = {}
    links = mesh.links.stations
    droops = states[:, mesh.unknowns.link_flow][:, links] * mesh.link_resistances[links]
    inlets = states[:, mesh.inlets[links]]
    outlets = states[:, mesh.outlets[links]] + droops
    for column, station in enumerate(mesh.network.stations):
        given = ratios[SeriesKey.of(station)].at(times) * inlets[:, column]
        is_shut = given < outlets[:, column] - RESOLUTION_PA  # then the outlet says nothing of the station
        outlets[is_shut, column] = given[is_shut]
    kept, discharges = thinned(times, outlets, knots, RESOLUTION_PA)
    for station, discharge, suction in zip(mesh.network.stations, discharges.T, (inlets - droops).T, strict=True):
        least = _lower_envelope(times, suction, kept) - SUCTION_ALLOWANCE_PA
        if SetPoint.DISCHARGE.key(station) in _beyond_control(mesh):  # so it holds its suction instead
            least = np.interp(kept, times, suction)
        if protection := ratios.get(SetPoint.SUCTION.key(station)):
            least = np.maximum(least, protection.at(kept))
        set_points[SeriesKey.of(station)] = _greatest_ratio(station, ratios[SeriesKey.of(station)])
        set_points[SetPoint.DISCHARGE.key(station)] = _pressures(kept, discharge)
        set_points[SetPoint.SUCTION.key(station)] = _pressures(kept, least)
    return {key: series for key, series in set_points.items() if key not in _beyond_control(mesh)}


def _lower_envelope(times: Array, values: Array, knots: Array) -> Array:
    """Return values at the knots, between which straight lines are nowhere above the given values."""
    chords = np.interp(knots, times, values)
    dips = np.zeros(len(knots) + 1)  # before each knot, and after the last
    np.maximum.at(dips, np.searchsorted(knots, times), np.interp(times, knots, chords) - values)
    envelope: Array = chords - np.maximum(dips[:-1], dips[1:])
    return envelope


def _pressures(times: Array, values: Array) -> Series:
    return Series(times, values.clip(*value_range(SeriesKind.JUNCTION)))


def _greatest_ratio(station: Station, planned: Series) -> Series:
    """Return the top of a station's range, but a compressor's own ratio while it is stopped or works backwards."""
    if not isinstance(station, Compressor):
        return Series.constant(station.max_ratio, planned.start, planned.end)
    if station.is_switched:
        return _greatest_ratio_in_stints(station, planned)
    idle = planned.minimum(Series.constant(1.0, planned.start, planned.end))
    greatest = np.where(planned.at(idle.times) > 1 + _RATIO_RESOLUTION, station.max_ratio, idle.values)
    return _without_level_points(idle.times, greatest)


def _greatest_ratio_in_stints(unit: Compressor, planned: Series) -> Series:
    """Return a switched unit's own ratio while it stands or ramps, which opens up to the top of its range between."""
    is_up = planned.values > unit.least_running_ratio - _SHORT_OF_RUNNING
    turns = np.flatnonzero(np.diff(is_up))
    ends = planned.times[turns + is_up[turns + 1]]  # of the spans in which it is up
    times = np.unique(np.r_[planned.times, ends - RUN_DOWN_S, ends + RUN_DOWN_S].clip(planned.start, planned.end))
    ratios = planned.at(times)
    freedom = np.minimum(np.abs(times[:, None] - ends).min(axis=1, initial=np.inf) / RUN_DOWN_S, 1)
    freedom *= Series(planned.times, is_up).at(times) == 1
    greatest = np.where(freedom == 1, unit.max_ratio, ratios + freedom * (unit.max_ratio - ratios))
    return _without_level_points(times, np.where(np.abs(greatest - 1) > _RATIO_RESOLUTION, greatest, 1.0))


def _without_level_points(times: Array, values: Array) -> Series:
    is_corner = np.r_[True, (np.diff(values[:-1]) != 0) | (np.diff(values[1:]) != 0), True]
    return Series(times[is_corner], values[is_corner])


def set_points_in(trajectory: Trajectory) -> dict[SeriesKey, Series]:
    """Return the set points that a run followed, with the greatest ratios of the stations that had any."""
    followed = trajectory.schedule.series
    held = {SeriesKey.of(one) for one in trajectory.mesh.network.stations if has_set_points(one, followed)}
    return {key: one for key, one in followed.items() if key in held or key.kind in SET_POINT_KINDS}


def schedule_of_ratios(trajectory: Trajectory, knots: Array) -> SeriesSet:
    """Return the schedule that a run followed, with the ratios that its stations had in place of their set points."""
    times = trajectory.times
    series = {key: one for key, one in trajectory.schedule.series.items() if key.kind not in SET_POINT_KINDS}
    shown = for_each(rnf_of(trajectory.mesh).ratios, trajectory.vectors)
    keys = list(map(SeriesKey.of, trajectory.mesh.network.stations))
    held_back = {
        key: column
        for column, key in enumerate(keys)
        if (series[key].at(times) - shown[:, column]).max() > _RATIO_RESOLUTION
    }
    if held_back:  # a shut check valve holds back more than the station gives, so its ratio is the lesser
        ratios = np.column_stack(
            [np.minimum(shown[:, column], series[key].at(times)) for key, column in held_back.items()]
        )
        kept, ratios = thinned(times, ratios, knots, _RATIO_RESOLUTION)
        series |= {
            key: Series(kept, own.clip(*value_range(key.kind))) for key, own in zip(held_back, ratios.T, strict=True)
        }
    return replace(trajectory.schedule, series=series)


def thinned(times: Array, columns: Array, knots: Array, tolerance: float) -> tuple[Array, Array]:
    """Return the knots, and the few further whole seconds between which all columns are straight, with their values.

    This is the Ramer-Douglas-Peucker algorithm, to within a tolerance.
    """
    kept = set(np.searchsorted(times, knots).clip(0, len(times) - 1).tolist())
    spans = list(pairwise(sorted(kept)))
    while spans:
        first, last = spans.pop()
        along = (times[first:last, None] - times[first]) / (times[last] - times[first])
        chords = columns[first] + along * (columns[last] - columns[first])
        errors = np.abs(columns[first:last] - chords).max(axis=1, initial=0)
        errors[np.minimum(along, 1 - along)[:, 0] * (times[last] - times[first]) < _SHORTEST_SETTING_S] = 0
        if errors.max() > tolerance:
            # A time on the quarter hour is taken instead of the worst, if it is nearly as bad.
            worst = first + int(np.argmax(errors * np.where(times[first:last] % REPORT_EVERY_S == 0, 2, 1)))
            kept.add(worst)
            spans += [(first, worst), (worst, last)]
    inner = np.round(times[sorted(kept)[1:-1]])
    seconds = np.unique(np.r_[times[0], inner[(inner > times[0]) & (inner < times[-1])], times[-1]])
    return seconds, np.array([np.interp(seconds, times, column) for column in columns.T]).reshape(-1, len(seconds)).T
