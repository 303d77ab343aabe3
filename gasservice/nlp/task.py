"""What a solver is given for one run, and what it gives back."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gasservice.nlp.deadline import Deadline
from gasservice.nlp.program import Costs
from gasservice.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Task:
    costs: Costs
    variable_bounds: Array  # [low or high, variable]
    constraint_bounds: Array
    # For the SQP alone. If not 0, limits on states and constraints give way, at this price for a tolerance squared.
    softness_price: float = 0.0
    seeks_limits_only: bool = False  # with a softness price: the first point that holds the limits will do
    deadline: Deadline = field(default_factory=Deadline)  # past it, a solver raises TimeUpError


@dataclass(frozen=True, eq=False)
class Staging:
    """How a program follows time. Its first variables are states, and as many first constraints are their laws.

    Both come in equal stages. A stage's laws involve only its own states, those of the stage before, and controls, as
    all the other variables are called. The stage before the first may be the last.
    """

    stages: int
    positive: NDArray[np.bool_]  # for each state: whether it must stay above zero for the laws to be defined
    tolerances: Array  # what counts as a small error: in each state, and then in each constraint that is not a law
    tiers: NDArray[np.intp]  # for each control: 0, or how late to call on one that mostly rests at its lower bound


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point with its multipliers, which are positive at an upper bound."""

    x: Array
    bound_prices: Array
    constraint_prices: Array


@dataclass(frozen=True)
class Stopped:
    """There is no solution. If `infeasible`, the solver has reason to think that none exists."""

    status: str
    infeasible: bool = False
