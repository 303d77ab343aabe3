"""A mixed-integer linear program, written a vector at a time and solved by HiGHS."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import highspy
import numpy as np
import scipy.sparse as sp

from powerlink.errors import DispatchError
from powerlink.grid.dc_model import Indices
from powerlink.grid.units import Array

Numbers = float | Array
Term = tuple[Numbers, Indices]  # in row n: the nth coefficient times the nth variable

ABSENT = -1  # in place of a variable, which leaves it out of that row

_TOLERANCE = 1e-6  # within this of zero or of a whole number, a value is one
# The search ends with its best commitment after this many nodes. Unlike a time limit, that can be repeated exactly.
_MOST_NODES = 200
# In seconds. A search that has found a commitment by then ends with it.
_SEARCH_TIME_LIMIT = 60.0
# Fractions this close to the greatest are rounded with it, but only in its own vector: twin units would both start.
_BATCH_WIDTH = 0.1
# A search among this many is quick, so it is taken to this gap whatever was asked.
_FEW_WHOLE_VARIABLES, _SMALL_GAP = 100, 1e-4
_OPTIONS: dict[str, bool | int | float] = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_max_nodes": _MOST_NODES,
    "simplex_dual_edge_weight_strategy": 1,  # Devex, which costs least to start again after a small change
}


def earlier(variables: Indices, periods: int = 1) -> Indices:
    """For each period, the variable of so many periods before."""
    return np.concatenate([np.full(periods, ABSENT), variables])[: len(variables)]


@dataclass(frozen=True, eq=False)
class Solution:
    objective: float
    penalty: float  # the part of it that nobody pays
    values: Array
    duals: Array  # the rise in the objective for a rise in each row's bound


class Program:
    def __init__(self) -> None:
        self._columns: list[Array] = []  # blocks of lower bound, upper bound, cost, penalty, and whether whole
        self._bounds: list[Array] = []
        self._entries: list[tuple[Array, Indices, Indices]] = []
        self._width = self._height = 0

    def variables(
        self,
        count: int,
        lower: Numbers = 0.0,
        upper: Numbers = np.inf,
        *,
        cost: Numbers = 0.0,
        penalty: float = 0.0,
        whole: bool = False,
    ) -> Indices:
        """A `whole` one is 0 or 1. A `penalty` is a cost that nobody pays, and has no part in the gap's scale."""
        self._columns.append(_block(count, lower, upper, cost, penalty, whole))
        self._width += count
        return np.arange(self._width - count, self._width)

    def require(self, terms: Iterable[Term], lower: Numbers = -np.inf, upper: Numbers = np.inf) -> Indices:
        """Rows that hold the sum of the terms between two bounds."""
        terms = list(terms)
        count = len(terms[0][1])
        rows = np.arange(self._height, self._height + count)
        self._entries += ((np.full(count, factor, dtype=float), rows, variables) for factor, variables in terms)
        self._bounds.append(_block(count, lower, upper))
        self._height += count
        return rows

    def relaxed(self) -> Solution | None:
        """With whole variables free to take any value in their range. None if there is no solution."""
        return _Solver(self).solve()

    def solved(self, gap: float, fixed: Mapping[int, float]) -> Solution | None:
        """Within a share `gap` of the least cost, with the duals that hold once the whole variables are chosen.

        Rounding the relaxation step by step is a hundred times quicker than HiGHS's search, and the relaxation's bound
        tells when that is good enough. If it is not, the search starts from it.
        """
        solver = _Solver(self)
        solver.fix(np.array(list(fixed), dtype=np.intp), np.array(list(fixed.values())))
        model, bound = solver.snapshot(), solver.solve()
        if not bound:
            return None
        small = len(solver.whole) - len(fixed) <= _FEW_WHOLE_VARIABLES
        allowed = min(gap, _SMALL_GAP if small else gap) * abs(bound.objective - bound.penalty)
        best = solver.rounded(bound)
        if not best or best.objective > bound.objective + allowed:
            best = solver.search(model, allowed, start=best)
        if not best:
            return None
        solver.fix(solver.whole, best.values[solver.whole].round())
        return solver.solve()


class _Solver:
    """A program's relaxation in HiGHS, which solves it again from the last basis after each change."""

    def __init__(self, program: Program) -> None:
        lower, upper, costs, self._penalties, whole = np.hstack(program._columns)
        self.whole = np.flatnonzero(whole)
        sizes = [block.shape[1] for block in program._columns]
        self._vectors = np.repeat(np.arange(len(sizes)), sizes)[self.whole]  # that each whole variable was made in
        factors, rows, columns = map(np.concatenate, zip(*program._entries, strict=True))
        used = (columns != ABSENT) & (factors != 0)
        matrix = sp.csc_matrix((factors[used], (rows[used], columns[used])), (program._height, program._width))
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_cost_, model.col_lower_, model.col_upper_ = costs + self._penalties, lower, upper
        model.row_lower_, model.row_upper_ = np.hstack(program._bounds)
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data
        self._highs = _loaded(model)

    def snapshot(self) -> highspy.HighsLp:
        return self._highs.getLp()

    def fix(self, variables: Indices, values: Numbers) -> None:
        self._bound(variables, values, values)

    def solve(self) -> Solution | None:
        try:
            return self._run(self._highs, searching=False)
        except DispatchError:  # the last basis can be too ill-conditioned to go on from
            self._highs.clearSolver()
            return self._run(self._highs, searching=False)

    def rounded(self, solution: Solution | None) -> Solution | None:
        """Round up the fractions that are nearest to 1, and solve again, until none is left. None at a dead end."""
        while solution:
            values = solution.values[self.whole]
            fractions = np.where(abs(values - values.round()) > _TOLERANCE, values, 0)
            if not fractions.any():
                break
            greatest = fractions.argmax()
            near = (fractions > 0) & (fractions >= fractions[greatest] - _BATCH_WIDTH)
            batch = self.whole[near & (self._vectors == self._vectors[greatest])]
            self.fix(batch, 1.0)
            raised = self.solve()
            if not raised or raised.penalty > solution.penalty + _TOLERANCE:
                self._bound(batch, 0.0, 1.0)
                raised = self._better_way(self.whole[[greatest]])
            solution = raised
        return solution

    def search(self, model: highspy.HighsLp, gap: float, start: Solution | None) -> Solution | None:
        highs = _loaded(model)
        highs.changeColsIntegrality(len(self.whole), self.whole.astype(np.int32), np.ones(len(self.whole), np.uint8))
        highs.setOptionValue("mip_abs_gap", gap)
        highs.setOptionValue("time_limit", _SEARCH_TIME_LIMIT)
        if start:
            highs.setSolution(len(start.values), np.arange(len(start.values), dtype=np.int32), start.values)
        return self._run(highs, searching=True)

    def _better_way(self, variable: Indices) -> Solution | None:
        self.fix(variable, 1.0)
        raised = self.solve()
        self.fix(variable, 0.0)
        lowered = self.solve()
        if raised and (not lowered or raised.objective < lowered.objective):
            self.fix(variable, 1.0)
            return raised
        return lowered

    def _bound(self, variables: Indices, lower: Numbers, upper: Numbers) -> None:
        self._highs.changeColsBounds(len(variables), variables.astype(np.int32), *_block(len(variables), lower, upper))

    def _run(self, highs: highspy.Highs, *, searching: bool) -> Solution | None:
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status in (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible):
            return None
        found = searching and info.primal_solution_status == highspy.kSolutionStatusFeasible
        if status != highspy.HighsModelStatus.kOptimal and not found:
            raise DispatchError(f"HiGHS stopped with no solution: {highs.modelStatusToString(status).lower()}.")
        solution = highs.getSolution()
        values = np.array(solution.col_value)
        penalty = float(self._penalties @ np.where(values > _TOLERANCE, values, 0))
        return Solution(info.objective_function_value, penalty, values, np.array(solution.row_dual))


def _block(count: int, *lines: Numbers) -> Array:
    block = np.empty((len(lines), count))
    for line, numbers in enumerate(lines):
        block[line] = numbers
    return block


def _loaded(model: highspy.HighsLp) -> highspy.Highs:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    if highs.passModel(model) == highspy.HighsStatus.kError:
        raise DispatchError("HiGHS refuses the problem. Look for a cost or a limit that is out of all proportion.")
    return highs
