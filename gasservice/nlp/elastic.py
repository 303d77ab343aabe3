"""A problem with soft bounds, restated with slack variables for a solver that knows only hard ones.

Each state or inequality constraint qᵢ that has a bound gets a free slack σᵢ, counted in its tolerance, and the row

    q_lowᵢ ≤ qᵢ − toleranceᵢ·σᵢ ≤ q_highᵢ.

The objective gains ρ·Σσᵢ². At an optimum each |σᵢ| is as small as its row allows, which is the violation of qᵢ, so
the two problems have the same solutions. The row's multiplier is that of the soft bound.
"""

from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from gasservice.nlp.backend import Iterate
from gasservice.nlp.problem import Nlp, StageStructure
from gasservice.nlp.program import Affine, Objective, SeparableProgram
from gasservice.numerics.arrays import Array, Indices
from gasservice.numerics.layout import picking

# The programs with slacks, so that their derivatives too are built once, and are freed with the original.
_WITH_SLACKS: WeakKeyDictionary[SeparableProgram, dict[tuple[bytes, bytes], SeparableProgram]] = WeakKeyDictionary()


class ElasticForm:
    """The equivalent of a problem whose bounds can all be held exactly.

    Attributes:
        nlp: That equivalent. Its variables are the original's and then the slacks. Its constraints are the dynamics
            and then the row of each slack.
    """

    def __init__(self, soft: Nlp) -> None:
        self._soft = soft
        self._quantities, self._row_bounds = _elastic_rows(soft.quantity_bounds)
        self._tolerances = soft.structure.tolerances[self._quantities]
        self.nlp = self._restated()

    def extend(self, guess: Iterate) -> Iterate:
        """Return a guess for `nlp` from one for the original, with slacks that satisfy their rows."""
        count = self._soft.structure.state_count
        low, high = self._row_bounds
        quantities = np.r_[guess.x[:count], self._soft.program.constraints(guess.x)[count:]][self._quantities]
        slacks = np.nan_to_num(quantities - np.clip(quantities, low, high)) / self._tolerances

        on_rows = np.r_[guess.bound_multipliers[:count], guess.constraint_multipliers[count:]][self._quantities]
        has_that_bound = np.isfinite(np.where(on_rows > 0, high, low))
        return Iterate(
            x=np.r_[guess.x, slacks],
            bound_multipliers=np.r_[np.zeros(count), guess.bound_multipliers[count:], np.zeros_like(slacks)],
            constraint_multipliers=np.r_[guess.constraint_multipliers[:count], np.where(has_that_bound, on_rows, 0)],
        )

    def restrict(self, solution: Iterate) -> Iterate:
        """Return the original's solution from that of `nlp`."""
        count = self._soft.structure.state_count
        variables = self._soft.variable_bounds.shape[1]
        on_quantities = np.zeros_like(self._soft.structure.tolerances)
        np.add.at(on_quantities, self._quantities, solution.constraint_multipliers[count:])
        bound_multipliers = solution.bound_multipliers[:variables].copy()
        bound_multipliers[:count] += on_quantities[:count]
        constraint_multipliers = np.r_[solution.constraint_multipliers[:count], on_quantities[count:]]
        return Iterate(solution.x[:variables], bound_multipliers, constraint_multipliers)

    def _restated(self) -> Nlp:
        soft = self._soft
        count = soft.structure.state_count
        slacks = len(self._quantities)
        programs = _WITH_SLACKS.setdefault(soft.program, {})
        key = (self._quantities.tobytes(), self._tolerances.tobytes())
        if key not in programs:
            programs[key] = _with_slacks(soft.program, count, self._quantities, self._tolerances)
        structure = StageStructure(
            stages=soft.structure.stages,
            positive=soft.structure.positive,
            tolerances=np.r_[soft.structure.tolerances[:count], self._tolerances],
            tiers=np.r_[soft.structure.tiers, np.zeros(slacks, int)],
        )
        objective = Objective(
            node=soft.objective.node,
            linear=np.r_[soft.objective.linear, np.zeros(slacks)],
            quadratic=np.r_[soft.objective.quadratic, np.full(slacks, soft.violation_penalty)],
            constant=soft.objective.constant,
        )
        variable_bounds = np.hstack([_unbounded(count), soft.variable_bounds[:, count:], _unbounded(slacks)])
        constraint_bounds = np.hstack([soft.constraint_bounds[:, :count], self._row_bounds])
        return Nlp(programs[key], structure, objective, variable_bounds, constraint_bounds, soft.violation_penalty)


def _elastic_rows(quantity_bounds: Array) -> tuple[Indices, Array]:
    """Return the quantity that each row bounds, and the rows' bounds.

    A quantity whose bounds cross can violate both at once, so each of its bounds gets a row of its own.
    """
    low, high = quantity_bounds
    is_crossed = low > high
    bounded = np.flatnonzero(np.isfinite(low) | np.isfinite(high))
    crossed = np.flatnonzero(is_crossed)
    row_low = np.r_[low[bounded], np.full(len(crossed), -np.inf)]
    row_high = np.r_[np.where(is_crossed, np.inf, high)[bounded], high[crossed]]
    return np.r_[bounded, crossed], np.array([row_low, row_high])


def _with_slacks(program: SeparableProgram, count: int, quantities: Indices, tolerances: Array) -> SeparableProgram:
    """Return the program with `count` states whose inequalities are these quantities, less tolerances·slacks."""
    constraints, variables = program.direct.matrix.shape
    slacks = len(quantities)

    # The new constraints are chosen from the old ones followed by the variables.
    sources = np.r_[np.arange(count), np.where(quantities < count, constraints + quantities, quantities)]
    selection = picking(sources, constraints + variables)
    of_constraints = selection[:, :constraints]
    on_variables = of_constraints @ program.direct.matrix + selection[:, constraints:]
    on_slacks = sp.vstack([sp.csr_matrix((count, slacks)), sp.diags(-tolerances, shape=(slacks, slacks))])

    unused = sp.csr_matrix((program.arguments.matrix.shape[0], slacks))
    return SeparableProgram(
        node=program.node,
        arguments=Affine(sp.hstack([program.arguments.matrix, unused], "csr"), program.arguments.offset),
        combination=of_constraints @ program.combination,
        direct=Affine(sp.hstack([on_variables, on_slacks], "csr"), of_constraints @ program.direct.offset),
        squared=sp.block_diag([program.squared, sp.eye(slacks)], "csr"),
    )


def _unbounded(count: int) -> Array:
    return np.repeat([[-np.inf], [np.inf]], count, axis=1)
