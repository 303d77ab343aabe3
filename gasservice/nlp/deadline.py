"""A bound on the time that solvers may take. Their counts of iterations give none, as one can take minutes."""

import math
import time
from dataclasses import dataclass


class TimeUpError(Exception):
    pass


@dataclass(frozen=True)
class Deadline:
    monotonic_s: float = math.inf

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        return cls(time.monotonic() + seconds)

    def check(self) -> float:
        """The seconds that are left. Raises TimeUpError if none are."""
        if (left := self.monotonic_s - time.monotonic()) <= 0:
            raise TimeUpError
        return left
