"""Fatrop and IPOPT beside the SQP, on a day of pipe24 from a state: `python -m benchmarks.fatrop`.

Fatrop, which CasADi bundles, is an interior-point method for optimal control that treats each stage as dense. It needs
the stages laid out in its own way, so it and IPOPT are given a plainer program than the planner's: the same model, mesh
and elements, with ratios for its only controls, hard limits on pressure, and the line pack kept. All three start from
the periodic plan, and face loads that are 3% higher. Times for the other two leave out building their derivatives.
"""

import os
import time
from dataclasses import replace
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import casadi as ca
import numpy as np

from gasservice import examples
from gasservice.formats import read_network, read_series
from gasservice.network import Series, SeriesKind, SeriesSet
from gasservice.planning import Plan, PlanningSettings, plan
from gasservice.planning.collocation.initial_grid import initial_grid
from gasservice.planning.collocation.lgl import lobatto
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.formulation.statement import FORMULATION
from gasservice.planning.memory import Memory
from gasservice.planning.problem_setup import problem_from_state
from gasservice.planning.solving.packing import pack

HIGHER = 1.03
SMOOTHING = 0.1
SOLVERS = {
    "fatrop": {"structure_detection": "auto", "fatrop": {"print_level": 0, "tol": 1e-6, "max_iter": 100}},
    "ipopt": {"ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-6, "mu_strategy": "adaptive", "mumps_pivot_order": 5}},
}


class StagedProgram:
    """Variables and constraints in Fatrop's order. A stage inherits the nodes' gas and the ratios."""

    def __init__(self, periodic: Plan, forecast: SeriesSet) -> None:
        problem = problem_from_state(periodic.initial_state, PlanningSettings(), forecast, Memory.of(periodic))
        self._ours = ours = Transcription(FORMULATION, problem, initial_grid(problem))
        start = pack(ours, periodic.solution.optimum).x
        guess = ours.variables.split(start)
        arguments = ours.program.arguments
        self._given = ours.grid.by_element((arguments.matrix @ start + arguments.offset).reshape(ours.point_count, -1))
        self._variables: list[tuple[ca.SX, Any, Any, Any]] = []  # each with its guess and its bounds
        self._constraints: list[tuple[ca.SX, float]] = []  # each is from zero to this
        self._objective = self.energy = ca.SX(0)

        limits = problem.limits.table.values[:, : problem.mesh.size] / ours.scaling.unknowns
        ranges = np.array([(control.low, control.high) for control in problem.controls]).T
        first = self._results(problem.initial.vector / ours.scaling.unknowns, guess["controls"][0], self._given[0, 0])
        gas = np.array(first["mass"]).ravel()
        gas_before, ratios_before = self._variable(gas), self._variable(guess["controls"][0])
        for element, states in enumerate(ours.grid.by_element(guess["states"])):
            unknowns = [self._variable(state, *limits) for state in states]
            ratios = self._variable(guess["controls"][element + 1], *ranges)
            gas_after, ratios_after = self._variable(gas), self._variable(guess["controls"][element + 1])
            balances, held = self._collocated(element, unknowns, gas_before, ratios_before, ratios)
            self._constraints += [(ca.vertcat(gas_after - held, ratios_after - ratios), 0), (balances, 0)]
            if not element:
                self._constraints.append((ca.vertcat(gas_before - gas, ratios_before - guess["controls"][0]), 0))
            gas_before, ratios_before = gas_after, ratios_after
        self._constraints.append((ca.sum1(gas_before) - gas.sum(), np.inf))

    def solved_by(self, name: str) -> str:
        symbols, *values = zip(*self._variables, strict=True)
        guess, low, high = map(np.concatenate, values)
        highs = np.concatenate([np.full(rows.numel(), top) for rows, top in self._constraints])
        x, g = ca.vertcat(*symbols), ca.vertcat(*(rows for rows, _ in self._constraints))
        options = SOLVERS[name] | {"print_time": False, "equality": (highs == 0).tolist()}
        solver = ca.nlpsol(name, name, {"x": x, "f": self._objective, "g": g}, options)
        began = time.perf_counter()
        found = solver(x0=guess, lbx=low, ubx=high, lbg=0, ubg=highs)
        seconds = time.perf_counter() - began
        energy_j = float(ca.Function("energy", [x], [self.energy])(found["x"])) * self._ours.scaling.power_w * 3600
        return f"{seconds:.2f} s, {solver.stats()['iter_count']} iterations, " + (
            f"{energy_j:.3g} J" if solver.stats()["success"] else "no solution"
        )

    def _collocated(
        self, element: int, unknowns: list[ca.SX], gas: ca.SX, first: ca.SX, last: ca.SX
    ) -> tuple[Any, Any]:
        """Add an element's cost. Return its equations by Lobatto IIIC, and the gas that it ends with."""
        rule = lobatto(self._ours.grid.degree)
        hours = self._ours.grid.lengths[element] / 3600
        by_point = zip(unknowns, rule.nodes, self._given[element], strict=True)
        results = [self._results(x, first + along * (last - first), given) for x, along, given in by_point]
        masses = ca.horzcat(*(one["mass"] for one in results))
        packing = masses @ rule.derivative.T
        packing[:, 0] += (masses[:, 0] - gas) / rule.weights[0]
        balances = -ca.horzcat(*(one["rates"] for one in results))
        balances[: gas.numel(), :] += packing / (hours * 3600)
        energy = hours * sum(weight * ca.sum1(one["power"]) for weight, one in zip(rule.weights, results, strict=True))
        self.energy = self.energy + energy
        self._objective = self._objective + energy + SMOOTHING * ca.sumsqr(last - first) / hours
        return ca.vec(balances), masses[:, -1]

    def _results(self, unknowns: Any, ratios: Any, given: np.ndarray) -> dict[str, Any]:
        mesh, model = self._ours.problem.mesh, self._ours.rnf
        arguments = type(ca.vertcat(unknowns))(given)
        arguments[: mesh.size] = unknowns
        arguments[[mesh.size + control.input for control in self._ours.problem.controls]] = ratios
        results = model.function.value(arguments)
        return {name: results[place] for name, place in model.results.slices.items()}

    def _variable(self, guess: np.ndarray, low: Any = -np.inf, high: Any = np.inf) -> ca.SX:
        symbol = ca.SX.sym("x", len(guess))
        self._variables.append((symbol, *np.broadcast_arrays(guess, low, high)))
        return symbol


def main() -> None:
    network = read_network(examples.NETWORK)
    usual = read_series(examples.NORMAL, network)
    loads = {key: one for key, one in usual.series.items() if key.kind is SeriesKind.DELIVERY}
    higher = replace(usual, series={key: Series(one.times, HIGHER * one.values) for key, one in loads.items()})
    periodic = plan(network, usual)
    ours = plan(network, higher, initial=periodic.initial_state, previous=periodic)
    print(f"sqp: {ours.effort.solve_seconds:.2f} s, {ours.compression_energy_j:.3g} J")
    program = StagedProgram(periodic, higher)
    for name in SOLVERS:
        print(f"{name}: {program.solved_by(name)}")


if __name__ == "__main__":
    main()
