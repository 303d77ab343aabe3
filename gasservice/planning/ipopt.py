"""Solving a transcription with IPOPT: bounds and a start go in, and a checked solution comes out."""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from gasservice.network.series import Array
from gasservice.physics.laws import laws_of
from gasservice.planning.limits import HIGH, LOW
from gasservice.planning.solution import Solution
from gasservice.planning.transcription import Prices, Transcription
from gasservice.planning.units import NEGLIGIBLE_VIOLATION, VIOLATION_UNIT

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-6,
    "compl_inf_tol": 1e-5,  # or the barrier would leave cuts just above zero
    "max_iter": 400,  # several times what a solvable problem takes
    "mu_strategy": "adaptive",
    "nlp_scaling_method": "none",  # the program is in its own units, and IPOPT would scale by the dearest cut
    # Nearly all the time goes in MUMPS. These orderings and scalings were its quickest on the reference cases.
    "mumps_pivot_order": 5,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 8,
}
# A warm start stays close to its bounds, and keeps the large multipliers of the cuts.
_WARM_OPTIONS = {
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-5,
    "warm_start_bound_frac": 1e-5,
    "warm_start_mult_bound_push": 1e-4,
    "warm_start_mult_init_max": 1e12,
}
_LEAST_PRESSURE = 0.01  # of the slack's: keeps the laws defined where a limit is zero or has given way


@dataclass(frozen=True)
class Stopped:
    """IPOPT found no solution."""

    status: str


@dataclass(frozen=True, eq=False)
class Iterate:
    """A converged point in the program's own variables, with its multipliers."""

    x: Array
    bound_prices: Array
    constraint_prices: Array


class Ipopt:
    """Built once for a transcription, and run for each set of bounds and prices."""

    def __init__(self, program: Transcription) -> None:
        self.program = program
        self._nlp, self._derivatives = program.program().functions()

    @cached_property
    def _cold(self) -> ca.Function:
        return self._solver(_OPTIONS)

    @cached_property
    def _warm(self) -> ca.Function:
        return self._solver(_OPTIONS | _WARM_OPTIONS)

    def _solver(self, options: dict[str, object]) -> ca.Function:
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
        return ca.nlpsol("plan", "ipopt", self._nlp, {**quiet, **self._derivatives, "ipopt": options})

    def run(self, bounds: Array, ceilings: Array, prices: Prices, start: Iterate, *, warm: bool) -> Iterate | Stopped:
        """`bounds` are the limits at each node, and `ceilings` the most that each cut and violation may be."""
        (lbx, ubx), (lbg, ubg) = self._variable_bounds(bounds, ceilings), self._constraint_bounds(bounds)
        solver = self._warm if warm else self._cold
        parameters = self.program.parameters(prices)
        if warm:
            start = self._balanced(start, parameters)
        result = solver(
            x0=start.x,
            lam_x0=start.bound_prices,
            lam_g0=start.constraint_prices,
            p=parameters,
            lbx=lbx,
            ubx=ubx,
            lbg=lbg,
            ubg=ubg,
        )
        if not solver.stats()["success"]:
            return Stopped(solver.stats()["return_status"])
        return Iterate(*(result[name].full().ravel() for name in ("x", "lam_x", "lam_g")))

    def _balanced(self, start: Iterate, parameters: Array) -> Iterate:
        """The start, with the multipliers of the controls' bounds set so that the controls are stationary."""
        gradient = self._derivatives["grad_f"](start.x, parameters)[1]
        jacobian = self._derivatives["jac_g"](start.x, parameters)[1]
        bound_prices = -(gradient + jacobian.T @ start.constraint_prices).full().ravel()
        states = self.program.variables.slices["states"]
        bound_prices[states] = start.bound_prices[states]
        return Iterate(start.x, bound_prices, start.constraint_prices)

    def _variable_bounds(self, bounds: Array, ceilings: Array) -> tuple[Array, Array]:
        program, problem = self.program, self.program.problem
        unknowns, table = problem.mesh.unknowns, problem.limits
        sides = np.zeros(program.variables.size), ceilings.copy()
        for side, vector in enumerate(sides):
            blocks = program.variables.split(vector)
            states = blocks["states"]
            states[:] = np.inf if side == HIGH else -np.inf
            if not program.elastic:
                states[:, unknowns.pressure] = bounds[:, side, table.pressure] / program.units.pressure_pa
                states[:, unknowns.link_flow] = bounds[:, side, table.flow] / program.units.flow_kg_per_s
            states[:, unknowns.pressure] = np.maximum(states[:, unknowns.pressure], _LEAST_PRESSURE)
            blocks["ratios"][:] = table.values[side, table.ratio]
            if problem.initial is not None:
                blocks["ratios"][0] = problem.initial.ratios
        return sides

    def _constraint_bounds(self, bounds: Array) -> tuple[Array, Array]:
        program = self.program
        lower, upper = np.zeros(program.constraints.size), np.zeros(program.constraints.size)
        low, high = program.constraints.split(lower), program.constraints.split(upper)
        high["line_pack"][:] = high["limits"][:] = np.inf
        low["limits"][:] = -np.inf
        low["limits"][0] = bounds[:, LOW, program.imposed] / program.limit_unit
        high["limits"][-1] = bounds[:, HIGH, program.imposed] / program.limit_unit
        return lower, upper

    def start(self, guess: Solution | None) -> Iterate:
        """An earlier solution moved onto these elements, or else a flat start."""
        program, units = self.program, self.program.units
        start = Iterate(*(np.zeros(n) for n in (program.variables.size,) * 2 + (program.constraints.size,)))
        x, mesh = program.variables.split(start.x), program.problem.mesh
        if guess is None:
            flat = self._flat_state()
            x["states"][:], x["ratios"][:] = flat / units.unknowns, flat[mesh.outlets] / flat[mesh.inlets]
            return start
        x["states"][:] = guess.resample(guess.states, program.elements) / units.unknowns
        for index, ratio in enumerate(guess.ratios):
            x["ratios"][:, index] = ratio.at(guess.within(program.knots.times))
        for shape, cuts in zip(program.shapes, program.cut_layout.split(x["cuts"]).values(), strict=True):
            if cut := guess.cuts.get((shape.claim.point, shape.claim.rank)):
                cuts[:] = cut.at(guess.within(shape.times)) / units.flow_kg_per_s
        seconds = program.elements.weights[:, None]
        program.constraints.split(start.constraint_prices)["laws"][:] = (
            guess.resample(guess.law_prices, program.elements) * seconds
        )
        lam = program.variables.split(start.bound_prices)
        sh = guess.resample(guess.shadow_prices / guess.elements.weights[:, None], program.elements) * seconds
        table = program.problem.limits
        lam["states"][:, mesh.unknowns.pressure] = sh[:, table.pressure] * units.pressure_pa
        lam["states"][:, mesh.unknowns.link_flow] = sh[:, table.flow] * units.flow_kg_per_s
        return start

    def _flat_state(self) -> Array:
        """The initial state, or else pressures well inside their limits and the least flows that balance the loads."""
        problem = self.program.problem
        if problem.initial is not None:
            return problem.initial.vector
        mesh, units, laws = problem.mesh, self.program.units, laws_of(problem.mesh)
        pressure, span_s = mesh.unknowns.pressure, np.ptp(self.program.elements.edges)
        low, high = problem.limits.values[:, pressure]
        room = np.minimum(high, 2 * np.maximum(low, units.pressure_pa)) - low
        vector = np.zeros(mesh.size)
        vector[pressure] = np.clip(units.pressure_pa, low + 0.5 * room, low + 0.8 * room)
        inputs = np.array([problem.forecast.series[key].integral() / span_s for key in mesh.input_keys])
        vector[mesh.slack_nodes] = inputs[mesh.inputs.slack_pressure]
        slopes = sp.csr_matrix(laws.rates.factory("slopes", ["i0", "i1"], ["jac:o0:i0"])(vector, inputs).sparse())
        imbalance = laws.rates(vector, inputs).full().ravel()[pressure]
        vector[pressure.stop :] = lsqr(slopes[pressure, pressure.stop :], -imbalance)[0]
        return vector

    def solution(self, iterate: Iterate, bounds: Array) -> Solution:
        program, problem, elements = self.program, self.program.problem, self.program.elements
        x, table = program.variables.split(iterate.x), problem.limits
        pieces = elements.pieces(for_controls=True)
        ratios = program.knots.at(pieces.times, pieces.owners) @ x["ratios"]
        allowed = np.clip(ratios, *table.values[:, table.ratio])
        if problem.initial is not None:
            allowed[0] = problem.initial.ratios
        cuts = {}
        for shape, unknowns in zip(program.shapes, program.cut_layout.split(x["cuts"]).values(), strict=True):
            flows, tolerance = unknowns * program.units.flow_kg_per_s, problem.settings.cut_tolerance_kg_per_s
            if np.any(flows >= tolerance):
                whole = np.where(flows > shape.greatest - tolerance, shape.greatest, flows)
                cuts[shape.claim.point, shape.claim.rank] = shape.cut(np.where(flows < tolerance, 0.0, whole))
        return Solution(
            elements=elements,
            states=x["states"] * program.units.unknowns,
            ratios=[pieces.series(column) for column in allowed.T],
            cuts=cuts,
            bounds=bounds,
            shadow_prices=self._shadow_prices(iterate),
            law_prices=program.constraints.split(iterate.constraint_prices)["laws"] / elements.weights[:, None],
            breaks_limits=bool(np.any(x["violations"] * VIOLATION_UNIT > NEGLIGIBLE_VIOLATION)),
        )

    def _shadow_prices(self, iterate: Iterate) -> Array:
        program, table, unknowns = self.program, self.program.problem.limits, self.program.problem.mesh.unknowns
        on_states = program.variables.split(iterate.bound_prices)["states"] / program.units.unknowns
        prices = np.zeros((len(on_states), len(table.tolerances)))
        prices[:, table.pressure], prices[:, table.flow] = (
            on_states[:, unknowns.pressure],
            on_states[:, unknowns.link_flow],
        )
        on_rows = program.constraints.split(iterate.constraint_prices)["limits"].sum(axis=0)
        prices[:, program.imposed] += on_rows / program.limit_unit
        return prices
