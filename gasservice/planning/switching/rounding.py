"""Rounding one compressor's relaxed ratios to stints that keep its least times of running and of standing.

Time is cut into periods, in each of which the unit runs or stands. That is a small unit commitment problem, with a
binary u for each period, a start v and a stop w:

    minimise    Σ cost of running·u + cost of a start·v
    subject to  u − u before = v − w
                Σ v over the last least run time ≤ u
                Σ w over the last least stop time ≤ 1 − u
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from gasservice.network import Compressor
from gasservice.numerics.arrays import Array, Mask
from gasservice.physics.restrictions import RUN_DOWN_S
from gasservice.physics.runs import Run
from gasservice.verification.machines import SWITCH_TOLERANCE_S

_LEAST_START_COST = 1e-3  # of the dearest period's cost, so that a tie goes to fewer starts


@dataclass(frozen=True, eq=False)
class UnitPeriods:
    """One unit's periods, and what binds it in them.

    Attributes:
        unit: The compressor.
        edges: The periods' ends, in POSIX seconds.
        before: The run that leads up to the first period, or None if the periods repeat for ever.
        is_available: For each period, whether the outages let the unit run.
    """

    unit: Compressor
    edges: Array
    before: Run | None
    is_available: Mask

    def cheapest(self, costs: Array, start_cost: float) -> Mask:
        """Return whether it runs in each period, given what running in each costs more than standing."""
        must_run, may_run = self._forced()
        if not must_run.any() and np.all((costs >= 0) | ~may_run):
            return must_run
        count = len(costs)
        scale = max(np.abs(costs).max(), np.finfo(float).tiny)
        objective = np.r_[
            costs / scale, np.full(count, start_cost / scale + _LEAST_START_COST / count), np.zeros(count)
        ]
        bounds = Bounds(np.r_[must_run, np.zeros(2 * count)], np.r_[may_run, np.ones(2 * count)])
        integrality = np.r_[np.ones(count), np.zeros(2 * count)]
        best = milp(objective, constraints=self._constraints(), integrality=integrality, bounds=bounds)
        is_running: Mask = best.x[:count] > 0.5
        return is_running

    def spans(self, is_running: Mask) -> tuple[tuple[float, float], ...]:
        """Return the stints of those periods, with any that reach into the span from either side."""
        first, last = self.edges[[0, -1]]
        if self.before is None:
            starts = np.concatenate([self.edges[:-1] + repeat * (last - first) for repeat in (-1, 0, 1)])
            is_running = np.tile(is_running, 3)
        else:
            began_s = self.before.since.timestamp() if self.before.since else -np.inf
            starts = np.r_[min(began_s, first), self.edges[:-1]]
            is_running = np.r_[self.before.is_running, is_running]
        changes = np.r_[starts, np.inf][np.flatnonzero(np.diff(np.r_[False, is_running, False]))]
        return tuple((start, end) for start, end in changes.reshape(-1, 2).tolist())

    def _forced(self) -> tuple[Mask, Mask]:
        """Return the periods in which it must run and those in which it may, by the outages and by its past."""
        starts = self.edges[:-1] + SWITCH_TOLERANCE_S
        must_run = np.zeros(len(starts), bool)
        if self.before is None:
            return must_run, self.is_available
        # The time of a switch is halfway along its ramp.
        settled_s = self.before.since.timestamp() + RUN_DOWN_S / 2 if self.before.since else -np.inf
        if self.before.is_running:
            must_run = (starts < settled_s + self.unit.min_run_time_s) & np.logical_and.accumulate(self.is_available)
            return must_run, self.is_available
        earliest_s = max(self.edges[0], settled_s + self.unit.min_stop_time_s) + RUN_DOWN_S
        return must_run, self.is_available & (starts >= earliest_s)

    def _constraints(self) -> list[LinearConstraint]:
        count = len(self.edges) - 1
        each = sp.eye(count, format="csr")
        nothing = sp.csr_matrix((count, count))
        ages_s = np.subtract.outer(self.edges[:-1], self.edges[:-1])
        previous = sp.eye(count, k=-1)
        at_start = np.zeros(count)
        if self.before is None:
            ages_s %= np.ptp(self.edges)
            previous = previous + sp.eye(count, k=count - 1)
        else:
            at_start[0] = self.before.is_running

        def within(least_s: float) -> sp.csr_matrix:
            return sp.csr_matrix((ages_s >= 0) & (ages_s < max(least_s, RUN_DOWN_S)), dtype=float)

        stop_s = self.unit.min_stop_time_s + 2 * RUN_DOWN_S  # it stands only between its ramps
        return [
            LinearConstraint(sp.hstack([each - previous, -each, each]), at_start, at_start),
            LinearConstraint(sp.hstack([-each, within(self.unit.min_run_time_s), nothing]), ub=0),
            LinearConstraint(sp.hstack([each, nothing, within(stop_s)]), ub=1),
        ]
