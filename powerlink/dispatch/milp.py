"""A mixed-integer linear program over a horizon of periods, solved by a diving heuristic and by HiGHS.

Every round of a negotiation builds one or more of these. So the matrix is assembled here, from whole arrays: highspy's
own expressions and linopy both take many times as long to build it, and the dive needs HiGHS's basis between solves.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from powerlink.dispatch.linear import Expression, Numbers, Variables
from powerlink.errors import DispatchError
from powerlink.grid.dc_model import Indices
from powerlink.grid.units import Array

_TOLERANCE = 1e-6  # a value this close to zero or to an integer counts as that
# Branch and bound ends with its incumbent after this many nodes. Unlike a time limit, that can be repeated exactly.
_MAX_NODES = 200
# In seconds. Branch and bound that has an incumbent by then ends with it.
_SEARCH_TIME_LIMIT = 60.0
# Fractions this close to the greatest are rounded with it, but only in its own block: twin units would both start.
_BATCH_WIDTH = 0.1
# A search among this many binaries is quick, so it is taken to the small gap whatever was asked.
_FEW_BINARIES = 100
_SMALL_GAP = 1e-4
_OPTIONS: dict[str, bool | int | float] = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_max_nodes": _MAX_NODES,
    "simplex_dual_edge_weight_strategy": 1,  # Devex, which costs least to start again after a small change
}


@dataclass(frozen=True, eq=False)
class MilpSolution:
    """A solution of a program or of its relaxation.

    Attributes:
        objective: The sum of costs and penalties.
        penalty: The part of the objective that is penalties.
        values: The value of each column.
        duals: The rise in the objective for a unit rise in each row's bound.
    """

    objective: float
    penalty: float
    values: Array
    duals: Array

    def value_of(self, variables: Variables) -> Array:
        return self.values[variables.columns]

    def evaluate(self, expression: Expression) -> Array:
        """Return the value, in each period, of an expression that has no lagged terms."""
        return sum((term.coefficients * self.values[term.columns] for term in expression.terms), np.zeros(1))


class _ColumnBlock(NamedTuple):
    lower: Numbers
    upper: Numbers
    cost: Numbers
    penalty: float
    binary: bool


class _RowBlock(NamedTuple):
    expression: Expression
    lower: Numbers
    upper: Numbers


class Milp:
    """A minimisation whose variables and constraints come in blocks, with one of each for every period."""

    def __init__(self, period_count: int) -> None:
        self._period_count = period_count
        self._columns: list[_ColumnBlock] = []
        self._rows: list[_RowBlock] = []

    def add_variables(
        self,
        lower: Numbers = 0.0,
        upper: Numbers = np.inf,
        *,
        cost: Numbers = 0.0,
        penalty: float = 0.0,
        binary: bool = False,
    ) -> Variables:
        """Add a variable for each period. A `penalty` is a cost that nobody pays, and does not scale the gap."""
        self._columns.append(_ColumnBlock(lower, upper, cost, penalty, binary))
        return Variables(self._indices_of_block(len(self._columns) - 1))

    def add_constraints(self, expression: Expression, lower: Numbers = -np.inf, upper: Numbers = np.inf) -> Indices:
        """Hold an expression between two bounds in each period, and return the indices of those rows."""
        self._rows.append(_RowBlock(expression, lower, upper))
        return self._indices_of_block(len(self._rows) - 1)

    def solve_relaxation(self) -> MilpSolution | None:
        """Return the optimum with binaries free to be fractions, or None if that is infeasible."""
        return self._load().solve()

    def solve(self, gap: float, fixed: Mapping[int, float]) -> MilpSolution | None:
        """Return a solution within a relative `gap` of the optimum, or None if there is none.

        `fixed` gives values for some binaries, by column. The duals are those of the linear program that is left once
        all binaries are fixed. Diving is a hundred times quicker than branch and bound, and the relaxation's bound
        tells when its result is good enough. If it is not, branch and bound starts from it.
        """
        relaxation = self._load()
        relaxation.fix(np.array(list(fixed), dtype=np.intp), np.array(list(fixed.values())))
        root_model = relaxation.snapshot()
        bound = relaxation.solve()
        if not bound:
            return None
        if len(relaxation.binaries) - len(fixed) <= _FEW_BINARIES:
            gap = min(gap, _SMALL_GAP)
        absolute_gap = gap * abs(bound.objective - bound.penalty)
        incumbent = relaxation.dive(bound)
        if not incumbent or incumbent.objective > bound.objective + absolute_gap:
            incumbent = relaxation.branch_and_bound(root_model, absolute_gap, start=incumbent)
        if not incumbent:
            return None
        relaxation.fix(relaxation.binaries, incumbent.values[relaxation.binaries].round())
        return relaxation.solve()

    def by_period(self) -> "PeriodwiseLp | None":
        """Return the relaxation with its periods priced apart, or None if it is infeasible."""
        model = self.linear_program()
        relaxation = _Relaxation(model, self._penalties(), np.zeros(0, np.intp), np.zeros(0, np.intp))
        solution = relaxation.solve()
        if not solution:
            return None
        entries = self._matrix().tocoo()
        linking = np.unique(entries.row[entries.row % self._period_count != entries.col % self._period_count])
        costs = model.col_cost_ - solution.duals[linking] @ entries.tocsr()[linking]
        relaxation.set_costs(costs)
        relaxation.set_row_limits(linking, np.full(len(linking), np.inf))
        return PeriodwiseLp(relaxation, costs.reshape(-1, self._period_count))

    def _indices_of_block(self, block: int) -> Indices:
        return np.arange(block * self._period_count, (block + 1) * self._period_count)

    def _by_period(self, blocks: list[Numbers]) -> Array:
        values = np.empty((len(blocks), self._period_count))
        for index, numbers in enumerate(blocks):
            values[index] = numbers
        return values

    def _matrix(self) -> sp.csc_matrix:
        count = self._period_count
        terms = [(block, term) for block, rows in enumerate(self._rows) for term in rows.expression.terms]
        coefficients = self._by_period([term.coefficients for _, term in terms])
        periods = np.arange(count)
        rows = np.array([block for block, _ in terms])[:, None] * count + periods
        lagged_periods = periods - np.array([term.lag for _, term in terms])[:, None]
        columns = np.take_along_axis(np.array([term.columns for _, term in terms]), lagged_periods.clip(0), axis=1)
        used = (lagged_periods >= 0) & (coefficients != 0)
        shape = len(self._rows) * count, len(self._columns) * count
        return sp.csc_matrix((coefficients[used], (rows[used], columns[used])), shape)

    def linear_program(self) -> highspy.HighsLp:
        """Return the relaxation. Its rows and its columns go through the periods, block after block."""
        matrix = self._matrix()
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_ = self._by_period([block.cost for block in self._columns]).ravel() + self._penalties()
        model.col_lower_ = self._by_period([block.lower for block in self._columns]).ravel()
        model.col_upper_ = self._by_period([block.upper for block in self._columns]).ravel()
        model.row_lower_ = self._by_period([block.lower for block in self._rows]).ravel()
        model.row_upper_ = self._by_period([block.upper for block in self._rows]).ravel()
        model.a_matrix_.start_ = matrix.indptr
        model.a_matrix_.index_ = matrix.indices
        model.a_matrix_.value_ = matrix.data
        return model

    def _penalties(self) -> Array:
        return self._by_period([block.penalty for block in self._columns]).ravel()

    def _load(self) -> "_Relaxation":
        binaries = np.flatnonzero(np.repeat([block.binary for block in self._columns], self._period_count))
        return _Relaxation(self.linear_program(), self._penalties(), binaries, binaries // self._period_count)


@dataclass(frozen=True, eq=False)
class PeriodwiseLp:
    """A linear program whose rows that link periods are left out, and are priced at their duals instead.

    That is Lagrangian relaxation. It has the same optimum, and each period's cost depends on its own rows alone.

    Attributes:
        relaxation: The program in HiGHS.
        costs: Each column's cost with those prices, indexed [block, period].
    """

    relaxation: "_Relaxation"
    costs: Array

    def solve(self, rows: Indices, limits: Array) -> tuple[MilpSolution, Array] | None:
        """Return the optimum with these upper limits on some rows, and each period's cost. None if there is none."""
        self.relaxation.set_row_limits(rows, limits)
        solution = self.relaxation.solve()
        return (solution, (self.costs * solution.values.reshape(self.costs.shape)).sum(axis=0)) if solution else None


class _Relaxation:
    """A program's linear relaxation in HiGHS, which solves it again from the last basis after each change."""

    def __init__(self, model: highspy.HighsLp, penalties: Array, binaries: Indices, block_of_binary: Indices) -> None:
        self.binaries = binaries
        self._block_of_binary = block_of_binary
        self._penalties = penalties
        self._highs = _highs_with(model)

    def snapshot(self) -> highspy.HighsLp:
        return self._highs.getLp()

    def set_costs(self, costs: Array) -> None:
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def set_row_limits(self, rows: Indices, upper: Array) -> None:
        """Give some rows these upper bounds, and no lower ones."""
        for row, limit in zip(rows.tolist(), upper.tolist(), strict=True):
            self._highs.changeRowBounds(row, -np.inf, limit)

    def fix(self, columns: Indices, values: Numbers) -> None:
        self._set_bounds(columns, values, values)

    def solve(self) -> MilpSolution | None:
        try:
            return self._run(self._highs, accept_incumbent=False)
        except DispatchError:  # the last basis can be too ill-conditioned to go on from
            self._highs.clearSolver()
            return self._run(self._highs, accept_incumbent=False)

    def dive(self, solution: MilpSolution | None) -> MilpSolution | None:
        """Round up the fractions nearest to 1 and solve again, until none is left. Return None at a dead end."""
        while solution:
            values = solution.values[self.binaries]
            fractions = np.where(abs(values - values.round()) > _TOLERANCE, values, 0)
            if not fractions.any():
                break
            greatest = fractions.argmax()
            near = (fractions > 0) & (fractions >= fractions[greatest] - _BATCH_WIDTH)
            batch = self.binaries[near & (self._block_of_binary == self._block_of_binary[greatest])]
            self.fix(batch, 1.0)
            raised = self.solve()
            if not raised or raised.penalty > solution.penalty + _TOLERANCE:
                self._set_bounds(batch, 0.0, 1.0)
                raised = self._fix_at_cheaper_value(self.binaries[[greatest]])
            solution = raised
        return solution

    def branch_and_bound(
        self, model: highspy.HighsLp, absolute_gap: float, start: MilpSolution | None
    ) -> MilpSolution | None:
        highs = _highs_with(model)
        count = len(self.binaries)
        highs.changeColsIntegrality(count, self.binaries.astype(np.int32), np.ones(count, np.uint8))
        highs.setOptionValue("mip_abs_gap", absolute_gap)
        highs.setOptionValue("time_limit", _SEARCH_TIME_LIMIT)
        if start:
            highs.setSolution(len(start.values), np.arange(len(start.values), dtype=np.int32), start.values)
        return self._run(highs, accept_incumbent=True)

    def _fix_at_cheaper_value(self, column: Indices) -> MilpSolution | None:
        self.fix(column, 1.0)
        raised = self.solve()
        self.fix(column, 0.0)
        lowered = self.solve()
        if raised and (not lowered or raised.objective < lowered.objective):
            self.fix(column, 1.0)
            return raised
        return lowered

    def _set_bounds(self, columns: Indices, lower: Numbers, upper: Numbers) -> None:
        count = len(columns)
        self._highs.changeColsBounds(count, columns.astype(np.int32), np.full(count, lower), np.full(count, upper))

    def _run(self, highs: highspy.Highs, *, accept_incumbent: bool) -> MilpSolution | None:
        highs.run()
        status = highs.getModelStatus()
        info = highs.getInfo()
        if status in (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible):
            return None
        has_incumbent = accept_incumbent and info.primal_solution_status == highspy.kSolutionStatusFeasible
        if status != highspy.HighsModelStatus.kOptimal and not has_incumbent:
            raise DispatchError(f"HiGHS stopped with no solution: {highs.modelStatusToString(status).lower()}.")
        solution = highs.getSolution()
        values = np.array(solution.col_value)
        penalty = float(self._penalties @ np.where(values > _TOLERANCE, values, 0))
        return MilpSolution(info.objective_function_value, penalty, values, np.array(solution.row_dual))


def _highs_with(model: highspy.HighsLp) -> highspy.Highs:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    if highs.passModel(model) == highspy.HighsStatus.kError:
        raise DispatchError("HiGHS refuses the problem. Look for a cost or a limit that is out of all proportion.")
    return highs
