"""The planning problem collocated on LGL elements: a nonlinear program, in variables of order one."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gasservice.network import SeriesKey
from gasservice.network.series import Array
from gasservice.network.times import HOUR_S
from gasservice.physics.laws import laws_of
from gasservice.physics.symbolic import rows
from gasservice.planning.claims import CutShape, Rank, request_key
from gasservice.planning.elements import Elements
from gasservice.planning.limits import HIGH, LOW, LimitTable
from gasservice.planning.problem import PlanningProblem
from gasservice.planning.separable import Affine, NodeFunction, SeparableProgram
from gasservice.planning.units import VIOLATION_UNIT, Units


class Layout:
    """Named blocks of one long vector. A block of several dimensions is stored with its last index running fastest."""

    def __init__(self, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self.shapes = dict(shapes)
        edges = list(accumulate((int(np.prod(shape)) for shape in shapes.values()), initial=0))
        self.slices = {name: slice(*span) for name, span in zip(shapes, pairwise(edges), strict=True)}
        self.size = edges[-1]

    def split(self, vector: Array) -> dict[str, Array]:
        """Views of the blocks, so writing to one writes to the vector."""
        return {name: vector[part].reshape(self.shapes[name]) for name, part in self.slices.items()}

    def pick(self, name: str) -> sp.csr_matrix:
        """The matrix that takes one block out of the vector."""
        return sp.eye(self.size, format="csr")[self.slices[name]]


@dataclass(frozen=True)
class Prices:
    """For each rank, the prices of ∫ c·cut dt and of ∫ c·cut² dt. A violation counts as a cut of the last rank."""

    linear: tuple[float, ...]
    quadratic: tuple[float, ...]


class Transcription:
    """The program. Its variables are, in `variables`:

    states      [node, unknown]
    ratios      [knot, compressor]
    cuts        the unknowns of each of `shapes` in turn
    shortfall   of the final line pack against its target
    violations  [node, limited quantity], only if `elastic`

    Limits on states are plain bounds, unless the program is elastic. The rest are the rows `imposed` of the table.
    """

    def __init__(self, problem: PlanningProblem, elements: Elements, *, elastic: bool) -> None:
        self.problem, self.elements, self.elastic = problem, elements, elastic
        self.units = Units.of(problem.mesh)
        self.knots = elements.knots()
        self.shapes = [CutShape.of(c, elements, problem.settings.cut_tolerance_kg_per_s) for c in problem.cuttable]
        self.cut_layout = Layout({str(k): shape.greatest.shape for k, shape in enumerate(self.shapes)})
        self.cut_ranks = np.repeat([s.claim.rank for s in self.shapes], [len(s.greatest) for s in self.shapes])
        self.imposed = _imposed_rows(problem.limits, elastic)
        self.limit_unit = problem.limits.tolerances[self.imposed] * VIOLATION_UNIT
        self._node, self._arguments, self._results = _node_function(problem.limits, elastic)
        nodes = len(elements.times)
        self.variables = Layout(
            {
                "states": (nodes, problem.mesh.size),
                "ratios": (self.knots.count, len(problem.mesh.inlets)),
                "cuts": (self.cut_layout.size,),
                "shortfall": (0 if problem.periodic else 1,),
                "violations": (nodes, len(self.imposed) if elastic else 0),
            }
        )
        self.constraints = Layout(
            {
                "laws": (nodes, problem.mesh.size),
                "line_pack": self.variables.shapes["shortfall"],
                "limits": (2 if elastic else 1, nodes, len(self.imposed)),
            }
        )

    def program(self) -> SeparableProgram:
        on_results, on_variables, offsets = zip(self._laws(), self._line_pack(), *self._limits(), strict=True)
        roughness = sp.kron(self.knots.roughness(), sp.eye(len(self.problem.mesh.inlets)), "csr")
        squared = [roughness @ self.variables.pick("ratios"), self._node_cuts, self.variables.pick("violations")]
        return SeparableProgram(
            node=self._node,
            arguments=self._node_arguments(),
            combination=sp.vstack(on_results, "csr"),
            direct=Affine(sp.vstack(on_variables, "csr"), np.concatenate(offsets)),
            squared=sp.vstack(squared, "csr"),
        )

    def parameters(self, prices: Prices) -> Array:
        """The costs of `program`: ∫ power dt + μ·∫(dα/dt)² dt + the shortfall + cuts + violations, time in hours."""
        hours = self.elements.weights / HOUR_S
        ranks = np.repeat([shape.claim.rank for shape in self.shapes], len(hours)).astype(int)
        cut_hours = np.concatenate([[], *(weights * hours for weights in self.weights)])
        violation_hours = np.repeat(hours, self.variables.shapes["violations"][1])
        linear = self._node_cuts.T @ (np.take(prices.linear, ranks) * cut_hours)
        linear[self.variables.slices["shortfall"]] = self.units.shortfall_price
        linear[self.variables.slices["violations"]] = prices.linear[Rank.LIMIT] * violation_hours
        parameters: Array = np.r_[
            self._at_nodes(self._results, "power").T @ hours,
            linear,
            np.full(self.knots.numbers.size * len(self.problem.mesh.inlets), self.problem.settings.smoothing * HOUR_S),
            np.take(prices.quadratic, ranks) * cut_hours,
            prices.quadratic[Rank.LIMIT] * violation_hours,
        ]
        return parameters

    @cached_property
    def weights(self) -> list[Array]:
        """Each shape's weight at the nodes, relative to the least in its rank, so that no weight makes a cut cheap."""
        claims = [shape.claim for shape in self.shapes]
        least = {claim.rank: min(c.weight.values.min() for c in claims if c.rank == claim.rank) for claim in claims}
        return [np.maximum(self.elements.project(claim.weight) / least[claim.rank], 1.0) for claim in claims]

    @cached_property
    def _node_cuts(self) -> sp.csr_matrix:
        """From the variables to each shape's cut at each node."""
        blocks = [sp.csr_matrix((0, 0)), *(shape.at_nodes() for shape in self.shapes)]
        return sp.block_diag(blocks, "csr") @ self.variables.pick("cuts")

    def _at_nodes(self, layout: Layout, name: str) -> sp.csr_matrix:
        """The matrix that takes one block out of every node's arguments or results."""
        return sp.kron(sp.eye(len(self.elements.times)), layout.pick(name), "csr")

    def _node_arguments(self) -> Affine:
        """At each node: its state, the requests less the cuts, the ratios and the slack pressures."""
        problem, elements = self.problem, self.elements
        nodes, points = len(elements.times), len(problem.mesh.points)
        requests = [problem.forecast.series[request_key(SeriesKey.of(point))] for point in problem.mesh.points]
        requested = np.array([elements.project(request) for request in requests]).T / self.units.flow_kg_per_s
        held = np.array([series.at(elements.times) for series in problem.slack_pressures]).T / self.units.pressure_pa
        places = np.add.outer([shape.claim.point for shape in self.shapes], np.arange(nodes) * points).ravel()
        cut_points = sp.eye(nodes * points, format="csc")[:, places.astype(int)]
        ratios = sp.kron(self.knots.at(elements.times, elements.owners), sp.eye(len(problem.mesh.inlets)), "csr")
        into = {name: self._at_nodes(self._arguments, name).T for name in self._arguments.shapes}
        return Affine(
            into["state"] @ self.variables.pick("states")
            - into["point_flow"] @ cut_points @ self._node_cuts
            + into["ratio"] @ ratios @ self.variables.pick("ratios"),
            into["point_flow"] @ requested.ravel() + into["slack_pressure"] @ held.ravel(),
        )

    def _laws(self) -> tuple[sp.csr_matrix, sp.csr_matrix, Array]:
        """d/dt stored − rates = 0 at every node, the first element joined to the initial state or to the last.

        Only mass is stored. Inertia matters for seconds, which no element resolves, so the verifier alone keeps it.
        """
        mesh = self.problem.mesh
        masses = sp.eye(mesh.size, len(mesh.node_owners))
        change = sp.kron(self.elements.derivative(), masses, "csr") @ self._at_nodes(self._results, "mass")
        inherited = np.zeros(self.constraints.shapes["laws"])
        if self.problem.initial is not None:
            before = laws_of(mesh).stored(self.problem.initial.vector).full().ravel()[mesh.unknowns.pressure]
            inherited[0, mesh.unknowns.pressure] = before / self.units.flow_kg_per_s / self.elements.weights[0]
        return change - self._at_nodes(self._results, "rates"), self._unused(inherited.size), -inherited.ravel()

    def _line_pack(self) -> tuple[sp.csr_matrix, sp.csr_matrix, Array]:
        """final line pack + shortfall − target ≥ 0, unless periodic."""
        (count,), nodes = self.constraints.shapes["line_pack"], len(self.problem.mesh.node_owners)
        final = sp.csr_matrix(np.ones((count, nodes))) @ self._at_nodes(self._results, "mass")[-nodes:]
        target = np.full(count, self.problem.line_pack_target_kg / self.units.mass_kg)
        return final / HOUR_S, self.variables.pick("shortfall"), -target

    def _limits(self) -> list[tuple[sp.csr_matrix, sp.csr_matrix, Array]]:
        """The limited quantities. If elastic, once with the violations added and once with them taken away."""
        limited = self._at_nodes(self._results, "limited")
        violations = self.variables.pick("violations")
        easings = [violations, -violations] if self.elastic else [self._unused(limited.shape[0])]
        return [(limited, easing, np.zeros(limited.shape[0])) for easing in easings]

    def _unused(self, count: int) -> sp.csr_matrix:
        return sp.csr_matrix((count, self.variables.size))


def _imposed_rows(table: LimitTable, elastic: bool) -> np.ndarray:
    imposed = np.isfinite(table.values[LOW]) | np.isfinite(table.values[HIGH])
    imposed[table.ratio] = imposed[table.mesh.slack_nodes] = False  # controls are bounded, or given
    if not elastic:
        imposed[table.pressure] = imposed[table.flow] = False
    return np.flatnonzero(imposed)


@lru_cache(maxsize=8)
def _node_function(table: LimitTable, elastic: bool) -> tuple[NodeFunction, Layout, Layout]:
    """The laws at one node in the solver's units, with the layouts of the arguments and of the results."""
    mesh, units, laws, imposed = table.mesh, Units.of(table.mesh), laws_of(table.mesh), _imposed_rows(table, elastic)
    x, u = laws.rates.sx_in()
    si = x * units.unknowns
    results = {
        "mass": rows(laws.stored(si), mesh.unknowns.pressure) / units.flow_kg_per_s,
        "rates": laws.rates(si, u * units.inputs) / units.equations,
        "power": ca.sum1(ca.vertcat(0, laws.power(si))) / units.power_w,
        "limited": rows(table.function(si), imposed) / (table.tolerances[imposed] * VIOLATION_UNIT),
    }
    inputs = {name: (part.stop - part.start,) for name, part in mesh.inputs._asdict().items()}
    return (
        NodeFunction.of(ca.vertcat(x, u), ca.vertcat(*results.values())),
        Layout({"state": (mesh.size,), **inputs}),
        Layout({name: (result.numel(),) for name, result in results.items()}),
    )
