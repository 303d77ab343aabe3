"""Comparing a new plan that breaks limits with the plan in force, simulated from the same state."""

import math
from datetime import timedelta

from gasservice.network.display import Message
from gasservice.operations.cycles.failures import Failure
from gasservice.operations.cycles.outcomes import FailureReason, Outlook
from gasservice.planning import Plan, Verdict, Verification

_SAME_VIOLATION = 0.01  # relative: two simulations of one trajectory differ by less
_RECOVERY_TIME_SHARE = 0.9  # of the time that would only just match the plan in force, so that the new plan beats it
_MIN_RECOVERY_S = 300.0


def rejection(plan: Plan, outlook: Outlook | None) -> Failure | None:
    """Return why a new plan must not replace the one whose outlook is given, or None if it may."""
    if plan.verdict is Verdict.FAILED:
        message = Message("The new plan failed its simulation, in which the ", plan.verification.violations[0], ".")
        return Failure(FailureReason.NO_PLAN, message)
    if outlook and outlook.verification and is_worse(plan.verification, outlook.verification):
        message = Message(
            "The new plan would be worse than the one in force: the ", plan.verification.violations[0], "."
        )
        return Failure(FailureReason.WORSE_THAN_PLAN_IN_FORCE, message)
    return None


def still_holds(plan: Plan, outlook: Outlook) -> bool:
    """Return whether a plan does what was foreseen of it. One that was never verified holds if it fares no worse."""
    order = list(Verdict)
    return order.index(outlook.verdict) <= order.index(plan.verdict)


def is_worse(new: Verification, old: Verification) -> bool:
    """Return whether a plan's worst violation is the greater, or if those are alike, its violation over time.

    Those are alike too within one tolerance for the shortest recovery. An estimate may put a station's outlet just past
    its limit, and the plan in force is then back at once, which no new plan can match.
    """
    if not math.isclose(new.worst_excess, old.worst_excess, abs_tol=1.0):  # excesses are counted in tolerances
        return new.worst_excess > old.worst_excess
    return new.lasting_excess_s > old.lasting_excess_s * (1 + _SAME_VIOLATION) + _MIN_RECOVERY_S


def recovery_time_to_match(plan: Plan, old: Verification) -> timedelta:
    """Return the recovery time with which a recovering plan would be no worse than an old one.

    A plan takes all of its recovery time T, as its limits return in a straight line from the worst excess E to none.
    So the excess above one tolerance integrates to T·(E − 1)²/(2·E), which is solved here for the old plan's integral.
    """
    worst = plan.verification.worst_excess
    above_tolerance = max(worst - 1, _SAME_VIOLATION)
    matching_s = 2 * worst * old.lasting_excess_s / above_tolerance**2
    allowed_s = plan.expectation.inside_from_s - plan.start.timestamp()
    return timedelta(seconds=max(_RECOVERY_TIME_SHARE * min(matching_s, allowed_s), _MIN_RECOVERY_S))
