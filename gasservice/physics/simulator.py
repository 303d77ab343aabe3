"""Following a schedule through the RNF."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gasservice.errors import InputError
from gasservice.network import Network, Series, SeriesSet
from gasservice.network.components import ComponentRef
from gasservice.network.set_points import with_own_set_points
from gasservice.network.times import DAY_S, iso
from gasservice.numerics.arrays import Array, Indices
from gasservice.physics import radau
from gasservice.physics.indexing import Unknown
from gasservice.physics.mesh import DEFAULT_SEGMENT_LENGTH_M, Mesh
from gasservice.physics.radau_tableau import NODES, WEIGHTS
from gasservice.physics.rnf import rnf_of
from gasservice.physics.runs import runs_before_repeat
from gasservice.physics.schedule import InputTable, ramped_schedule
from gasservice.physics.state import NoSolutionError, State
from gasservice.physics.steady import steady_state
from gasservice.physics.trajectory import Trajectory

DEFAULT_TOLERANCE_PA = 200.0  # on each step's estimated error, which overstates the real one
REPORT_EVERY_S = 900.0
_SAME_TIME_S = 1e-4  # well above the rounding of POSIX seconds, and below the shortest step
MAX_SPAN_S = 366 * DAY_S
_SETTLED_PA_PER_DAY = 200.0  # a repeating schedule has settled once no pressure drifts faster than this
_LEAKAGE_KG_PER_S = 2e-3  # what a few shut valves let by. It goes on filling a dead end behind them for years
_MAX_REPEATS = 60
_ANDERSON_MEMORY = 6  # the earlier repeats that an extrapolation draws on
_MAX_EXTRAPOLATION = 0.1  # of any pressure. A linear guess is not trusted further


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

    Args:
        network: The network.
        schedule: The inputs, and any outages. The network's nominal values stand in for series that are missing.
        initial: The state to start from, at its own time. By default it is the steady state of the first inputs.
        periodic: Whether to repeat the schedule until the network settles, and return the last repeat.
        segment_length_m: The greatest length of a pipe's segments. By default it is that of `initial`, or 10 km.
        tolerance_pa: The greatest error in pressure that one step of the integrator may make, by its estimate.
        progress: A function that is called with a line of text as the simulation advances.

    Raises:
        InputError: The schedule or the state does not fit the network, or the span is empty or over 366 days.
        NoSolutionError: The pipes cannot carry the loads, or a periodic schedule does not settle.
    """
    if segment_length_m is None:
        segment_length_m = initial.mesh.segment_length_m if initial else DEFAULT_SEGMENT_LENGTH_M
    mesh = Mesh(network, segment_length_m)
    if initial is not None:
        _check_initial_time(initial, schedule)
        initial = initial.on(mesh)
        schedule = replace(schedule, start=initial.time)
    _check_span(schedule)
    schedule = with_own_set_points(network, schedule)
    if initial is None:
        inputs = InputTable.of(mesh, ramped_schedule(mesh, schedule))
        initial = State(mesh, schedule.start, steady_state(mesh, inputs.mean() if periodic else inputs.values[0]))
    return run_schedule(schedule, initial, periodic, tolerance_pa, progress)


def run_schedule(
    schedule: SeriesSet,
    initial: State,
    periodic: bool,
    tolerance_pa: float,
    progress: Callable[[str], None],
    pressure_bounds: Mapping[ComponentRef, tuple[Series, Series]] = {},
    settled_pa_per_day: float = _SETTLED_PA_PER_DAY,
) -> Trajectory:
    """Do as `simulate` does from a state at the schedule's start. Points with `pressure_bounds` are pressure-driven."""

    def run(vector: Array) -> Trajectory:
        state = replace(initial, vector=vector)
        ramped = ramped_schedule(state.mesh, schedule, state, periodic=periodic)
        if periodic:
            state = replace(state, runs=runs_before_repeat(state.mesh.network, ramped))
        inputs = InputTable.of(state.mesh, ramped, state.friction_corrections, pressure_bounds, state)
        return _follow(state, ramped, inputs, tolerance_pa, progress)

    return _periodic_run(run, initial.vector, settled_pa_per_day) if periodic else run(initial.vector)


def _check_initial_time(initial: State, schedule: SeriesSet) -> None:
    if initial.time >= schedule.end:
        raise InputError.at(
            "initial state", f"its time, {iso(initial.time)}, is not before the schedule's end, {iso(schedule.end)}."
        )


def _check_span(schedule: SeriesSet) -> None:
    if (schedule.end - schedule.start).total_seconds() > MAX_SPAN_S:
        raise InputError.at(
            "schedule", f"from {iso(schedule.start)} to {iso(schedule.end)} is more than the limit of 366 days."
        )


def _follow(
    state: State, schedule: SeriesSet, inputs: InputTable, tolerance_pa: float, progress: Callable[[str], None]
) -> Trajectory:
    """Integrate once from a state through a schedule that already has its ramps."""
    mesh = state.mesh
    algebraic = mesh.index.blocks(Unknown.LINK_FLOW, Unknown.SUPPLY)
    rows = [_TrajectoryRow(inputs.times[0], state.vector, 0.0, is_reported=True)]
    for end_s, steps in zip(inputs.times[1:], radau.integrate(mesh, state.vector, inputs, tolerance_pa), strict=True):
        for step in steps:
            rows += _rows_of(step, rows[-1].vector, algebraic)
        rows[-1] = rows[-1]._replace(time_s=end_s, is_reported=True)
        progress(f"Simulating {iso(end_s)}")
    times, vectors, weights_s, is_reported = map(np.array, zip(*rows, strict=True))
    return Trajectory(
        mesh, schedule, times, vectors, weights_s, np.flatnonzero(is_reported), state.friction_corrections, state.runs
    )


class _TrajectoryRow(NamedTuple):
    """The unknowns at one time, with that time's weight in the quadrature."""

    time_s: float
    vector: Array
    weight_s: float
    is_reported: bool = False


def _rows_of(step: radau.RadauStep, start: Array, algebraic: Indices) -> list[_TrajectoryRow]:
    """Return a row for each stage of a step, and one for each time within it that is due to be reported."""
    times = step.start_s + NODES * step.length_s
    rows = list(map(_TrajectoryRow, times, step.stages, WEIGHTS * step.length_s))
    last_stage = len(rows) - 1
    reports_before = math.floor((step.start_s + _SAME_TIME_S) / REPORT_EVERY_S)
    reports_after = math.floor((times[-1] + _SAME_TIME_S) / REPORT_EVERY_S)
    for report in range(reports_before + 1, reports_after + 1):
        due_s = report * REPORT_EVERY_S
        if due_s > times[-1] - _SAME_TIME_S:
            rows[last_stage] = rows[last_stage]._replace(time_s=due_s, is_reported=True)
        else:
            rows.append(_TrajectoryRow(due_s, step.interpolate(due_s, start, algebraic), 0.0, is_reported=True))
    return sorted(rows, key=lambda row: row.time_s)


def _periodic_run(run: Callable[[Array], Trajectory], start: Array, settled_pa_per_day: float) -> Trajectory:
    """Return the run that ends where it began, by fixed-point iteration on its start with Anderson acceleration."""
    ends: list[Array] = []
    drifts: list[Array] = []
    for _ in range(_MAX_REPEATS):
        trajectory = run(start)
        pressure = trajectory.mesh.unknowns.pressure
        inventory = trajectory.mesh.unknowns.inventory
        end = trajectory.vectors[-1].copy()
        end[inventory] = start[inventory]  # a field empties over months, and is not expected to repeat
        drift = (end - start)[pressure]
        if _has_settled(trajectory, drift, drifts[-1] if drifts else drift * 0, settled_pa_per_day):
            return trajectory
        ends = [*ends, end][-_ANDERSON_MEMORY:]
        drifts = [*drifts, drift][-_ANDERSON_MEMORY:]
        coefficients = np.linalg.lstsq(np.diff(drifts, axis=0).T, drift, rcond=1e-6)[0]
        start = end - coefficients @ np.diff(ends, axis=0)
        if np.abs((start - end)[pressure] / end[pressure]).max() > _MAX_EXTRAPOLATION:
            start = end
    raise NoSolutionError(f"the network has not settled after {_MAX_REPEATS} repeats of the schedule.")


def _has_settled(trajectory: Trajectory, drift: Array, last_drift: Array, settled_pa_per_day: float) -> bool:
    """Tell whether the pressures repeat, but for a drift that itself repeats and moves no more gas than leaks do."""
    span_s = np.ptp(trajectory.times)
    tolerance_pa = settled_pa_per_day * min(span_s / DAY_S, 1.0)
    if np.abs(drift).max() < tolerance_pa:
        return True
    start = trajectory.vectors[0]
    raised = start.copy()
    raised[trajectory.mesh.unknowns.pressure] += np.abs(drift)
    line_pack = rnf_of(trajectory.mesh).line_pack
    moved_kg = float(line_pack(raised) - line_pack(start))
    return bool(np.abs(drift - last_drift).max() < tolerance_pa and moved_kg < _LEAKAGE_KG_PER_S * span_s)
