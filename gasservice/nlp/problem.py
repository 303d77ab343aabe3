"""The statement of a staged nonlinear program (NLP), which every backend solves alike.

The variables x = (s, u) are the states s and then the controls u. The constraints c(x) = (d, h) are the dynamics d,
one for each state, and then the inequality constraints h. The problem is

    minimise    f(x) + ρ·Σᵢ (max(q_lowᵢ − qᵢ, 0)² + max(qᵢ − q_highᵢ, 0)²) / toleranceᵢ²,  where q = (s, h)
    subject to  d(s, u) = 0
                u_low ≤ u ≤ u_high.

So the bounds on q are soft, and there is a solution whenever the dynamics have one. A bound that can be held is passed
by its multiplier over 2ρ, which a large ρ makes negligible. A state marked `positive` always stays above zero.
"""

from dataclasses import dataclass

import numpy as np

from gasservice.nlp.program import Objective, SeparableProgram
from gasservice.numerics.arrays import Array, Indices, Mask

FEASIBILITY_TOLERANCE = 0.05  # tolerances: how far a solution may be from the dynamics, or from its bounds' own give


@dataclass(frozen=True, eq=False)
class StageStructure:
    """How a program's variables and constraints are arranged in time.

    The states come in stages of equal size, and so do the dynamics, whose Jacobian in the states must be invertible.
    A stage's dynamics involve only its own states, those of the stage before, and controls. In a periodic problem,
    the stage before the first is the last. Each inequality constraint involves the states of at most one stage, and
    no second derivative joins the states of two.

    Attributes:
        stages: The number of stages.
        positive: For each state, whether it must stay above zero for the dynamics to be defined. The SQP measures
            its distance from the dynamics in these states alone, so they must determine the others.
        tolerances: What counts as a small error in each state, and then in each inequality constraint.
        tiers: For each control, 0 if it always takes part in a step. A control that mostly rests at its lower bound
            may have a higher tier: the SQP leaves it out until it is needed, and calls on lower tiers first.
        implied: For each state, whether its bounds mostly hold when those of the others do. The SQP looks to those
            others first. This changes its speed, and not the problem.
    """

    stages: int
    positive: Mask
    tolerances: Array
    tiers: Indices
    implied: Mask | bool = False

    @property
    def state_count(self) -> int:
        """The number of states in all stages together, which is also the number of dynamics."""
        return len(self.positive)


@dataclass(frozen=True, eq=False)
class Nlp:
    """One problem to solve. Problems that differ only in weights or bounds share a `program` and its derivatives.

    Attributes:
        program: The functions f and c, but for the weights of f.
        structure: Which variables are states, and how they fall into stages.
        objective: The weights of f.
        variable_bounds: The lower bounds of x in row 0, and the upper in row 1. They may be infinite.
        constraint_bounds: The bounds of c, in the same two rows. Those of the dynamics must be zero.
        violation_penalty: ρ, the cost of passing a bound on a state or an inequality constraint by one tolerance,
            which grows as the square. It is positive.
        accuracy: The share of the objective that is not worth finding. A backend may do better.
        feasibility: How far from the dynamics, or past its bounds' own give, a solution may be. It is in tolerances.
        steadying: For each square of the objective, its further weight for each unit that the controls of the higher
            tiers cost. Beside that cost the other controls are all but free, and would swing widely to save a trifle of
            it. This picks a steady point among those that are nearly optimal. A backend may do without it.
    """

    program: SeparableProgram
    structure: StageStructure
    objective: Objective
    variable_bounds: Array
    constraint_bounds: Array
    violation_penalty: float
    accuracy: float = 1e-3
    steadying: Array | float = 0.0
    feasibility: float = FEASIBILITY_TOLERANCE

    @property
    def quantity_bounds(self) -> Array:
        """The bounds of q: of the states, and then of the inequality constraints."""
        count = self.structure.state_count
        return np.hstack([self.variable_bounds[:, :count], self.constraint_bounds[:, count:]])

    @property
    def compliance(self) -> float:
        """How far a soft bound gives way, in tolerances, for a multiplier of one per tolerance."""
        return 1 / (2 * self.violation_penalty)
