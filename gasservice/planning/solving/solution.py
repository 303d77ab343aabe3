"""A solver's result in the planner's terms, and what the next solve keeps of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gasservice.network import Series, SeriesKey
from gasservice.network.times import DAY_S
from gasservice.numerics.arrays import Array
from gasservice.physics import Mesh
from gasservice.planning.collocation.time_grid import TimeGrid
from gasservice.planning.costs import ExtraCost
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.problem.tranches import TrancheKey

_INSIDE_S = 1e-3  # how far a time on an edge is moved into its own element


@dataclass(frozen=True, eq=False)
class Solution:
    """The collocated states, the controls and the cuts, in SI units, with their Lagrange multipliers.

    Attributes:
        mesh: The mesh that it was found on.
        grid: The elements that it was found on.
        states: The unknowns, indexed [time, unknown].
        controls: Each control, by the place of its input.
        cuts: The cut of each tranche that has one.
        bounds: The limits as they were imposed, indexed [time, side, quantity].
        limit_multipliers: What the limits make a unit rise in each quantity cost, indexed [time, quantity].
        dynamics_multipliers: The solver's multipliers of the dynamics, per second, indexed [time, equation].
        target_multipliers: The solver's multipliers of the terminal targets.
        objective_j: The whole objective, in joules of compression.
        missed_kg: How far it is from all its targets together.
        requests: The whole request from which each cut is taken.
        prices: The locational price at each delivery, if the solution is one to publish.
        ahead: The solution to the end of the look-ahead, of which this is the first part, if that is short of gas.
        margin_cost: What it costs within the horizon to keep the margins, if there are any.
    """

    mesh: Mesh
    grid: TimeGrid
    states: Array
    controls: Mapping[int, Series]
    cuts: Mapping[TrancheKey, Series]
    bounds: Array
    limit_multipliers: Array
    dynamics_multipliers: Array
    target_multipliers: Array
    objective_j: float
    missed_kg: float = 0.0
    requests: Mapping[TrancheKey, Series] = field(default_factory=dict)
    prices: Mapping[SeriesKey, Series] = field(default_factory=dict)
    ahead: "Solution | None" = None
    margin_cost: ExtraCost | None = None

    def wrapped(self, times: Array) -> Array:
        """Move times past the end back by whole days, as tomorrow is expected to look like today."""
        days_past_end = np.maximum(np.ceil((times - self.grid.edges[-1]) / DAY_S), 0)
        moved: Array = times - days_past_end * DAY_S
        return moved

    def decisions(self, problem: PlanningProblem) -> dict[SeriesKey, Series]:
        """Return each input that one of a problem's controls sets."""
        decided = {}
        for control in problem.controls:
            if series := self.controls.get(control.input):
                decided[control.key] = control.base + series if control.base else series
        return decided

    @property
    def edge_states(self) -> Array:
        """The states at the edges of the elements. Each is the end of one element, where collocation is most exact."""
        ends = self.grid.by_element(self.states)[:, -1]
        return np.vstack([ends[-1] if self.grid.periodic else self.states[0], ends])

    def resample(self, values: Array, grid: TimeGrid) -> Array:
        """Interpolate values at this solution's collocation points to those of another grid."""
        inward = np.sign(grid.middles[grid.owners] - grid.times)
        times = self.wrapped(grid.times + inward * _INSIDE_S)
        position = np.interp(times, self.grid.times, np.arange(len(values)))
        before = np.minimum(position.astype(int), len(values) - 2)
        share = (position - before).reshape(-1, *[1] * (values.ndim - 1))
        resampled: Array = (1 - share) * values[before] + share * values[before + 1]
        return resampled


@dataclass(frozen=True, eq=False)
class WarmStart:
    """What speeds up the solve after this one. Nothing in it is published or stored.

    Attributes:
        optimum: The solution to start from.
        overshoot: How much further out than that solution its simulation went, where that was near a limit. It is in
            tolerances, indexed [time, side, quantity], and None if the solution was not simulated.
        relaxed: The solution in which switched compressors could have any ratio, if there are any.
    """

    optimum: Solution
    overshoot: Array | None = None
    relaxed: Solution | None = None
