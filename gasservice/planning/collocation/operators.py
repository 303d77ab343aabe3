"""The operators in which a formulation is written: states, controls and cuts at the collocation points."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gasservice.network import Series, SeriesKey
from gasservice.network.network import zones_of
from gasservice.network.times import HOUR_S
from gasservice.nlp import Affine
from gasservice.numerics.arrays import Array, Indices
from gasservice.numerics.layout import BlockLayout, picking
from gasservice.physics.indexing import Output, Unknown
from gasservice.planning.collocation.bid_basis import BidBasis
from gasservice.planning.collocation.collocated_rnf import collocated_rnf
from gasservice.planning.collocation.cut_basis import CutBasis
from gasservice.planning.collocation.scaling import LIMIT_UNIT_TOLERANCES, Scaling
from gasservice.planning.collocation.terms import Variable
from gasservice.planning.collocation.time_grid import Knots, TimeGrid
from gasservice.planning.problem.definition import PlanningProblem
from gasservice.planning.problem.tranches import PriorityClass, TrancheKey
from gasservice.planning.settings import Scheme

_CHECK_VALVE_OPENING = 10.0  # units of flow for one of a control, so that the valve is wide open just below the top


class MarginalCost(NamedTuple):
    """What the next kilogram of a cut costs at each collocation point, as a multiple of the cheapest in its class."""

    first: Array  # with nothing cut
    slope: Array  # for each kg/s that is cut


class Collocation:
    """A problem's states, controls and cuts on a time grid, as functions of the program's variables.

    Attributes:
        problem: The problem, in continuous time.
        grid: The elements.
        scaling: The solver's units.
        variables: Where each named block is among the variables.
    """

    def __init__(self, problem: PlanningProblem, grid: TimeGrid, variables: Sequence[Variable]) -> None:
        self.problem = problem
        self.grid = grid
        self.scaling = Scaling.of(problem.mesh)
        self.rnf = collocated_rnf(problem.limits.table, tuple(self.limited_outputs))
        self.variables = BlockLayout({variable.name: variable.shape(self) for variable in variables})

    @property
    def point_count(self) -> int:
        """The number of collocation points."""
        return len(self.grid.times)

    @property
    def hours(self) -> Array:
        """The quadrature's weight at each collocation point, in hours, so that ∫ v dt is hours·v."""
        return self.grid.weights / HOUR_S

    def projected(self, series: Sequence[Series | None]) -> Array:
        """Return series at the collocation points, indexed [time, series], with zeros for one that is None."""
        values = np.zeros((self.point_count, len(series)))
        for column, one in zip(values.T, series, strict=True):
            column[:] = self.grid.project(one) if one else 0
        return values

    @property
    def result_count(self) -> int:
        """The length of y, which holds the model's results at every collocation point, end to end."""
        return self.point_count * self.rnf.results.size

    def results(self, name: str, points: slice | int = slice(None)) -> sp.csr_matrix:
        """Return the matrix that takes one block of the model's results out of y, at some or all collocation points."""
        return picking(self._places(self.rnf.results, name)[points], self.result_count)

    def line_pack(self, zone: str, time_s: float) -> sp.csr_matrix:
        """Return the row that takes a zone's line pack out of y, at the collocation point nearest to a time."""
        point = int(np.abs(self.grid.times - time_s).argmin())
        position = list(zones_of(self.problem.mesh.network)).index(zone)
        return (
            self.results("zones", point)[position - 1]
            if position
            else sp.csr_matrix(self.results("mass", point).sum(axis=0))
        )

    @cached_property
    def limited_outputs(self) -> Indices:
        """The places of the outputs whose limits are constraints. Limits on unknowns and on ratios are plain bounds."""
        index = self.problem.mesh.index
        limited = np.setdiff1d(
            self.problem.limits.ever_limited, index.blocks(*Unknown, Output.RATIO, Output.COMPRESSION)
        )
        return limited.astype(np.intp)

    @property
    def limited_output_units(self) -> Array:
        """The SI value of one unit of each of those constraints."""
        return self.problem.limits.table.tolerances[self.limited_outputs] * LIMIT_UNIT_TOLERANCES

    @cached_property
    def knots(self) -> Knots:
        """The variables of each control."""
        return self.grid.knots(
            jumps=np.full(self.grid.count, self.problem.steady),
            constant=np.full(self.grid.count, self.problem.settings.scheme is Scheme.CONSTANT),
        )

    @cached_property
    def control_units(self) -> Array:
        """The SI value of one unit of each control."""
        return self.scaling.inputs[[control.input for control in self.problem.controls]]

    @cached_property
    def controls(self) -> sp.csr_matrix:
        """The matrix from the variables to the controls, indexed [time, control] and flattened."""
        return self._for_each_control(self.knots.at(self.grid.times, self.grid.owners))

    @cached_property
    def control_roughness(self) -> sp.csr_matrix:
        """The matrix R for which |R·x|² is the sum over the controls of ∫ (d control/dt)² dt, with time in seconds."""
        return self._for_each_control(self.knots.roughness())

    def _for_each_control(self, on_knots: sp.csr_matrix) -> sp.csr_matrix:
        return sp.kron(on_knots, sp.eye(len(self.problem.controls)), "csr") @ self.variables.pick("controls")

    @cached_property
    def cut_bases(self) -> list[CutBasis]:
        """The cuts that each cuttable tranche can take, and then the gas that bids can add."""
        problem = self.problem
        tolerance = problem.settings.cut_tolerance_kg_per_s
        tranches = (*problem.cuttable, *problem.additions)
        return [
            CutBasis.of(
                one, self.grid, tolerance, may_jump=problem.steady, by_the_hour=problem.valuation.is_bid_for(one)
            )
            for one in tranches
        ]

    @cached_property
    def bid_basis(self) -> BidBasis:
        """The planes of the bids that have a say."""
        return BidBasis.of(self.problem, self.cut_bases)

    @cached_property
    def cut_priorities(self) -> Indices:
        """The priority class of each cut variable."""
        classes = [basis.tranche.key.priority for basis in self.cut_bases]
        return np.repeat(np.array(classes, np.intp), [len(basis.greatest) for basis in self.cut_bases])

    @cached_property
    def greatest_cuts(self) -> Array:
        """Each cut variable's value when its tranche is cut whole."""
        return np.concatenate([[], *(basis.greatest / self.scaling.flow_kg_per_s for basis in self.cut_bases)])

    def cuts_by_tranche(self, cuts: Array) -> list[Array]:
        """Split the cut variables into views, one for each of `cut_bases`."""
        return np.split(cuts, np.cumsum([len(basis.greatest) for basis in self.cut_bases], dtype=int))[:-1]

    @cached_property
    def cuts(self) -> sp.csr_matrix:
        """The matrix from the variables to the cuts, indexed [tranche, time] and flattened."""
        blocks = [sp.csr_matrix((0, 0)), *(basis.collocated for basis in self.cut_bases)]
        return sp.block_diag(blocks, "csr") @ self.variables.pick("cuts")

    @cached_property
    def least_weights(self) -> dict[PriorityClass, float]:
        """The least weight of a cut in each class. Costs are counted in it, so that no weight makes a cut cheap."""
        least: dict[PriorityClass, float] = {}
        for basis in self.cut_bases:
            priority = basis.tranche.key.priority
            least[priority] = min(least.get(priority, np.inf), float(basis.tranche.cost.weight.values.min()))
        return least

    @cached_property
    def marginal_costs(self) -> list[MarginalCost]:
        """The cost of each of `cut_bases`."""
        costs = []
        for basis in self.cut_bases:
            weight, forgone, doubling_kg_per_s = basis.tranche.cost
            relative = np.maximum(self.grid.project(weight) / self.least_weights[basis.tranche.key.priority], 1.0)
            slope = relative / doubling_kg_per_s
            costs.append(MarginalCost(relative + slope * np.maximum(self.grid.project(forgone), 0), slope))
        return costs

    def model_arguments(self) -> Affine:
        """Return the map to each point's state and inputs. An input is the given one, plus its control, less cuts."""
        arguments = self.rnf.arguments
        size = self.point_count * arguments.size
        inputs = self._places(arguments, "inputs")
        controlled = inputs[:, [control.input for control in self.problem.controls]]
        cut = inputs[:, self.problem.mesh.inputs.point_flow][:, [b.tranche.key.point for b in self.cut_bases]].T
        effects = np.concatenate([[], *(self._effect_of_cut(basis.tranche.key) for basis in self.cut_bases)])
        matrix = (
            picking(self._places(arguments, "state"), size).T @ self.variables.pick("states")
            + picking(controlled, size).T @ self.controls
            - picking(cut, size).T @ (sp.diags(effects) @ self.cuts)
        )
        offset = np.zeros(size)
        offset[inputs] = self._given_inputs() / self.scaling.inputs
        opening = self._check_valve_openings()
        into_backflows = picking(inputs[:, [control.backflow or 0 for control in self.problem.controls]], size).T
        return Affine(matrix + into_backflows @ opening.matrix, offset + into_backflows @ opening.offset)

    def _effect_of_cut(self, tranche: TrancheKey) -> Array:
        """Return how far a point's flow falls for each unit that a tranche is cut, at each collocation point."""
        take = self.problem.experience.takes.get(SeriesKey.of(self.problem.mesh.points[tranche.point]))
        factor = take.factor(self.grid.times - self.problem.start_s) if take else np.ones(self.point_count)
        return tranche.sign * factor

    def _check_valve_openings(self) -> Affine:
        """Return the backflow that is let past each control's check valve, indexed [time, control] and flattened.

        Behind a shut valve a control does nothing, so a solver could not tell which way to move it. The valve is
        therefore opened in proportion as the control is below its greatest value, and a limit forbids the backflow.
        A control then rises to meet the pressure beyond, and the valve shuts only once it can rise no further. While a
        unit runs down or up it has no such choice, and the valve is left as it is.
        """
        grid = self.grid
        gains = np.zeros((self.point_count, len(self.problem.controls)))
        greatest = np.zeros_like(gains)
        for column, control in enumerate(self.problem.controls):
            _, highs = self.problem.control_range(control, grid.edges)
            highs[0] = max(highs[0], control.initial or -np.inf)
            greatest[:, column] = highs[grid.owners]
            if control.backflow is not None:
                gains[:, column] = np.where(highs[:-1] == highs[1:], _CHECK_VALVE_OPENING, 0)[grid.owners]
        return Affine(-sp.diags(gains.ravel()) @ self.controls, (gains * greatest / self.control_units).ravel())

    def _given_inputs(self) -> Array:
        """Return the inputs before controls and cuts. Flows are projected, to keep their mass, and the rest sampled."""
        mesh = self.problem.mesh
        flows = range(mesh.input_count)[mesh.inputs.point_flow]
        given = np.zeros((self.point_count, mesh.input_count))
        for place, series in enumerate(self.problem.inputs):
            if series:
                given[:, place] = self.grid.project(series) if place in flows else self.grid.sample(series)
        return given

    def _places(self, layout: BlockLayout, name: str) -> Indices:
        """Return where one block is in every point's arguments or results, end to end, indexed [time, entry]."""
        return np.add.outer(np.arange(self.point_count) * layout.size, layout.places(name))
