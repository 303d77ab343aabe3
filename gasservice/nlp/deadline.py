"""A limit on a solver's wall-clock time. A limit on its iterations gives none, as one iteration can take minutes."""

import math
import time
from dataclasses import dataclass


class TimeUpError(Exception):
    """A deadline passed before the work was done. That says nothing about whether a solution exists."""


@dataclass(frozen=True)
class Deadline:
    """The moment at which to give up.

    Attributes:
        monotonic_s: That moment on the clock of `time.monotonic`. By default it never comes.
    """

    monotonic_s: float = math.inf

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        """Return the deadline that is this many seconds away."""
        return cls(time.monotonic() + seconds)

    def check(self) -> float:
        """Return the seconds that are left, or raise TimeUpError if none are."""
        seconds_left = self.monotonic_s - time.monotonic()
        if seconds_left <= 0:
            raise TimeUpError
        return seconds_left
