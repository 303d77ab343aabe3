"""The objective's terms and the constraints, each against its own definition."""

import numpy as np
import pytest

from gasservice.network import Series
from gasservice.physics import Mesh
from gasservice.planning import PlanningSettings, plan
from gasservice.planning.collocation.initial_grid import initial_grid
from gasservice.planning.collocation.terms import Formulation, Weights
from gasservice.planning.collocation.transcription import Transcription
from gasservice.planning.formulation import objective
from gasservice.planning.formulation.statement import FORMULATION
from gasservice.planning.problem.tranches import PriorityClass
from gasservice.planning.problem_setup import periodic_problem
from gasservice.planning.solving.packing import pack
from tests.networks import daily, delivery, line, power_w, series_of

NETWORK = line(delivery("b", 90, firm=False))
DAY = series_of(delivery_b=daily(110, 15))
NO_CUT_COSTS = dict.fromkeys(PriorityClass, 0.0)


@pytest.fixture(scope="module")
def made():
    return plan(NETWORK, DAY)


def value_at(made, term, weights, settings=None):
    """The program's values at a plan's solution, with this term alone counting."""
    problem, _ = periodic_problem(Mesh(NETWORK), settings or PlanningSettings(smoothing=0), DAY)
    terms = (term,) if term is objective.smoothing else (term, objective.smoothing)
    formulation = Formulation(FORMULATION.variables, FORMULATION.constraints, terms)
    program = Transcription(formulation, problem, initial_grid(problem))
    return program, program.program.values(pack(program, made.solution.optimum).x, program.objective(weights))


def test_j_e_is_the_integral_of_the_compressors_power(made):
    program, values = value_at(made, objective.compression_energy, Weights(NO_CUT_COSTS))
    times = made.prediction.times
    power = power_w(made.prediction.compressor_flow_kg_per_s[:, 0], made.schedule["compressor:sa"].at(times))
    assert values.objective * program.scaling.power_w * 3600 == pytest.approx(np.trapezoid(power, times), rel=2e-3)


def test_j_m_is_the_integral_of_the_squared_cut_plus_the_cut(made):
    weights = Weights({**NO_CUT_COSTS, PriorityClass.INTERRUPTIBLE: 1.0})
    program, values = value_at(made, objective.load_shedding, weights)
    times = np.linspace(DAY.start.timestamp(), DAY.end.timestamp(), 8641)
    cut = DAY["delivery:b"].at(times) - made.schedule["delivery:b"].at(times)
    assert cut.max() > 5
    expected = np.trapezoid(cut**2 + cut, times)
    assert values.objective * program.scaling.flow_kg_per_s * 3600 == pytest.approx(expected, rel=2e-3)


def test_j_s_is_the_integral_of_the_ratios_squared_slope():
    ordinary = plan(NETWORK, series_of(delivery_b=daily(70, 12)))
    _, values = value_at(ordinary, objective.smoothing, Weights(NO_CUT_COSTS), PlanningSettings(smoothing=3.0))
    ratio: Series = ordinary.solution.optimum.controls[Mesh(NETWORK).inputs.ratio.start]
    expected = 3.0 * np.sum(np.diff(ratio.values) ** 2 / (np.diff(ratio.times) / 3600))
    assert expected > 1e-4
    assert values.objective == pytest.approx(expected, rel=1e-6)


def test_a_periodic_solution_takes_in_just_what_it_delivers(made):
    solution = made.solution.optimum
    supplied_kg = solution.grid.weights @ solution.states[:, solution.mesh.unknowns.supply][:, 0]
    assert supplied_kg == pytest.approx(made.schedule["delivery:b"].integral(), rel=1e-4)
