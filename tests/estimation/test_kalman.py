import numpy as np
import pytest

from gasservice.estimation.kalman import GaussianEstimate, Observations

RNG = np.random.default_rng(0)
PRIOR = GaussianEstimate(RNG.normal(size=6), RNG.normal(size=(6, 9)))
OBSERVED = Observations(np.array([0, 2, 5]), RNG.normal(size=3), np.array([0.5, 1.0, 2.0]))


def covariance(estimate):
    return estimate.covariance_root @ estimate.covariance_root.T


def test_an_update_is_bayes_rule_in_information_form():
    picks = np.eye(6)[OBSERVED.rows] / OBSERVED.deviations[:, None]
    prior = np.linalg.inv(covariance(PRIOR))
    expected = np.linalg.inv(prior + picks.T @ picks)
    after = PRIOR.updated(OBSERVED)
    assert covariance(after) == pytest.approx(expected)
    assert after.mean == pytest.approx(
        expected @ (prior @ PRIOR.mean + picks.T @ (OBSERVED.values / OBSERVED.deviations))
    )


@pytest.mark.parametrize("trusted", [[True, True, True], [True, False, True], [False, False, False]])
def test_a_normalised_residual_is_the_distance_from_what_the_other_trusted_observations_predict(trusted):
    for index, (row, value, deviation) in enumerate(zip(*OBSERVED, strict=True)):
        others = PRIOR.updated(OBSERVED.only(np.array(trusted) & (np.arange(3) != index)))
        expected = abs(value - others.mean[row]) / np.sqrt(covariance(others)[row, row] + deviation**2)
        assert PRIOR.normalised_residuals(OBSERVED, np.array(trusted))[index] == pytest.approx(expected)


def test_reducing_to_the_true_rank_loses_nothing():
    reduced = PRIOR.truncated(6, np.arange(1.0, 7))
    assert reduced.covariance_root.shape == (6, 6)
    assert covariance(reduced) == pytest.approx(covariance(PRIOR))


def test_a_chi_square_reduction_is_what_inflating_the_covariance_gives():
    errors = np.random.default_rng(1).normal(size=(6, 2))
    expected = [PRIOR.chi_square(OBSERVED) - PRIOR.inflated(errors[:, [k]]).chi_square(OBSERVED) for k in range(2)]
    assert PRIOR.chi_square_reductions(OBSERVED, errors) == pytest.approx(expected)
