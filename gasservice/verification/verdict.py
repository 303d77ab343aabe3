"""Judging a simulated trajectory against every limit, at every point that the integrator computed."""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from functools import cached_property

import numpy as np

from gasservice.network.display import Message, SiAmount
from gasservice.network.times import instant, iso
from gasservice.numerics.arrays import Array
from gasservice.physics import Trajectory
from gasservice.physics.limits import Limit
from gasservice.verification.limits_in_force import LimitsInForce
from gasservice.verification.machines import SWITCH_TOLERANCE_S, early_switches
from gasservice.verification.tolerances import Tolerances

# A plan that expects to break a limit cannot be tightened, so its simulation may differ from it by this share.
_VIOLATION_AGREEMENT = 0.1


class Verdict(StrEnum):
    """What simulation made of a schedule.

    Attributes:
        VERIFIED: Every limit holds, within its tolerance.
        RECOVERING: The state starts outside a limit, gets no worse, and comes back inside.
        LEAST_VIOLATION: No plan holds the limits, and this one breaks them least.
        FAILED: The simulation contradicts the plan, or there is no plan.
    """

    VERIFIED = "VERIFIED"
    RECOVERING = "RECOVERING"
    LEAST_VIOLATION = "LEAST_VIOLATION"
    FAILED = "FAILED"


@dataclass(frozen=True)
class Violation:
    """A limit that is broken by more than its tolerance.

    Attributes:
        limit: The limit that was in force.
        time: When it is broken most.
        excess: By how much it is broken then, in the limit's unit.
    """

    limit: Limit
    time: datetime
    excess: float

    def __str__(self) -> str:
        amount = SiAmount(self.excess, self.limit.kind.unit, ",.0f" if self.excess >= 100 else ".3g")
        return Message(self.limit, " is broken by ", amount, f" at {iso(self.time)}")


@dataclass(frozen=True, kw_only=True)
class Verification:
    """How a simulation stands against every limit.

    Attributes:
        verdict: The outcome.
        worst_violation_pa: The furthest that any pressure goes past a limit, or 0.
        least_margin_pa: The least distance from a pressure to its limits, slack junctions aside. Negative outside them.
        pressure_tolerance_pa: How far a pressure may pass a limit before that counts as broken.
        violations: The limits that are broken, worst first.
        worst_excess: The furthest that any quantity goes past a limit, counted in its own tolerances, or 0.
        lasting_excess_s: The part of the worst excess at each time that is above one tolerance, integrated over time.
    """

    verdict: Verdict
    worst_violation_pa: float
    least_margin_pa: float
    pressure_tolerance_pa: float
    violations: tuple[Violation, ...]
    worst_excess: float
    lasting_excess_s: float


@dataclass(frozen=True)
class Expectation:
    """What a planner foresaw of its plan. It tells the other verdicts apart, and can never make one VERIFIED.

    Attributes:
        worst_excess: The furthest that the plan goes past any limit, in tolerances.
        inside_from_s: The time from which the plan holds every limit, in POSIX seconds.
    """

    worst_excess: float = 0.0
    inside_from_s: float = -np.inf


@dataclass(frozen=True, eq=False)
class Check:
    """A simulation set beside the limits that were in force."""

    trajectory: Trajectory
    limits: LimitsInForce

    @classmethod
    def of(cls, trajectory: Trajectory, tolerances: Tolerances) -> "Check":
        """Set a simulation beside the limits under the outages that it obeyed."""
        return cls(trajectory, LimitsInForce.of(trajectory.initial_state, trajectory.schedule.outages, tolerances))

    @cached_property
    def excess(self) -> Array:
        """How far each quantity is past each limit, in tolerances, indexed [time, side, quantity]."""
        return self.limits.excess_along(self.trajectory)

    @cached_property
    def _early_switches(self) -> list[Violation]:
        return [Violation(*early) for early in early_switches(self.trajectory)]

    def verification(self, expected: Expectation) -> Verification:
        """Give the verdict, and the figures behind it."""
        mesh = self.trajectory.mesh
        tolerance_pa = self.limits.table.settings.pressure_tolerance_pa
        by_node_pa = self.excess[:, :, self.limits.table.pressures].max(axis=(0, 1)) * tolerance_pa
        away_from_slacks_pa = np.delete(by_node_pa, mesh.slack_nodes)
        by_time = self.excess.max(axis=(1, 2))
        return Verification(
            verdict=self._verdict(expected),
            worst_violation_pa=max(0.0, float(by_node_pa.max())),
            least_margin_pa=-float((away_from_slacks_pa if away_from_slacks_pa.size else by_node_pa).max()),
            pressure_tolerance_pa=tolerance_pa,
            violations=self._violations(),
            worst_excess=max(
                0.0, float(by_time.max()), *(one.excess / SWITCH_TOLERANCE_S for one in self._early_switches)
            ),
            lasting_excess_s=float(self.trajectory.weights_s @ np.maximum(by_time - 1, 0)),
        )

    def _verdict(self, expected: Expectation) -> Verdict:
        worst = self.excess.max()
        if self._early_switches:  # a plan decides these itself, so none is ever forced on it
            return Verdict.FAILED
        if worst <= 1:
            return Verdict.VERIFIED
        times = self.trajectory.times
        at_start = self.excess[0]
        gets_no_worse = np.all(self.excess <= np.maximum(at_start, 0) + 1)
        comes_back = np.all(self.excess[times >= min(expected.inside_from_s, times[-1])] <= 1)
        if at_start.max() > 1 and gets_no_worse and comes_back:
            return Verdict.RECOVERING
        foreseen = max(expected.worst_excess, at_start.max())
        if expected.worst_excess > 1 and worst <= foreseen * (1 + _VIOLATION_AGREEMENT) + 1:
            return Verdict.LEAST_VIOLATION
        return Verdict.FAILED

    def _violations(self) -> tuple[Violation, ...]:
        worst = self.excess.max(axis=0)
        worst_rows = self.excess.argmax(axis=0)
        found: dict[Limit, Violation] = {}  # a pipe has one limit for all its nodes
        for side, quantity in sorted(map(tuple, np.argwhere(worst > 1)), key=lambda place: -worst[place]):
            time = self.trajectory.times[worst_rows[side, quantity]]
            amount = float(worst[side, quantity] * self.limits.table.tolerances[quantity])
            limit = self.limits.limit(time, side, quantity)
            found.setdefault(limit, Violation(limit, instant(round(time)), amount))
        return (*found.values(), *self._early_switches)


def verify(trajectory: Trajectory, settings: Tolerances | None = None) -> Verification:
    """Check a simulation against every limit, under the outages of its schedule.

    Args:
        trajectory: The result of `simulate`.
        settings: The `PlanningSettings` whose tolerances apply, if not the default ones.

    Returns:
        A verification whose verdict is VERIFIED if all the limits hold, and FAILED otherwise.
    """
    return Check.of(trajectory, settings or Tolerances()).verification(Expectation())
