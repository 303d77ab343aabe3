"""What clients are told of an error in a worker."""

from typing import NamedTuple

import structlog

from gasservice.network.display import Message
from gasservice.operations.cycles.outcomes import FailureReason
from gasservice.operations.worker import DeadlineError
from gasservice.physics import NoSolutionError
from gasservice.planning.planner import OutOfTimeError

_log = structlog.get_logger()


class Failure(NamedTuple):
    """The reason that some work gave no plan, and a sentence about it that is fit for clients."""

    reason: FailureReason
    message: str


def explain_failure(error: Exception) -> Failure:
    """Return what clients may be told of an error. The details of a crash go to the log alone."""
    if isinstance(error, DeadlineError):
        return Failure(FailureReason.DEADLINE, f"The solver was stopped: {error}.")
    if isinstance(error, NoSolutionError):
        reason = FailureReason.DEADLINE if isinstance(error, OutOfTimeError) else FailureReason.NO_PLAN
        return Failure(reason, Message("There is no new plan: ", error))
    _log.error("solver crashed", exc_info=error)
    return Failure(FailureReason.CRASH, "The solver crashed. The service's log has the details.")
