"""Judging a simulated trajectory against every limit, at every point that the integrator computed."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

import numpy as np

from gasservice.network.display import Message, SiAmount
from gasservice.network.times import instant, iso
from gasservice.numerics.arrays import Array
from gasservice.physics import Trajectory
from gasservice.planning.limits import Limit, LimitTable, limits_of
from gasservice.planning.settings import PlanningSettings
from gasservice.planning.timed_limits import TimedLimits

# A plan that expects to break a limit cannot be tightened, so its simulation may differ from it by this share.
_VIOLATION_AGREEMENT = 0.1


class Verdict(StrEnum):
    VERIFIED = "VERIFIED"  # every limit holds, within tolerance
    RECOVERING = "RECOVERING"  # the state starts outside a limit, gets no worse, and comes back inside
    LEAST_VIOLATION = "LEAST_VIOLATION"  # no plan holds the limits, and this one breaks them least
    FAILED = "FAILED"  # the simulation contradicts the plan, or there is no plan


@dataclass(frozen=True)
class Violation:
    """A limit that is broken by more than its tolerance, at its worst. `excess` is in the limit's unit."""

    limit: Limit
    time: datetime
    excess: float

    def __str__(self) -> str:
        amount = SiAmount(self.excess, self.limit.kind.unit, ",.0f" if self.excess >= 100 else ".3g")
        return Message(self.limit, " is broken by ", amount, f" at {iso(self.time)}")


@dataclass(frozen=True, kw_only=True)
class Verification:
    verdict: Verdict
    worst_violation_pa: float  # the furthest that any pressure goes past a limit, or 0
    least_margin_pa: float  # from any pressure to its limits, slack junctions aside. Negative outside
    pressure_tolerance_pa: float
    violations: tuple[Violation, ...]  # worst first
    worst_excess: float  # over all kinds of limit, in tolerances
    lasting_excess_s: float  # that excess, where it is above one, integrated over time


@dataclass(frozen=True)
class Expectation:
    """What a planner said of its plan. By default, that every limit holds throughout."""

    worst_excess: float = 0.0  # in tolerances
    inside_from_s: float = -np.inf


def verify(trajectory: Trajectory, settings: PlanningSettings | None = None) -> Verification:
    """Check a simulation against every limit. The verdict is VERIFIED if they all hold, and otherwise FAILED."""
    return judge(trajectory, limits_of(trajectory.mesh, settings or PlanningSettings()), Expectation())


def judge(
    trajectory: Trajectory, table: LimitTable, expected: Expectation, excess: Array | None = None
) -> Verification:
    """`excess` is the table's along the trajectory, if that is already at hand."""
    limits = TimedLimits(table, trajectory.schedule)
    excess = limits.excess_along(trajectory) if excess is None else excess
    tolerance_pa = table.settings.pressure_tolerance_pa
    by_node = excess[:, :, table.pressure].max(axis=(0, 1)) * tolerance_pa
    controlled = np.delete(by_node, trajectory.mesh.slack_nodes)
    return Verification(
        verdict=_verdict(trajectory.times, excess, expected),
        worst_violation_pa=max(0.0, float(by_node.max())),
        least_margin_pa=-float((controlled if controlled.size else by_node).max()),
        pressure_tolerance_pa=tolerance_pa,
        violations=_violations(trajectory.times, excess, limits),
        worst_excess=max(0.0, float(excess.max())),
        lasting_excess_s=float(trajectory.weights_s @ np.maximum(excess.max(axis=(1, 2)) - 1, 0)),
    )


def _verdict(times: Array, excess: Array, expected: Expectation) -> Verdict:
    worst, start = excess.max(), excess[0]
    if worst <= 1:
        return Verdict.VERIFIED
    no_worse = np.all(excess <= np.maximum(start, 0) + 1)
    comes_back = np.all(excess[times >= min(expected.inside_from_s, times[-1])] <= 1)
    if start.max() > 1 and no_worse and comes_back:
        return Verdict.RECOVERING
    if expected.worst_excess > 1 and worst <= max(expected.worst_excess, start.max()) * (1 + _VIOLATION_AGREEMENT) + 1:
        return Verdict.LEAST_VIOLATION
    return Verdict.FAILED


def _violations(times: Array, excess: Array, limits: TimedLimits) -> tuple[Violation, ...]:
    worst, when = excess.max(axis=0), excess.argmax(axis=0)
    found: dict[Limit, Violation] = {}  # a pipe has one limit for all its nodes
    for side, row in sorted(map(tuple, np.argwhere(worst > 1)), key=lambda place: -worst[place]):
        time, amount = times[when[side, row]], float(worst[side, row] * limits.table.tolerances[row])
        limit = limits.limit(time, side, row)
        found.setdefault(limit, Violation(limit, instant(round(time)), amount))
    return tuple(found.values())
