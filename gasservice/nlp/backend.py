"""What every solver of an `Nlp` offers, and what it returns."""

from dataclasses import dataclass
from typing import Protocol

from gasservice.nlp.deadline import Deadline
from gasservice.nlp.problem import Nlp
from gasservice.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point with its Lagrange multipliers: an initial guess, or a solution.

    A multiplier is positive at an upper bound and negative at a lower one. So, with J the constraints' Jacobian, a
    solution has  ∇f + Jᵀ·constraint_multipliers + bound_multipliers = 0.  The multiplier of a soft bound is the
    derivative of its penalty.

    Attributes:
        x: The states, and then the controls.
        bound_multipliers: One for the bounds of each variable.
        constraint_multipliers: One for each constraint.
    """

    x: Array
    bound_multipliers: Array
    constraint_multipliers: Array


@dataclass(frozen=True)
class SolverFailure:
    """A backend's report that it found no solution. Its `status` says why it stopped, as a clause for a message."""

    status: str


class Backend(Protocol):
    """A solver of staged nonlinear programs. It keeps nothing from one solve to the next."""

    @property
    def name(self) -> str:
        """The name that messages and logs give this solver."""

    def solve(self, nlp: Nlp, guess: Iterate, *, warm: bool, deadline: Deadline) -> Iterate | SolverFailure:
        """Return a local optimum with its multipliers, or the reason that none was found.

        Args:
            nlp: The problem.
            guess: The point to start from. It need not be feasible.
            warm: Whether the multipliers of `guess` are good enough to start from too.
            deadline: When to give up.

        Raises:
            TimeUpError: The deadline has passed.
        """
