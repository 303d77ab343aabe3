"""Bisection for the boundary between the values that are feasible and those that are not."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Bracket:
    """Two values, one feasible and one infeasible, with the boundary between them. Either may be the greater.

    The caller runs the trials, so a trial may be awaited, or may end the search early:

        while bracket.width > tolerance:
            trial = bracket.midpoint
            bracket = bracket.narrowed(trial, is_feasible=await is_feasible(trial))

    A trial that gives no answer, such as one that runs out of time, says nothing of the boundary. It must end the
    search with an error, and never be reported as infeasible.
    """

    feasible: float
    infeasible: float

    @property
    def width(self) -> float:
        """The distance between the ends, for a search to an absolute tolerance."""
        return abs(self.feasible - self.infeasible)

    @property
    def midpoint(self) -> float:
        """The trial that halves `width`."""
        return (self.feasible + self.infeasible) / 2

    @property
    def ratio(self) -> float:
        """The greater end over the lesser, for a search to a relative tolerance. Both ends must be positive."""
        return max(self.feasible, self.infeasible) / min(self.feasible, self.infeasible)

    @property
    def geometric_midpoint(self) -> float:
        """The trial that takes `ratio` to its square root."""
        return math.sqrt(self.feasible * self.infeasible)

    def narrowed(self, trial: float, *, is_feasible: bool) -> "Bracket":
        """Return the bracket with a trial in place of the end that had the same outcome."""
        return replace(self, feasible=trial) if is_feasible else replace(self, infeasible=trial)


def bisect(is_feasible: Callable[[float], bool], bracket: Bracket, tolerance: float) -> float:
    """Return a feasible value that is within `tolerance` of an infeasible one. The bracket's ends are not tried."""
    while bracket.width > tolerance:
        trial = bracket.midpoint
        bracket = bracket.narrowed(trial, is_feasible=is_feasible(trial))
    return bracket.feasible
