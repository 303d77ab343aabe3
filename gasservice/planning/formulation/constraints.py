"""The problem's constraints. Equation numbers are those of Zlotnik, Chertkov and Backhaus (2015)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gasservice.network.times import HOUR_S
from gasservice.numerics.arrays import Array, Mask
from gasservice.numerics.layout import picking
from gasservice.physics.limits import HIGH, LOW
from gasservice.physics.rnf import rnf_of
from gasservice.planning.collocation.operators import Collocation
from gasservice.planning.collocation.scaling import LIMIT_UNIT_TOLERANCES
from gasservice.planning.collocation.terms import Bounds, Constraint, Range, Rows, Shape
from gasservice.planning.collocation.time_grid import TimeGrid
from gasservice.planning.problem.floating import LEVEL_TOLERANCE_PA

_INERTIAL_ELEMENT_S = 900.0  # inertia matters for a minute or two, so only shorter elements keep it
_SHORTFALL_TOLERANCE = 0.1  # in hours of the solver's unit of flow
_PLANE_TOLERANCE = 0.01  # in the solver's unit of flow: about what a tolerance of a pressure is worth
# A margin gives way by this many times as much as a limit, for the same penalty. That is still dearer than any cut of
# interruptible gas which could keep it, and too cheap to push another pressure past its limit.
_MARGIN_GIVE = 100.0


class _Balance(NamedTuple):
    """The equations that store one thing."""

    stored: str  # its name among the model's results
    equations: slice
    grid: TimeGrid  # whose `periodic` is this balance's boundary condition
    is_kept: Mask  # at each collocation point, whether d/dt stored is kept, or taken as zero


class RnfDynamics(Constraint):
    """d/dt stored(x, u) − rates(x, u) = 0 at every collocation point, indexed [time, equation]. This is (57).

    The boundary condition (58) enters through the derivative, which joins each element to the end of the one before.
    The first element is joined to the last in a periodic problem, and otherwise to the initial state.
    """

    name = "dynamics"

    def shape(self, collocation: Collocation) -> Shape:
        return collocation.variables.shapes["states"]

    def rows(self, collocation: Collocation) -> Rows:
        size = collocation.problem.mesh.size
        at_start = self._stored_at_start(collocation) / collocation.scaling.equations
        on_results = -collocation.results("rates")
        offset = np.zeros(self.shape(collocation))
        for stored, equations, grid, is_kept in self._balances(collocation):
            count = equations.stop - equations.start
            if count and is_kept.any():
                derivative = sp.diags(is_kept.astype(float)) @ grid.derivative()
                into_equations = sp.eye(size, count, -equations.start)
                on_results += sp.kron(derivative, into_equations, "csr") @ collocation.results(stored)
            if is_kept[0]:
                offset[0, equations] = -at_start[equations] / grid.weights[0]
        return Rows(on_results, self._floating_outflows(collocation), offset.ravel())

    def tolerances(self, collocation: Collocation) -> Array:
        """Return the tolerances of the states, as an error in the dynamics is measured by the change that mends it."""
        problem = collocation.problem
        return problem.limits.table.tolerances[: problem.mesh.size] / collocation.scaling.unknowns

    def _balances(self, collocation: Collocation) -> list[_Balance]:
        """A steady plan stores nothing in its pipes. A storage empties over months, so its inventory never repeats."""
        grid = collocation.grid
        unknowns = collocation.problem.mesh.unknowns
        everywhere = np.full(collocation.point_count, True)
        is_transient = everywhere & (not collocation.problem.steady)
        is_short = (grid.lengths < _INERTIAL_ELEMENT_S)[grid.owners]
        return [
            _Balance("mass", unknowns.pressure, grid, is_transient),
            _Balance("momentum", unknowns.pipe_flow, grid, is_transient & is_short),
            _Balance("inventory", unknowns.inventory, replace(grid, periodic=False), everywhere),
        ]

    def _stored_at_start(self, collocation: Collocation) -> Array:
        """Return what each equation holds before the first element, or zero where that is joined to the last."""
        problem = collocation.problem
        stored = np.zeros(problem.mesh.size)
        if problem.initial is not None:
            inputs = [series.values[0] if series else 0.0 for series in problem.inputs]
            stored = rnf_of(problem.mesh).stored(problem.initial.vector, inputs).full().ravel()
        stored[problem.mesh.unknowns.inventory] = problem.initial_inventories_kg
        return stored

    def _floating_outflows(self, collocation: Collocation) -> sp.csr_matrix:
        """Return the gas that leaves each floating part at the first point, in proportion as it is above its level."""
        problem = collocation.problem
        scaling = collocation.scaling
        unit = scaling.pressure_pa / scaling.flow_kg_per_s / collocation.grid.weights[0]
        outflows = np.zeros((collocation.point_count * problem.mesh.size, len(problem.floating_parts)))
        for column, part in zip(outflows.T, problem.floating_parts, strict=True):
            column[problem.mesh.unknowns.pressure] = unit * part.capacity_kg_per_pa
        return sp.csr_matrix(outflows) @ _anchors_above_levels(collocation)


class TerminalTargets(Constraint):
    """What is held at the end + its shortfall − its target ≥ 0, for each storage and then for the line pack.

    A storage's target is the inventory that it began with. The line pack has one only from a state, in place of (43).
    """

    name = "targets"

    def shape(self, collocation: Collocation) -> Shape:
        return collocation.variables.shapes["shortfalls"]

    def rows(self, collocation: Collocation) -> Rows:
        problem = collocation.problem
        held = [collocation.results("inventory", -1)]
        if problem.inherited:
            held.append(sp.csr_matrix(collocation.results("mass", -1).sum(axis=0)))
        return Rows(
            on_results=sp.vstack(held, "csr") / HOUR_S,
            on_variables=collocation.variables.pick("shortfalls"),
            offset=-problem.terminal_targets_kg / collocation.scaling.mass_kg,
        )

    def range(self, collocation: Collocation, bounds: Bounds) -> Range:
        return 0.0, np.inf

    def tolerances(self, collocation: Collocation) -> float:
        return _SHORTFALL_TOLERANCE


class LinePackTargets(Constraint):
    """Its miss ± (a zone's line pack − the operator's target) ≥ 0, indexed [sign, target]."""

    name = "line pack"

    def shape(self, collocation: Collocation) -> Shape:
        return 2, len(collocation.problem.line_pack_targets)

    def rows(self, collocation: Collocation) -> Rows:
        targets = collocation.problem.line_pack_targets
        if not targets:
            return Rows()
        held = sp.vstack([collocation.line_pack(one.zone, one.time.timestamp()) for one in targets], "csr") / HOUR_S
        wanted = np.array([one.target_kg for one in targets]) / collocation.scaling.mass_kg
        misses = collocation.variables.pick("misses")
        return Rows(sp.vstack([held, -held], "csr"), sp.vstack([misses, misses], "csr"), np.r_[-wanted, wanted])

    def range(self, collocation: Collocation, bounds: Bounds) -> Range:
        return 0.0, np.inf

    def tolerances(self, collocation: Collocation) -> float:
        return _SHORTFALL_TOLERANCE


class PressureMargins(Constraint):
    """Each junction that has a margin is that far inside its limits, indexed [time, junction].

    These give way far more easily than limits do. They bind only in the solve that finds how much of them can be kept.
    """

    name = "margins"

    def shape(self, collocation: Collocation) -> Shape:
        return collocation.point_count, len(collocation.problem.margins.junctions)

    def rows(self, collocation: Collocation) -> Rows:
        variables = collocation.variables
        return Rows(
            on_variables=picking(variables.places("states")[:, collocation.problem.margins.nodes], variables.size)
        )

    def range(self, collocation: Collocation, bounds: Bounds) -> Range:
        if bounds.margins is None:
            return -np.inf, np.inf
        scaled = bounds.margins / collocation.scaling.pressure_pa
        return scaled[:, LOW], scaled[:, HIGH]

    def tolerances(self, collocation: Collocation) -> float:
        return _MARGIN_GIVE * collocation.problem.settings.pressure_tolerance_pa / collocation.scaling.pressure_pa


class FloatingAnchors(Constraint):
    """The pressure at each floating part's anchor, at the first point, − that part's level = 0."""

    name = "anchors"

    def shape(self, collocation: Collocation) -> Shape:
        return collocation.variables.shapes["levels"]

    def rows(self, collocation: Collocation) -> Rows:
        return Rows(on_variables=_anchors_above_levels(collocation))

    def tolerances(self, collocation: Collocation) -> float:
        return LEVEL_TOLERANCE_PA / collocation.scaling.pressure_pa


class OutputLimits(Constraint):
    """Each limited output, such as a compressor's power, is within its limits, indexed [time, output]. This is (59)."""

    name = "limits"

    def shape(self, collocation: Collocation) -> Shape:
        return collocation.point_count, len(collocation.limited_outputs)

    def rows(self, collocation: Collocation) -> Rows:
        return Rows(on_results=collocation.results("limited"))

    def range(self, collocation: Collocation, bounds: Bounds) -> Range:
        scaled = bounds.limits[:, :, collocation.limited_outputs] / collocation.limited_output_units
        return scaled[:, LOW], scaled[:, HIGH]

    def tolerances(self, collocation: Collocation) -> float:
        return 1 / LIMIT_UNIT_TOLERANCES


class BidPlanes(Constraint):
    """A period's loss − each of its planes ≥ 0. Each row is divided by its highest value of gas, to make it a flow."""

    name = "planes"

    def shape(self, collocation: Collocation) -> Shape:
        return collocation.bid_basis.offsets.shape

    def rows(self, collocation: Collocation) -> Rows:
        bids = collocation.bid_basis
        flow_kg_per_s = collocation.scaling.flow_kg_per_s
        losses = sp.diags(bids.greatest[bids.periods]) @ collocation.variables.pick("losses")[bids.periods]
        planes = flow_kg_per_s * bids.on_cuts @ collocation.variables.pick("cuts")
        per_unit = 1 / (bids.steepest * flow_kg_per_s)
        return Rows(on_variables=sp.csr_matrix(sp.diags(per_unit) @ (losses - planes)), offset=-per_unit * bids.offsets)

    def range(self, collocation: Collocation, bounds: Bounds) -> Range:
        return 0.0, np.inf

    def tolerances(self, collocation: Collocation) -> float:
        return _PLANE_TOLERANCE


def _anchors_above_levels(collocation: Collocation) -> sp.csr_matrix:
    """Return the matrix from the variables to how far each floating part's anchor starts above its level."""
    variables = collocation.variables
    anchors = variables.places("states")[0, [part.anchor for part in collocation.problem.floating_parts]]
    return picking(anchors, variables.size) - variables.pick("levels")
