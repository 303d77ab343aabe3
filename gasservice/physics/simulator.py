"""Following a schedule through the RNF."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gasservice.errors import InputError
from gasservice.network import Network, SeriesSet
from gasservice.network.times import DAY_S, iso
from gasservice.numerics.arrays import Array
from gasservice.physics import radau
from gasservice.physics.mesh import DEFAULT_SEGMENT_LENGTH_M, Mesh
from gasservice.physics.schedule import InputTable, ramped_schedule
from gasservice.physics.state import NoSolutionError, State
from gasservice.physics.steady import steady_state
from gasservice.physics.trajectory import Trajectory

DEFAULT_TOLERANCE_PA = 200.0  # on each step's estimated error, which overstates the real one
REPORT_EVERY_S = 900.0
_SAME_TIME_S = 1e-4  # well above the rounding of POSIX seconds, and below the shortest step
MAX_SPAN_S = 366 * DAY_S
_SETTLED_PA_PER_DAY = 200.0  # a repeating schedule has settled once no pressure drifts faster than this
_MAX_REPEATS = 60
_REMEMBERED_REPEATS = 6


def simulate(
    network: Network,
    schedule: SeriesSet,
    *,
    initial: State | None = None,
    periodic: bool = False,
    segment_length_m: float | None = None,
    tolerance_pa: float = DEFAULT_TOLERANCE_PA,
    progress: Callable[[str], None] = lambda _: None,
) -> Trajectory:
    """Follow a schedule of flows, ratios and slack pressures to its end, under its outages.

    It starts from `initial`, at that state's time, or else from the steady state of the first row. If `periodic`, the
    schedule repeats until the network settles, and the result is the last repeat. The mesh is that of `initial` unless
    `segment_length_m` is given. Raises NoSolutionError where the pipes cannot carry the loads.
    """
    if segment_length_m is None:
        segment_length_m = initial.mesh.segment_length_m if initial else DEFAULT_SEGMENT_LENGTH_M
    mesh = Mesh(network, segment_length_m)
    if initial is not None:
        if initial.time >= schedule.end:
            raise InputError.at(
                "initial state",
                f"its time, {iso(initial.time)}, is not before the schedule's end, {iso(schedule.end)}.",
            )
        initial, schedule = initial.on(mesh), replace(schedule, start=initial.time)
    if (schedule.end - schedule.start).total_seconds() > MAX_SPAN_S:
        raise InputError.at(
            "schedule", f"from {iso(schedule.start)} to {iso(schedule.end)} is more than the limit of 366 days."
        )
    if initial is None:
        inputs = InputTable.of(mesh, ramped_schedule(mesh, schedule))
        initial = State(mesh, schedule.start, steady_state(mesh, inputs.mean() if periodic else inputs.values[0]))

    def run(vector: Array) -> Trajectory:
        state = replace(initial, vector=vector)
        return _follow(state, ramped_schedule(mesh, schedule, state, periodic=periodic), tolerance_pa, progress)

    return _settled(run, initial.vector) if periodic else run(initial.vector)


def _follow(state: State, schedule: SeriesSet, tolerance_pa: float, progress: Callable[[str], None]) -> Trajectory:
    mesh, inputs = state.mesh, InputTable.of(state.mesh, schedule, state.friction_corrections)
    may_jump = slice(mesh.unknowns.link_flow.start, mesh.unknowns.supply.stop)
    points = [_Point(inputs.times[0], state.vector, 0.0, is_reported=True)]
    for end_s, steps in zip(inputs.times[1:], radau.integrate(mesh, state.vector, inputs, tolerance_pa), strict=True):
        for step in steps:
            points += _points_of(step, points[-1].vector, may_jump)
        points[-1] = points[-1]._replace(time_s=end_s, is_reported=True)
        progress(f"Simulating {iso(end_s)}")
    times, vectors, weights_s, is_reported = map(np.array, zip(*points, strict=True))
    return Trajectory(
        mesh, schedule, times, vectors, weights_s, np.flatnonzero(is_reported), state.friction_corrections
    )


class _Point(NamedTuple):
    time_s: float
    vector: Array
    weight_s: float
    is_reported: bool = False


def _points_of(step: radau.Step, before: Array, may_jump: slice) -> list[_Point]:
    """A step's stages, and between them the times that are due to be reported."""
    times = step.start_s + radau.NODES * step.length_s
    points = list(map(_Point, times, step.stages, radau.WEIGHTS * step.length_s))
    for count in range(
        math.floor((step.start_s + _SAME_TIME_S) / REPORT_EVERY_S),
        math.floor((times[-1] + _SAME_TIME_S) / REPORT_EVERY_S),
    ):
        due = (count + 1) * REPORT_EVERY_S
        if due > times[-1] - _SAME_TIME_S:
            points[len(times) - 1] = points[len(times) - 1]._replace(time_s=due, is_reported=True)
        else:
            points.append(_Point(due, step.at(due, before, may_jump), 0.0, is_reported=True))
    return sorted(points, key=lambda point: point.time_s)


def _settled(run: Callable[[Array], Trajectory], vector: Array) -> Trajectory:
    """The run that ends where it began. Anderson's extrapolation over earlier runs shortens the wait."""
    ends: list[Array] = []
    drifts: list[Array] = []
    for _ in range(_MAX_REPEATS):
        trajectory = run(vector)
        pressure, days = trajectory.mesh.unknowns.pressure, np.ptp(trajectory.times) / DAY_S
        end, inventory = trajectory.vectors[-1].copy(), trajectory.mesh.unknowns.inventory
        end[inventory] = vector[inventory]  # a field empties over months, and is not expected to repeat
        drift = (end - vector)[pressure]
        if np.abs(drift).max() < _SETTLED_PA_PER_DAY * min(days, 1.0):
            return trajectory
        ends, drifts = [*ends, end][-_REMEMBERED_REPEATS:], [*drifts, drift][-_REMEMBERED_REPEATS:]
        blend = np.linalg.lstsq(np.diff(drifts, axis=0).T, drift, rcond=1e-6)[0]
        vector = end - blend @ np.diff(ends, axis=0)
        if np.abs((vector - end)[pressure] / end[pressure]).max() > 0.1:  # too far for a linear guess
            vector = end
    raise NoSolutionError(f"the network has not settled after {_MAX_REPEATS} repeats of the schedule.")
