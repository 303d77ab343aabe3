"""The quadratic program of one SQP step. Its unknowns are some of the controls, and it holds only limits that bind."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from gasservice.nlp.linearisation import NEAR, Linearisation
from gasservice.nlp.quadratic import Optimum, Quadratic, convexified
from gasservice.nlp.sensitivity import Sensitivity
from gasservice.numerics.arrays import Array, Indices

_BROKEN = 5e-3  # tolerances: a limit that a step passes by more is added
_LEAST_CURVATURE = 1e-3  # for controls and costs of order one
_FEWEST_ADDED = 100
_ROUGH_SHARE = 0.03
_AMPLE_ROOM = 2.0  # tolerances


@dataclass(frozen=True, eq=False)
class Step:
    change: Array  # in every variable
    excess: Array  # that it predicts
    limit_prices: Array
    curvature: float  # half of its squared length in the Hessian, soft limits included: about what it gains


class Subproblem:
    """`columns` are the controls that may move. `prices` are the limits' at the last step, and `pulls` the gradient of
    the Lagrangian in the controls at those prices, negated."""

    def __init__(
        self,
        about: Linearisation,
        hessian: sp.csr_matrix,
        pulls: Array,
        prices: Array,
        columns: Indices,
        damping: float,
    ) -> None:
        problem, self._columns = about.problem, columns
        self._about, self._count, self._variables = about, problem.count, problem.count + columns
        self._sensitivity = Sensitivity(about.factors, about.forcing[:, columns])
        reduced, drift = self._reduced(hessian)
        self._scale = scale = np.sqrt(np.maximum(np.abs(reduced.diagonal()), _LEAST_CURVATURE))
        self._limits = np.flatnonzero(prices)
        self._rows, self._dropped = self._rows_of(self._limits), np.zeros(len(prices), bool)
        gradient, low, high = self._centred(about, pulls[columns] - drift, prices)
        held = np.sign(pulls[columns]) * np.where(pulls[columns] < 0, low == 0, high == 0)
        lengths = np.maximum(np.linalg.norm(self._rows, axis=1), 1e-6)
        normals = self._rows / lengths[:, None] * (not problem.task.violation_penalty)
        scaled = reduced / np.outer(scale, scale) + np.diag(_LEAST_CURVATURE / scale**2 + damping)
        convex, stiffening = convexified(scaled, normals.T @ normals + np.diag(np.abs(held)))
        gradient += stiffening * (self._excess[self._limits] / lengths @ normals)
        self._quadratic = Quadratic(convex, gradient, low, high)
        self._optimum = Optimum(np.zeros(len(columns)), held, prices[self._limits])

    def move(self, about: Linearisation, pulls: Array, prices: Array) -> None:
        """To a point nearby, with its exact gradient. The Hessian and the limits' rows, which are the cost, stay."""
        gradient, low, high = self._centred(about, pulls[self._columns], prices)
        self._quadratic = replace(self._quadratic, gradient=gradient, low=low, high=high)
        self._optimum = replace(self._optimum, x=np.zeros_like(low))

    def _centred(self, about: Linearisation, pulls: Array, prices: Array) -> tuple[Array, Array, Array]:
        """The gradient, and the least and the greatest step."""
        self._about, self._excess = about, about.point.excess + about.change_in_excess(about.correction)
        sides, present = (about.problem.lowest, about.problem.highest), about.point.x[self._variables]
        low, high = (self._scale * (side[self._columns] - present) for side in sides)
        # The sensitivity is only nearly exact. Taking its rows out of the exact gradient leaves the optimum unmoved.
        return -pulls / self._scale - prices[self._limits] @ self._rows, low, high

    def solve(self, shift: Array | float = 0.0) -> Step | None:
        """None if no step holds the limits, each with `shift` added to its excess."""
        about, base, task = self._about, self._excess + shift, self._about.problem.task
        violation_penalty = task.violation_penalty
        while True:
            about.problem.deadline.check()
            if violation_penalty:
                self._optimum = self._quadratic.near(
                    self._rows, -base[self._limits], violation_penalty, self._optimum, about.problem.deadline
                )
            elif optimum := self._quadratic.within(self._rows, _BROKEN / 5 - base[self._limits], self._optimum):
                self._optimum = optimum
            else:
                return None
            x, change = self._optimum.x, np.zeros_like(about.point.x)
            change[: self._count], change[self._variables] = self._sensitivity.times(x / self._scale), x / self._scale
            excess = base + about.change_in_excess(change)
            if not self._add_broken(excess):
                prices = np.zeros_like(excess)
                prices[self._limits] = self._optimum.row_prices
                penalised = violation_penalty * np.sum((np.maximum(excess, 0) - np.maximum(base, 0)) ** 2)
                curvature = float(x @ self._quadratic.hessian @ x / 2 + penalised)
                return Step(change + about.correction, excess, prices, curvature)

    def _reduced(self, hessian: sp.csr_matrix) -> tuple[Array, Array]:
        """The Hessian in the controls, and how the gradient in them drifts as the states come to obey the laws."""
        count, variables, sensitivity = self._count, self._variables, self._sensitivity
        on_states, drift = hessian[:count], hessian @ self._about.correction
        reduced = sensitivity.reduced(on_states[:, :count].tocsc(), on_states[:, variables])
        reduced += hessian[variables][:, variables].toarray()
        return reduced, sensitivity.transposed_times(drift[:count]) + drift[variables]

    def _rows_of(self, limits: Indices) -> Array:
        gradients = self._about.limit_rows(limits)
        rows: Array = self._sensitivity.rows(gradients[:, : self._count]) + gradients[:, self._variables].toarray()
        return rows / self._scale

    def _add_broken(self, excess: Array) -> bool:
        """Add the worst. Their neighbours in space and time are mostly mended with them."""
        far = self._about.problem.size_of(self._about.correction)
        allowed = _BROKEN if far < NEAR else _ROUGH_SHARE * far  # the step will be wrong by more than that anyway
        broken = np.setdiff1d(np.flatnonzero(excess > allowed), self._limits, assume_unique=True)
        most = max(_FEWEST_ADDED, len(self._variables))
        if len(broken) > most:
            # The worst of each run in turn spreads them over time, where the worst of all would crowd one hour.
            broken = np.array([run[np.argmax(excess[run])] for run in np.array_split(broken, most)])
        if len(broken):
            kept = self._still_wanted(excess) if len(self._limits) >= most else slice(None)
            self._limits = np.r_[self._limits[kept], broken]
            self._rows = np.vstack([self._rows[kept], self._rows_of(broken)])
            prices = np.r_[self._optimum.row_prices[kept], np.zeros(len(broken))]
            self._optimum = replace(self._optimum, row_prices=prices)
        return len(broken) > 0

    def _still_wanted(self, excess: Array) -> NDArray[np.bool_]:
        """A limit with ample room is dropped, but only once, so that the rounds must end."""
        wanted: NDArray[np.bool_] = (excess[self._limits] > -_AMPLE_ROOM) | self._dropped[self._limits]
        self._dropped[self._limits[~wanted]] = True
        return wanted
