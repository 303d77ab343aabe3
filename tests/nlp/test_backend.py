"""What every backend promises."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gasservice.nlp import Deadline, Ipopt, Iterate, SolverFailure, Sqp, TimeUpError
from tests.nlp.problems import (
    FIRM,
    STAGES,
    STATES,
    TOLERANCE,
    differentiated_whole,
    heated_rod,
    integrator,
    solve_cold,
    with_bounds,
)

WEIGHTS = np.array([1.0, 2.0, 4.0, 0.5])
EASE = np.sum(1 / WEIGHTS)  # raising the integrator's last state by r costs r² / EASE
LAST = len(WEIGHTS) - 1
FEASIBLE = 0.05  # tolerances
STATIONARITY = {"SQP": 1e-2, "IPOPT": 1e-5}  # relative to the greatest multiplier
CURRENTS = slice(STATES, STATES + STAGES)
SHED = slice(STATES + STAGES, None)
RODS = {
    "from a state": {},
    "periodic": {"periodic": True, "most_power": 2.0},
    "shedding": {"most_power": 1.35, "may_shed": True},
    "periodic and shedding": {"periodic": True, "most_power": 1.35, "may_shed": True},
}


@pytest.fixture(params=[Sqp(), Ipopt()], ids=lambda backend: backend.name)
def backend(request):
    return request.param


def quantities(nlp, solution):
    """Return the states and the inequality constraints, and their multipliers."""
    values = np.r_[solution.x[:STATES], nlp.program.constraints(solution.x)[STATES:]]
    return values, np.r_[solution.bound_multipliers[:STATES], solution.constraint_multipliers[STATES:]]


def violations(nlp, solution):
    """Return by how many tolerances each quantity is above its bounds, or below them if negative."""
    values, _ = quantities(nlp, solution)
    return (values - np.clip(values, *nlp.quantity_bounds)) / nlp.structure.tolerances


def assert_stationary_on_the_dynamics(nlp, solution, precision):
    """Check the KKT conditions that hold whether or not the bounds on the states and the inequalities give way."""
    whole = differentiated_whole(nlp.program, nlp.objective, solution.x, solution.constraint_multipliers)
    residual = whole.gradient + solution.constraint_multipliers @ whole.jacobian + solution.bound_multipliers
    negligible = precision * np.abs(solution.constraint_multipliers).max()
    assert np.abs(residual).max() < negligible
    assert np.abs(whole.constraints[:STATES]).max() < FEASIBLE * TOLERANCE
    low, high = nlp.variable_bounds[:, STATES:]
    assert np.all((low <= solution.x[STATES:]) & (solution.x[STATES:] <= high))


def duality_gap_of_the_controls(nlp, solution):
    """Return the most that moving the controls could gain, to first order. An interior point leaves a little."""
    on_controls = solution.bound_multipliers[STATES:]
    low, high = nlp.variable_bounds[:, STATES:]
    return on_controls @ (np.where(on_controls > 0, high, low) - solution.x[STATES:])


def assert_controls_are_priced_only_at_their_bounds(nlp, solution, precision):
    negligible = precision * np.abs(solution.constraint_multipliers).max()
    controls = solution.x[STATES:]
    low, high = nlp.variable_bounds[:, STATES:]
    on_controls = solution.bound_multipliers[STATES:]
    assert np.all(on_controls[controls > low + 1e-4] > -negligible)
    assert np.all(on_controls[controls < high - 1e-4] < negligible)


def test_a_closed_form_optimum_is_found_with_its_multipliers(backend):
    solution = solve_cold(backend, integrator(WEIGHTS, target=3.0))

    marginal_cost = 2 * 2.0 / EASE
    assert_allclose(solution.x[LAST + 1 :], 2.0 / (WEIGHTS * EASE), atol=1e-3)
    assert_allclose(solution.bound_multipliers, -marginal_cost * np.eye(2 * len(WEIGHTS))[LAST], atol=2e-3)
    assert_allclose(solution.constraint_multipliers, marginal_cost, rtol=2e-3)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("rod", RODS)
def test_a_solution_satisfies_the_kkt_conditions(backend, rod, seed):
    nlp = heated_rod(**RODS[rod], seed=seed)
    solution = solve_cold(backend, nlp)

    assert_stationary_on_the_dynamics(nlp, solution, STATIONARITY[backend.name])
    assert_controls_are_priced_only_at_their_bounds(nlp, solution, STATIONARITY[backend.name])
    assert np.abs(violations(nlp, solution)).max() < FEASIBLE
    values, multipliers = quantities(nlp, solution)
    above_low, below_high = np.abs(nlp.quantity_bounds - values) / nlp.structure.tolerances
    at_low = multipliers < -1e-2
    at_high = multipliers > 1e-2
    assert above_low[at_low].max() < FEASIBLE
    assert below_high[at_high].max() < FEASIBLE


@pytest.mark.parametrize("rod", RODS)
def test_a_warm_solve_from_the_sqps_solution_refines_its_multipliers(rod):
    nlp = heated_rod(**RODS[rod])
    refined = Sqp().solve(nlp, solve_cold(Sqp(), nlp), warm=True, deadline=Deadline())

    assert_stationary_on_the_dynamics(nlp, refined, 1e-4)
    assert_controls_are_priced_only_at_their_bounds(nlp, refined, 1e-4)
    expected = solve_cold(Ipopt(), nlp).constraint_multipliers
    assert_allclose(refined.constraint_multipliers, expected, atol=1e-3 * np.abs(expected).max())


@pytest.mark.parametrize("rod", RODS)
def test_the_backends_reach_the_same_optimum(rod):
    nlp = heated_rod(**RODS[rod])
    by_sqp, by_ipopt = (solve_cold(backend, nlp) for backend in (Sqp(), Ipopt()))

    assert_allclose(by_sqp.x, by_ipopt.x, atol=5e-3)
    assert (by_sqp.x[SHED].max() > 0.01) == ("shedding" in rod)


def test_a_warm_start_from_another_problem_reaches_the_same_optimum(backend):
    earlier = solve_cold(backend, heated_rod(seed=1))
    nlp = heated_rod(seed=2)
    warm = backend.solve(nlp, earlier, warm=True, deadline=Deadline())
    assert_allclose(warm.x, solve_cold(Ipopt(), nlp).x, atol=5e-3)


@pytest.mark.parametrize("penalty", [1e-7, 1e-6, 1e-4])
def test_a_soft_bound_gives_way_by_the_closed_form(backend, penalty):
    solution = solve_cold(backend, replace(integrator(WEIGHTS, target=3.0), violation_penalty=penalty))

    stiffness = penalty / TOLERANCE**2
    rise = 2.0 * stiffness / (stiffness + 1 / EASE)
    assert solution.x[LAST] == pytest.approx(1 + rise, abs=2e-3)
    assert solution.bound_multipliers[LAST] == pytest.approx(-2 * stiffness * (2.0 - rise), rel=5e-3)


def test_soft_bounds_that_cross_are_both_penalised(backend):
    crossed = with_bounds(integrator(WEIGHTS, target=3.0), LAST, low=3.0, high=2.0)
    solution = solve_cold(backend, replace(crossed, violation_penalty=10 * TOLERANCE**2))
    # The minimum of (s − 1)² / EASE + 10·(3 − s)² + 10·(s − 2)².
    assert solution.x[LAST] == pytest.approx((1 / EASE + 50) / (1 / EASE + 20), abs=2e-3)


@pytest.mark.parametrize("periodic", [False, True])
def test_soft_bounds_give_way_alike_in_both_backends_and_the_controls_bounds_do_not(periodic):
    hard = with_bounds(heated_rod(periodic=periodic, most_power=1.2), CURRENTS, low=0.0, high=1.15)
    nlp = replace(hard, violation_penalty=1e-3, accuracy=1e-5)
    by_sqp, by_ipopt = (solve_cold(backend, nlp) for backend in (Sqp(), Ipopt()))

    assert_allclose(violations(nlp, by_sqp), violations(nlp, by_ipopt), atol=0.5)
    assert_controls_are_priced_only_at_their_bounds(nlp, by_ipopt, 1e-3)
    for solution in (by_sqp, by_ipopt):
        assert_stationary_on_the_dynamics(nlp, solution, 1e-3)
        violation = violations(nlp, solution)
        objective = nlp.program.values(solution.x, nlp.objective).objective
        worth_finding = 2e-3 * objective + nlp.accuracy * (objective + nlp.violation_penalty * violation @ violation)
        assert duality_gap_of_the_controls(nlp, solution) < worth_finding
        assert violation[:STATES].min() < -10
        assert violation[STATES:].max() > 10
        _, multipliers = quantities(nlp, solution)
        of_penalty = 2 * nlp.violation_penalty * violation / nlp.structure.tolerances
        assert_allclose(multipliers, of_penalty, atol=0.01 * np.abs(of_penalty).max())


def test_a_warm_start_serves_soft_bounds_too(backend):
    earlier, nlp = (replace(heated_rod(most_power=1.2, seed=seed), violation_penalty=1e-3) for seed in (1, 2))
    warm = backend.solve(nlp, solve_cold(backend, earlier), warm=True, deadline=Deadline())
    assert_allclose(warm.x, solve_cold(Ipopt(), nlp).x, atol=5e-3)


@pytest.mark.parametrize("penalty", [FIRM, 1e-6])
def test_a_positive_state_stays_above_zero_though_its_bound_is_below(backend, penalty):
    nlp = with_bounds(integrator(WEIGHTS, target=0.0), LAST, low=-np.inf, high=-1.0)
    outcome = solve_cold(backend, replace(nlp, violation_penalty=penalty))
    assert isinstance(outcome, SolverFailure) or outcome.x[: LAST + 1].min() > 0


@pytest.mark.parametrize("periodic", [False, True])
def test_bounds_that_nothing_can_hold_are_broken_as_little_by_the_sqp_as_by_ipopt(periodic):
    nlp = heated_rod(periodic=periodic, most_power=0.5, may_shed=True)
    by_sqp, by_ipopt = (violations(nlp, solve_cold(backend, nlp)) for backend in (Sqp(), Ipopt()))

    assert np.abs(by_ipopt).max() > 10
    assert by_sqp @ by_sqp == pytest.approx(by_ipopt @ by_ipopt, rel=2 * nlp.accuracy)


def test_a_guess_at_which_the_functions_are_undefined_is_a_failure(backend):
    nlp = heated_rod()
    guess = Iterate(np.full(STATES + 2 * STAGES, np.nan), np.zeros(STATES + 2 * STAGES), np.zeros(STATES + STAGES))
    outcome = backend.solve(nlp, guess, warm=False, deadline=Deadline())
    assert isinstance(outcome, SolverFailure)


def test_a_deadline_that_has_passed_is_an_error_and_not_a_failure(backend):
    with pytest.raises(TimeUpError):
        solve_cold(backend, heated_rod(), Deadline.after(0))
