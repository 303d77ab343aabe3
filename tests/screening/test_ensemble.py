from datetime import timedelta

import numpy as np
import pytest
from scipy.stats import binomtest

from gasservice.planning import Verdict
from gasservice.screening.ensemble import ForecastErrorModel
from gasservice.screening.probabilities import CutProbabilities
from gasservice.screening.results import ScenarioCost, ScenarioResult, ScenarioStatus
from tests.networks import at_hour, delivery, line, series_of, steps


def test_errors_have_the_size_and_the_correlations_that_were_asked_for():
    model = ForecastErrorModel(seed=3, deviation=0.1, correlation_time=timedelta(hours=4), correlation=0.7)
    errors = np.array([model.errors(member, 7, 2) for member in range(10_000)])
    assert errors.mean(axis=0) == pytest.approx(np.zeros((7, 2)), abs=0.005)
    assert errors.std(axis=0) == pytest.approx(np.full((7, 2), 0.1), rel=0.04)
    correlations = np.corrcoef([errors[:, 2, 0], errors[:, 6, 0], errors[:, 2, 1], errors[:, 6, 1]])[0, 1:]
    assert correlations == pytest.approx([1 / np.e, 0.7, 0.7 / np.e], abs=0.04)


def test_a_member_depends_on_its_seed_and_its_number_alone():
    first, again, other_member, other_seed = (
        ForecastErrorModel(seed=seed).errors(member, 24, 3) for seed, member in ((1, 2), (1, 2), (1, 3), (2, 2))
    )
    assert np.array_equal(first, again)
    assert not np.any((first == other_member) | (first == other_seed))


def test_hourly_nominations_stay_in_steps_and_no_flow_turns_negative():
    model, forecast = ForecastErrorModel(deviation=1.0), series_of(delivery_b=steps(10, 30))
    (flow,) = model.perturbed_flows(1, line(delivery("b", 40)), forecast).values()
    hours = at_hour(np.arange(25))
    assert flow.is_held(hours[:-1], hours[1:]).all()
    assert flow.at(hours[:-1]) == pytest.approx(
        np.repeat([10, 30], 12) * np.maximum(1 + model.errors(1, 24, 1)[:, 0], 0)
    )
    assert flow.values.min() == 0


def test_odds_count_the_members_with_a_plan_and_have_exact_intervals():
    def member(*hours):
        figures = {"curtailed_kg": 1, "firm_curtailed_kg": 0, "worst_violation_pa": 0}
        cost = ScenarioCost(verdict=Verdict.VERIFIED, cut_hours={"b": list(hours)}, **figures)
        return ScenarioResult(scenario="", status=ScenarioStatus.PLANNED, cost=cost, is_member=True)

    lost = ScenarioResult(scenario="", status=ScenarioStatus.TIMED_OUT, is_member=True)
    outage = ScenarioResult(scenario="", status=ScenarioStatus.PLANNED, cost=member(0).cost)
    odds = CutProbabilities.of([*[member(1, 2)] * 3, *[member(2)] * 7, lost, outage], ["b"], at_hour(np.arange(4)))
    assert (odds.members, odds.unanswered, odds.probability.tolist()) == (10, 1, [[0, 0.3, 1]])
    assert odds.standard_error[0, 1] == pytest.approx(np.sqrt(0.3 * 0.7 / 10))
    exact = np.array([binomtest(cuts, 10).proportion_ci() for cuts in (0, 3, 10)])
    assert pytest.approx(exact) == np.vstack(odds.interval).T
