"""What clients are told of an error in a worker, and of a cycle that gave no plan."""

from typing import NamedTuple

import structlog

from gasservice.network.display import Message
from gasservice.network.times import iso
from gasservice.operations.cycles.outcomes import CycleStart, FailedCycle, FailureReason, Outlook, PublishedPlan
from gasservice.operations.worker import DeadlineError
from gasservice.physics import NoSolutionError
from gasservice.planning.planner import OutOfTimeError

_log = structlog.get_logger()


class Failure(NamedTuple):
    """The reason that some work gave no plan, and a sentence about it that is fit for clients."""

    reason: FailureReason
    message: str


def explain_failure(error: Exception) -> Failure:
    """Return what clients may be told of an error. A crash's details and advice on the settings go to the log alone."""
    if isinstance(error, DeadlineError | OutOfTimeError):
        advice = error.advice if isinstance(error, DeadlineError) else ""
        _log.error("solver out of time", cause=f"{str(error).rstrip('.')}. {advice}".strip())
        return Failure(FailureReason.DEADLINE, "The solver was stopped, as its time ran out. A plan may still exist.")
    if isinstance(error, NoSolutionError):
        return Failure(FailureReason.NO_PLAN, Message("There is no new plan: ", error))
    _log.error("solver crashed", exc_info=error)
    return Failure(FailureReason.CRASH, "The solver crashed. The service's log has the details.")


def failed_cycle(
    cycle: CycleStart, failure: Failure, in_force: PublishedPlan | None, outlook: Outlook | None
) -> FailedCycle:
    """Return a failed cycle whose message goes on to say what the failure means for the pipeline."""
    if in_force is None or outlook is None:
        meaning = " No plan is in force, so no station has a set point and no gas is granted."
        return FailedCycle(cycle, failure.reason, Message(failure.message, meaning), 0, None)
    revision = in_force.cycle.revision
    name = "The provisional plan" if in_force.plan.provisional else "Plan"
    expiry = f", though it ended at {iso(in_force.plan.end)}" if cycle.time > in_force.plan.end else ""
    message = Message(failure.message, f" {name} {revision} stays in force{expiry}. ", outlook.finding)
    return FailedCycle(cycle, failure.reason, message, revision, outlook)
