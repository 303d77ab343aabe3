"""The problem's variables, and their bounds."""

import numpy as np

from gasservice.numerics.arrays import Indices
from gasservice.physics.limits import HIGH, LOW
from gasservice.physics.rnf import rnf_of
from gasservice.planning.collocation.operators import Collocation
from gasservice.planning.collocation.terms import Bounds, Range, Shape, Variable
from gasservice.planning.problem.tranches import PriorityClass

_LEAST_PRESSURE = 1e-3  # of the slack's: it keeps the model defined where a limit is zero or has given way


class States(Variable):
    """The mesh's unknowns at each collocation point, indexed [time, unknown]. Their limits are plain bounds."""

    name = "states"

    def shape(self, collocation: Collocation) -> Shape:
        return collocation.point_count, collocation.problem.mesh.size

    def range(self, collocation: Collocation, bounds: Bounds) -> Range:
        mesh = collocation.problem.mesh
        scaled = bounds.limits[:, :, : mesh.size] / collocation.scaling.unknowns
        pressure = mesh.unknowns.pressure
        scaled[:, :, pressure] = np.maximum(scaled[:, :, pressure], _LEAST_PRESSURE)
        return scaled[:, LOW], scaled[:, HIGH]


class Controls(Variable):
    """Each of the problem's controls at its knots, indexed [knot, control], within the range that outages leave it."""

    name = "controls"

    def shape(self, collocation: Collocation) -> Shape:
        return collocation.knots.count, len(collocation.problem.controls)

    def range(self, collocation: Collocation, bounds: Bounds) -> Range:
        problem = collocation.problem
        times = collocation.knots.times
        low = np.empty(self.shape(collocation))
        high = np.empty_like(low)
        for column, control in enumerate(problem.controls):
            low[:, column], high[:, column] = problem.control_range(control, times)
            if problem.periodic:  # the first knot is the last too, so it must suit both ends of the span
                lows, highs = problem.control_range(control, collocation.grid.edges[[0, -1]])
                high[0, column] = highs.min()
                low[0, column] = min(lows.max(), highs.min())
            if control.initial is not None:
                low[0, column] = high[0, column] = control.initial
        return low / collocation.control_units, high / collocation.control_units


class Cuts(Variable):
    """The variables of each cuttable tranche's `CutBasis` in turn. A solver calls on the cheapest class first."""

    name = "cuts"

    def shape(self, collocation: Collocation) -> Shape:
        return collocation.greatest_cuts.shape

    def range(self, collocation: Collocation, bounds: Bounds) -> Range:
        return bounds.cuts[LOW], bounds.cuts[HIGH]

    def tiers(self, collocation: Collocation) -> Indices:
        return collocation.cut_priorities + 1


class Losses(Variable):
    """Each bid's loss in each of its periods, as a share of the greatest. `collocation.bid_basis` defines it."""

    name = "losses"

    def shape(self, collocation: Collocation) -> Shape:
        return collocation.bid_basis.greatest.shape

    def range(self, collocation: Collocation, bounds: Bounds) -> Range:
        """Its planes keep it at or below 1. It needs a bound only once its class is settled, and costs nothing."""
        return 0.0, 2.0

    def tiers(self, collocation: Collocation) -> int:
        return PriorityClass.INTERRUPTIBLE + 1


class Shortfalls(Variable):
    """How far the end falls short of each target: every storage's inventory, and from a state, the line pack."""

    name = "shortfalls"

    def shape(self, collocation: Collocation) -> Shape:
        return collocation.problem.terminal_targets_kg.shape

    def range(self, collocation: Collocation, bounds: Bounds) -> Range:
        """Beside dear cuts its cost is lost in rounding, so with no upper bound it could be left at any size."""
        return 0.0, collocation.problem.terminal_targets_kg / collocation.scaling.mass_kg


class Misses(Variable):
    """How far the line pack is from each of the operator's targets, on either side."""

    name = "misses"

    def shape(self, collocation: Collocation) -> Shape:
        return (len(collocation.problem.line_pack_targets),)

    def range(self, collocation: Collocation, bounds: Bounds) -> Range:
        """As a shortfall does, it needs an upper bound. It is never more than the target and full pipes together."""
        problem = collocation.problem
        mesh = problem.mesh
        full_kg = float(rnf_of(mesh).line_pack(np.full(mesh.size, 2 * collocation.scaling.pressure_pa)))
        targets_kg = np.array([target.target_kg for target in problem.line_pack_targets])
        return 0.0, (targets_kg + full_kg) / collocation.scaling.mass_kg


class FloatingLevels(Variable):
    """The pressure in each floating part at the start. `problem.floating` says why it has to be decided."""

    name = "levels"

    def shape(self, collocation: Collocation) -> Shape:
        return (len(collocation.problem.floating_parts),)
