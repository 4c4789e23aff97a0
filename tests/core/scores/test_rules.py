import numpy as np
import pytest
import scoringrules
from scipy import integrate, stats
from sklearn.metrics import mean_pinball_loss

from rollcast import crps, crps_mixture, pinball
from rollcast.scores.metric import builtin_metrics

PERCENTILES = np.arange(1, 100) / 100


def random_case(seed, rows=12):
    random = np.random.default_rng(seed)
    levels = np.sort(random.choice(PERCENTILES, random.integers(1, 12), replace=False))
    # Rounding makes ties among the quantiles and with the outcomes.
    return (
        random.normal(0, 2, rows).round(),
        np.sort(random.normal(0, 2, (rows, len(levels))).round()),
        levels,
    )


@pytest.mark.parametrize("seed", range(5))
def test_pinball_agrees_with_scikit_learn(seed):
    outcomes, quantiles, levels = random_case(seed)
    expected = [
        mean_pinball_loss(outcomes, own, alpha=level) for own, level in zip(quantiles.T, levels, strict=True)
    ]
    assert pinball(outcomes, quantiles, levels).mean() == pytest.approx(np.mean(expected))


@pytest.mark.parametrize("seed", range(5))
def test_crps_is_the_integral_of_the_pinball_loss(seed):
    outcomes, quantiles, levels = random_case(seed)
    grid = (np.arange(20_000) + 0.5) / 20_000
    errors = outcomes[:, None] - [np.interp(grid, levels, row) for row in quantiles]
    expected = 2 * np.maximum(grid * errors, (grid - 1) * errors).mean(axis=1)
    np.testing.assert_allclose(crps(outcomes, quantiles, levels), expected, atol=1e-5)


def test_crps_of_a_point_is_its_absolute_error():
    assert crps([1, 7], [[3, 3], [3, 3]], [0.2, 0.6]) == pytest.approx([2, 4])


def test_crps_of_many_gaussian_quantiles_agrees_with_scoringrules():
    outcomes, levels = np.linspace(-2, 2, 9), np.arange(1, 1000) / 1000
    quantiles = np.tile(stats.norm.ppf(levels), (9, 1))
    np.testing.assert_allclose(
        crps(outcomes, quantiles, levels), scoringrules.crps_normal(outcomes, 0.0, 1.0), atol=1e-4
    )


def test_a_mixtures_crps_agrees_with_scoringrules_and_with_integration():
    weights, means, deviations, outcome = np.array([0.2, 0.8]), np.array([-1.0, 2]), np.array([0.5, 2]), 0.3

    def cdf(x):
        return stats.norm.cdf(x, means, deviations) @ weights

    integral = integrate.quad(lambda x: cdf(x) ** 2, -30, outcome)[0]
    integral += integrate.quad(lambda x: (1 - cdf(x)) ** 2, outcome, 30)[0]
    score = crps_mixture([outcome], weights, means, deviations)[0]
    assert score == pytest.approx(integral)
    assert score == pytest.approx(scoringrules.crps_mixnorm(outcome, means, deviations, weights))
    assert crps_mixture([1], [1], [4], [0]) == pytest.approx([3])


def test_the_winkler_score_agrees_with_scoringrules():
    random, levels = np.random.default_rng(0), np.array([0.1, 0.9])
    outcomes, bounds = random.normal(size=50), np.sort(random.normal(size=(50, 2)))
    scores = builtin_metrics(levels)["winkler_80"].score(outcomes, outcomes, bounds, levels)
    np.testing.assert_allclose(scores, scoringrules.interval_score(outcomes, *bounds.T, 0.2))


@pytest.mark.parametrize("mean", [-9, -0.5, 0.5, 9])
def test_the_true_distribution_has_its_nominal_coverage_even_with_a_mass_at_zero(mean):
    outcomes = np.maximum(np.random.default_rng(0).normal(mean, 1, 20_000), 0)
    quantiles = np.tile(np.maximum(stats.norm.ppf(PERCENTILES, mean), 0), (len(outcomes), 1))
    covered = builtin_metrics(PERCENTILES)["coverage_80"].score(outcomes, outcomes, quantiles, PERCENTILES)
    assert covered.mean() == pytest.approx(0.8, abs=0.015)
