"""Why coordination can stop, apart from bad input."""

from datetime import datetime

from powerlink.periods import iso


class DispatchError(RuntimeError):
    """An error raised when some period has no feasible dispatch, or the solver finds none."""


class InfeasiblePeriodError(DispatchError):
    """An error raised for the first period that has no dispatch, which begins at `start`. Those before it have one."""

    def __init__(self, start: datetime, cause: str) -> None:
        super().__init__(start, cause)
        self.start = start
        self._cause = cause

    def __str__(self) -> str:
        return f"No dispatch for the period from {iso(self.start)}: {self._cause}"


class ServiceError(RuntimeError):
    """An error raised when the gas service refuses a call, or does not answer."""


class UnreachableError(ServiceError):
    """An error raised when the gas service does not answer, but may do so later."""


def sentence(message: str) -> str:
    """Return a message with a closing mark, so that another can follow it."""
    return message if message.endswith((".", "?")) else f"{message}."
