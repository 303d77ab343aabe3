"""From a request, and the memory of the last plan, to a planning problem. Nothing is solved here."""

from dataclasses import replace

import numpy as np

from gasservice.network import Series, SeriesKind, SeriesSet
from gasservice.network.series_set import OPERATING_TERMS
from gasservice.network.times import iso
from gasservice.physics import Mesh, State
from gasservice.planning.collocation.initial_grid import initial_grid
from gasservice.planning.memory import Memory
from gasservice.planning.problem.boundary import InitialState, Periodic
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.settings import PlanningSettings

_EQUAL_ENDS = 1e-6  # relative
_MAY_JUMP = (SeriesKind.WEIGHT, SeriesKind.PRICE, SeriesKind.VALVE, *OPERATING_TERMS)


def periodic_problem(mesh: Mesh, settings: PlanningSettings, forecast: SeriesSet) -> tuple[PlanningProblem, list[str]]:
    """Return the problem of repeating a forecast's span for ever, and a warning if its ends had to be joined."""
    problem = PlanningProblem(mesh, settings, forecast, Periodic())
    unequal = [
        key for key, series in forecast.series.items() if key.kind not in _MAY_JUMP and _has_unequal_ends(series)
    ]
    if not unequal:
        return problem, []
    last_element_s = initial_grid(problem).edges[-2]
    joined = {key: _faded_into_start(forecast.series[key], last_element_s) for key in unequal}
    warning = (
        f"A periodic plan ends as it begins, so from {iso(last_element_s)} these are led back to their first values: "
        f"{', '.join(map(str, unequal))}."
    )
    return replace(problem, given_forecast=replace(forecast, series={**forecast.series, **joined})), [warning]


def _has_unequal_ends(series: Series) -> bool:
    is_stepped = series.is_held(series.times[-2], series.end)  # then the next day simply begins with a step
    return not is_stepped and not np.isclose(series.values[0], series.values[-1], rtol=_EQUAL_ENDS, atol=0)


def _faded_into_start(series: Series, from_s: float) -> Series:
    """Return the series faded into its first value by its end, which keeps it within its own range."""
    tail = series.over(from_s, series.end)
    share = (tail.times - from_s) / (series.end - from_s)
    return series.spliced(Series(tail.times, (1 - share) * tail.values + share * series.values[0]))


def problem_from_state(
    initial: State, settings: PlanningSettings, forecast: SeriesSet, memory: Memory
) -> PlanningProblem:
    """Return the problem of going on from a state.

    Args:
        initial: The state, on the mesh to plan on.
        settings: The choices that shape the plan.
        forecast: The forecast over the horizon.
        memory: What the last plan promised, and the line pack to aim for, if any.
    """
    start_s = forecast.start.timestamp()
    end_s = forecast.end.timestamp()
    recovery_end_s = memory.recovery_deadline_s(start_s, start_s + settings.recovery_time.total_seconds())
    line_pack = memory.line_pack_reference
    target_kg = float(line_pack.over(end_s - 1, end_s).values[-1]) if line_pack else 0.0
    return PlanningProblem(
        mesh=initial.mesh,
        settings=settings,
        given_forecast=forecast,
        boundary=InitialState(initial, target_kg, min(recovery_end_s, end_s)),
        commitments=memory.commitments(start_s, end_s),
        friction_corrections=initial.friction_corrections,
        earlier_ratios=memory.ratios,
        experience=memory.experience,
    )
