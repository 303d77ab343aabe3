"""The planning problem collocated on LGL elements: a nonlinear program, in variables of order one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gasservice.network import Series
from gasservice.network.times import HOUR_S
from gasservice.nlp import Affine, NodeFunction, Objective, SeparableProgram
from gasservice.numerics.arrays import Array, Indices
from gasservice.numerics.layout import BlockLayout, picking
from gasservice.numerics.symbolic import for_each, rows
from gasservice.physics.indexing import Output
from gasservice.physics.rnf import rnf_of
from gasservice.planning.claims import CutShape, Rank
from gasservice.planning.elements import Elements
from gasservice.planning.floating import floating_parts
from gasservice.planning.problem import PlanningProblem
from gasservice.planning.settings import Scheme
from gasservice.planning.units import VIOLATION_UNIT, Units
from gasservice.verification.limit_table import LimitTable

_INERTIAL_ELEMENT_S = 900.0
_RATIONED_SMOOTHING = 1e6  # beside the price of so deep a cut, the usual smoothing would leave the ratios to chance


@dataclass(frozen=True)
class Prices:
    """For each rank, the prices of ∫ c·cut dt and of ∫ c·cut² dt. A violation counts as a cut of the last rank."""

    linear: tuple[float, ...]
    quadratic: tuple[float, ...]
    operation: float = 1.0  # a factor on all else: energy, the controls' own costs and shortfalls
    rationed: bool = False  # firm grants are levelled, and not firm cuts, which would save a trickle up for the peak


class Transcription:
    """The program. Its variables are, in `variables`:

    states      [node, unknown]
    controls    [knot, control]
    cuts        the unknowns of each of `shapes` in turn
    shortfall   at the end, of each storage against its initial inventory, and of the line pack against its target
    levels      the pressure in each of the `floating` parts at the first node
    violations  [node, limited quantity], only if `elastic`

    Limits on states are plain bounds, unless the program is elastic. The rest are the rows `imposed` of the table.
    """

    def __init__(self, problem: PlanningProblem, elements: Elements, *, elastic: bool) -> None:
        self.problem, self.elements, self.elastic = problem, elements, elastic
        self._costs: dict[Prices, Objective] = {}
        self.units = Units.of(problem.mesh)
        is_constant = np.full(elements.count, problem.settings.scheme is Scheme.CONSTANT)
        self.knots = elements.knots(broken=np.full(elements.count, problem.steady), held=is_constant)
        self.control_units = self.units.inputs[[control.input for control in problem.controls]]
        tolerance = problem.settings.cut_tolerance_kg_per_s
        self.shapes = [CutShape.of(claim, elements, tolerance, may_jump=problem.steady) for claim in problem.cuttable]
        self.cut_layout = BlockLayout({str(k): shape.greatest.shape for k, shape in enumerate(self.shapes)})
        self.cut_ranks = np.repeat([s.claim.key.rank for s in self.shapes], [len(s.greatest) for s in self.shapes])
        self.imposed = _imposed_rows(problem, elastic)
        self.limit_unit = problem.limits.tolerances[self.imposed] * VIOLATION_UNIT
        self._node, self._arguments, self._results = _node_function(problem.limits, tuple(self.imposed))
        self.floating = floating_parts(problem)
        nodes = len(elements.times)
        self.variables = BlockLayout(
            {
                "states": (nodes, problem.mesh.size),
                "controls": (self.knots.count, len(problem.controls)),
                "cuts": (self.cut_layout.size,),
                "shortfall": (len(problem.mesh.network.storages) + problem.inherits_state,),
                "levels": (len(self.floating),),
                "violations": (nodes, len(self.imposed) if elastic else 0),
            }
        )
        self.constraints = BlockLayout(
            {
                "laws": (nodes, problem.mesh.size),
                "ends": self.variables.shapes["shortfall"],
                "levels": self.variables.shapes["levels"],
                "limits": (2 if elastic else 1, nodes, len(self.imposed)),
            }
        )

    @cached_property
    def program(self) -> SeparableProgram:
        blocks = self._laws(), self._ends(), self._levels(), *self._limits()
        on_results, on_variables, offsets = zip(*blocks, strict=True)
        roughness = self._for_each_control(self.knots.roughness())
        squared = [roughness, self._node_controls, self._node_cuts, self.variables.pick("violations")]
        return SeparableProgram(
            node=self._node,
            arguments=self._node_arguments(),
            combination=sp.vstack(on_results, "csr"),
            direct=Affine(sp.vstack(on_variables, "csr"), np.concatenate(offsets)),
            squared=sp.vstack(squared, "csr"),
        )

    def costs(self, prices: Prices) -> Objective:
        """∫ power dt + μ·∫(d control/dt)² dt + the controls' own costs + shortfalls + cuts + violations, in hours."""
        if prices not in self._costs:
            self._costs[prices] = self._new_costs(prices)
        return self._costs[prices]

    def _new_costs(self, prices: Prices) -> Objective:
        controls, hours = self.problem.controls, self.elements.weights / HOUR_S
        ranks = np.repeat([shape.claim.key.rank for shape in self.shapes], len(hours)).astype(int)
        cut_hours = np.concatenate([[], *(weights * hours for weights in self.weights)])
        violation_hours = np.repeat(hours, self.variables.shapes["violations"][1])
        pulls = np.outer(hours, [control.pull for control in controls])
        preferred = self._projected([control.preferred for control in controls]) / self.control_units
        on_controls = np.outer(hours, [control.price for control in controls]) - 2 * pulls * preferred
        linear = self._node_controls.T @ on_controls.ravel()
        linear[self.variables.slices["shortfall"]] = self.units.shortfall_price
        linear = prices.operation * linear + self._node_cuts.T @ (np.take(prices.linear, ranks) * cut_hours)
        if prices.rationed:
            linear += self._node_cuts.T @ (2 * prices.quadratic[Rank.FIRM] * self._below_firm_peak() * cut_hours)
        linear[self.variables.slices["violations"]] = prices.linear[Rank.LIMIT] * violation_hours
        smoothing = self.problem.settings.smoothing * HOUR_S * (_RATIONED_SMOOTHING if prices.rationed else 1)
        quadratic = np.r_[
            np.full(self.knots.numbers.size * len(controls), prices.operation * smoothing),
            prices.operation * pulls.ravel(),
            np.take(prices.quadratic, ranks) * cut_hours,
            prices.quadratic[Rank.LIMIT] * violation_hours,
        ]
        energy, constant = self._at_nodes(self._results, "power").T @ hours, float(np.sum(pulls * preferred**2))
        return Objective(prices.operation * energy, linear, quadratic, prices.operation * constant)

    def _below_firm_peak(self) -> Array:
        """For each shape at each node, peak − claim if it is firm. Twice that, times the cut, turns cut² into grant²,
        and a price that is the same for every cut."""
        claims = self._projected([shape.claim.amount for shape in self.shapes]).T / self.units.flow_kg_per_s
        is_firm = np.array([shape.claim.key.rank is Rank.FIRM for shape in self.shapes], bool)
        below: Array = (claims[is_firm].max(initial=0) - claims) * is_firm[:, None]
        return below.ravel()

    @property
    def greatest_cuts(self) -> Array:
        return np.concatenate([[], *(shape.greatest / self.units.flow_kg_per_s for shape in self.shapes)])

    @cached_property
    def weights(self) -> list[Array]:
        """Each shape's weight at the nodes, relative to the least in its rank, so that no weight makes a cut cheap."""
        claims = [shape.claim for shape in self.shapes]
        least = {r: min((c.weight.values.min() for c in claims if c.key.rank is r), default=1.0) for r in Rank}
        return [np.maximum(self.elements.project(claim.weight) / least[claim.key.rank], 1.0) for claim in claims]

    @cached_property
    def _node_cuts(self) -> sp.csr_matrix:
        """From the variables to each shape's cut at each node."""
        blocks = [sp.csr_matrix((0, 0)), *(shape.at_nodes for shape in self.shapes)]
        return sp.block_diag(blocks, "csr") @ self.variables.pick("cuts")

    @cached_property
    def _node_controls(self) -> sp.csr_matrix:
        """From the variables to each node's controls."""
        return self._for_each_control(self.knots.at(self.elements.times, self.elements.owners))

    def _for_each_control(self, on_knots: sp.csr_matrix) -> sp.csr_matrix:
        return sp.kron(on_knots, sp.eye(len(self.problem.controls)), "csr") @ self.variables.pick("controls")

    def _projected(self, series: Sequence[Series | None]) -> Array:
        """[node, series], with zeros for one that is absent."""
        values = np.zeros((len(self.elements.times), len(series)))
        for column, one in zip(values.T, series, strict=True):
            column[:] = self.elements.project(one) if one else 0
        return values

    def _places(self, layout: BlockLayout, name: str) -> Indices:
        """[node, entry]: where one block is in every node's arguments or results, end to end."""
        return np.add.outer(np.arange(len(self.elements.times)) * layout.size, layout.places(name))

    def _at_nodes(self, layout: BlockLayout, name: str, which: Any = ...) -> sp.csr_matrix:
        return picking(self._places(layout, name)[which], len(self.elements.times) * layout.size)

    def _node_arguments(self) -> Affine:
        """At each node: its state, and its inputs, which are the given ones plus the controls less the cuts."""
        problem, mesh = self.problem, self.problem.mesh
        inputs, size = self._places(self._arguments, "inputs"), len(self.elements.times) * self._arguments.size
        controlled = inputs[:, [control.input for control in problem.controls]]
        cut = inputs[:, [shape.claim.key.point for shape in self.shapes]].T
        signs = np.repeat([float(shape.claim.key.sign) for shape in self.shapes], len(inputs))
        given = np.zeros(inputs.shape)
        given[:, mesh.inputs.point_flow] = self._projected(problem.inputs[mesh.inputs.point_flow])
        for index, series in list(enumerate(problem.inputs))[mesh.inputs.point_flow.stop :]:
            if series:  # only a flow has a mass to keep
                given[:, index] = self.elements.sample(series)
        offset = np.zeros(size)
        offset[inputs] = given / self.units.inputs
        return Affine(
            self._at_nodes(self._arguments, "state").T @ self.variables.pick("states")
            + picking(controlled, size).T @ self._node_controls
            - picking(cut, size).T @ (sp.diags(signs) @ self._node_cuts),
            offset,
        )

    def _laws(self) -> tuple[sp.csr_matrix, sp.csr_matrix, Array]:
        """d/dt stored − rates = 0 at every node, the first element joined to the initial state or to the last.

        Inertia matters for a minute or two, so only short elements keep it, and the verifier. A storage starts from its
        initial inventory even in a periodic plan, as it empties over months.
        """
        problem, elements, mesh = self.problem, self.elements, self.problem.mesh
        before = np.zeros(mesh.size)
        if problem.initial is not None:
            before = for_each(rnf_of(mesh).stored, problem.initial.vector[None])[0]
        before[mesh.unknowns.inventory] = problem.initial_inventories_kg
        matrix, inherited = -self._at_nodes(self._results, "rates"), np.zeros(self.constraints.shapes["laws"])
        everywhere, is_short = np.ones(len(elements.times)), (elements.lengths < _INERTIAL_ELEMENT_S)[elements.owners]
        for name, part, joined, kept in (
            ("mass", mesh.unknowns.pressure, elements, everywhere * (not problem.steady)),
            ("momentum", mesh.unknowns.pipe_flow, elements, everywhere * is_short * (not problem.steady)),
            ("inventory", mesh.unknowns.inventory, replace(elements, periodic=False), everywhere),
        ):
            if part.stop > part.start and kept.any():
                places = sp.eye(mesh.size, part.stop - part.start, -part.start)
                change = sp.kron(sp.diags(kept) @ joined.derivative(), places, "csr")
                matrix += change @ self._at_nodes(self._results, name)
                inherited[0, part] = kept[0] * before[part] / self.units.equations[part] / elements.weights[0]
        return matrix, self._levelling(inherited.size), -inherited.ravel()

    def _levelling(self, laws: int) -> sp.csr_matrix:
        """The gas that leaves each floating part at the first node, as it is above its level."""
        scale = self.units.pressure_pa / self.units.flow_kg_per_s / self.elements.weights[0]
        outflows = np.zeros((laws, len(self.floating)))
        for column, part in zip(outflows.T, self.floating, strict=True):
            column[self.problem.mesh.unknowns.pressure] = scale * part.capacity_kg_per_pa
        return sp.csr_matrix(outflows) @ self._levels()[1]

    def _levels(self) -> tuple[sp.csr_matrix, sp.csr_matrix, Array]:
        """The pressure at each floating part's anchor − its level = 0."""
        anchors = self.variables.places("states")[0, [part.anchor for part in self.floating]]
        above = picking(anchors, self.variables.size) - self.variables.pick("levels")
        return (
            sp.csr_matrix((len(anchors), len(self.elements.times) * self._results.size)),
            above,
            np.zeros(len(anchors)),
        )

    def _ends(self) -> tuple[sp.csr_matrix, sp.csr_matrix, Array]:
        """What is held at the end + its shortfall − its target ≥ 0."""
        problem = self.problem
        held, targets = [self._at_nodes(self._results, "inventory", -1)], [*problem.initial_inventories_kg]
        if problem.inherits_state:
            held.append(sp.csr_matrix(self._at_nodes(self._results, "mass", -1).sum(axis=0)))
            targets.append(problem.line_pack_target_kg)
        return (
            sp.vstack(held, "csr") / HOUR_S,
            self.variables.pick("shortfall"),
            -np.array(targets) / self.units.mass_kg,
        )

    def _limits(self) -> list[tuple[sp.csr_matrix, sp.csr_matrix, Array]]:
        """The limited quantities. If elastic, once with the violations added and once with them taken away."""
        limited = self._at_nodes(self._results, "limited")
        violations = self.variables.pick("violations")
        easings = [violations, -violations] if self.elastic else [self._unused(limited.shape[0])]
        return [(limited, easing, np.zeros(limited.shape[0])) for easing in easings]

    def _unused(self, count: int) -> sp.csr_matrix:
        return sp.csr_matrix((count, self.variables.size))


def _imposed_rows(problem: PlanningProblem, elastic: bool) -> Indices:
    table = problem.limits
    imposed = np.isin(np.arange(len(table.tolerances)), problem.timed_limits.ever_limited)
    imposed[table.mesh.index.block(Output.RATIO)] = imposed[table.mesh.slack_nodes] = False
    if not elastic:
        imposed[: table.mesh.size] = False
    return np.flatnonzero(imposed)


@lru_cache(maxsize=8)
def _node_function(table: LimitTable, imposed_rows: tuple[int, ...]) -> tuple[NodeFunction, BlockLayout, BlockLayout]:
    """The laws at one node in the solver's units, with the layouts of the arguments and of the results."""
    mesh, units, imposed = table.mesh, Units.of(table.mesh), np.array(imposed_rows, np.intp)
    laws = rnf_of(mesh, slacks_give_way=False)
    x, u = laws.rates.sx_in()
    si = x * units.unknowns
    stored = laws.stored(si) / units.equations
    results = {
        "mass": rows(stored, mesh.unknowns.pressure),
        "momentum": rows(stored, mesh.unknowns.pipe_flow),
        "inventory": rows(stored, mesh.unknowns.inventory),
        "rates": laws.rates(si, u * units.inputs) / units.equations,
        "power": ca.sum1(ca.vertcat(0, laws.power(si))) / units.power_w,
        "limited": rows(rnf_of(mesh).limited(si), imposed) / (table.tolerances[imposed] * VIOLATION_UNIT),
    }
    return (
        NodeFunction.of(ca.vertcat(x, u), ca.vertcat(*results.values()), mesh.size + len(mesh.input_keys)),
        BlockLayout({"state": (mesh.size,), "inputs": (u.numel(),)}),
        BlockLayout({name: (result.numel(),) for name, result in results.items()}),
    )
