import numpy as np
import pytest

from gasservice.estimation.kalman import GaussianEstimate, Observations

RNG = np.random.default_rng(0)
BELIEF = GaussianEstimate(RNG.normal(size=6), RNG.normal(size=(6, 9)))
SEEN = Observations(np.array([0, 2, 5]), RNG.normal(size=3), np.array([0.5, 1.0, 2.0]))


def covariance(error_estimate):
    return error_estimate.root @ error_estimate.root.T


def test_an_update_is_bayes_rule_in_information_form():
    picks = np.eye(6)[SEEN.rows] / SEEN.deviations[:, None]
    prior = np.linalg.inv(covariance(BELIEF))
    expected = np.linalg.inv(prior + picks.T @ picks)
    after = BELIEF.given(SEEN)
    assert covariance(after) == pytest.approx(expected)
    assert after.mean == pytest.approx(expected @ (prior @ BELIEF.mean + picks.T @ (SEEN.values / SEEN.deviations)))


@pytest.mark.parametrize("trusted", [[True, True, True], [True, False, True], [False, False, False]])
def test_a_score_is_the_distance_from_what_the_other_trusted_observations_predict(trusted):
    for index, (row, value, deviation) in enumerate(zip(*SEEN, strict=True)):
        others = BELIEF.given(SEEN.only(np.array(trusted) & (np.arange(3) != index)))
        expected = abs(value - others.mean[row]) / np.sqrt(covariance(others)[row, row] + deviation**2)
        assert BELIEF.scores(SEEN, np.array(trusted))[index] == pytest.approx(expected)


def test_reducing_to_the_true_rank_loses_nothing():
    reduced = BELIEF.reduced(6, np.arange(1.0, 7))
    assert reduced.root.shape == (6, 6)
    assert covariance(reduced) == pytest.approx(covariance(BELIEF))
