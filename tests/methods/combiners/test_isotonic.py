import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import expon

from methods.combiners.scripted import LEVELS, combine, quantiles_of
from rollcast_methods.combiners.isotonic import isotonic_quantiles


def by_min_max(points, outcomes, level):
    """Isotonic quantile regression in closed form: the max-min of the quantiles of all runs of points."""
    distinct = np.unique(points)

    def quantile(low, high):
        return np.quantile(outcomes[(points >= low) & (points <= high)], level, method="inverted_cdf")

    return [
        max(min(quantile(low, high) for high in distinct[number:]) for low in distinct[: number + 1])
        for number in range(len(distinct))
    ]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 6), st.integers(-5, 5)), min_size=1, max_size=15))
def test_without_groups_it_is_the_isotonic_quantile_regression(pairs):
    (points, outcomes), levels = np.array(pairs, float).T, np.array([0.125, 0.5, 0.75])
    found = isotonic_quantiles(points, outcomes, levels, group_size=1).quantiles
    np.testing.assert_array_equal(found.T, [by_min_max(points, outcomes, level) for level in levels])


def test_it_finds_a_skewed_spread_that_grows_with_the_forecast():
    random = np.random.default_rng(0)
    points = random.uniform(1, 5, 100_000)
    curves = isotonic_quantiles(points, points * random.exponential(size=len(points)), LEVELS, 2000)
    np.testing.assert_allclose(curves.at(np.array([2, 4])), np.outer([2, 4], expon.ppf(LEVELS)), rtol=0.15)


def test_beyond_the_past_forecasts_the_distribution_moves_with_the_forecast():
    curves = isotonic_quantiles(np.array([1.0, 1, 2, 2]), np.array([0.0, 2, 1, 5]), np.array([0.25, 0.75]), 1)
    assert curves.at(np.array([-9, 1.5, 12])).tolist() == [[-10, -8], [0.5, 3.5], [11, 15]]


def test_it_removes_the_bias_of_a_point_forecast_and_gives_it_quantiles():
    members = {"biased": {"bias": 5, "width": 0}, "true": {}}
    results = combine({"idr": {"use": "idr", "of": ["biased"]}}, members, origins=25)
    misses = (quantiles_of(results, "idr") - quantiles_of(results, "true"))[-120:]
    assert np.abs(np.median(misses, axis=0)).max() < 0.5
