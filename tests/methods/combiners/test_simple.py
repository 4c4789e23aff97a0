import numpy as np
import pytest
from scipy.stats import norm

from methods.combiners.scripted import LEVELS, combine, last_weights, quantiles_of, rows_of, stacked


@pytest.fixture(scope="module")
def results():
    return combine(["average", "sort", "median", "best", "weighted"], origins=5)


def past_losses(results):
    quantiles, outcomes = stacked(results)
    errors = outcomes[:-24, None, None] - quantiles[:-24]
    return np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=(0, 2))


def test_average_is_the_mean_at_each_level(results):
    np.testing.assert_allclose(quantiles_of(results, "average"), stacked(results)[0].mean(axis=1))


@pytest.mark.parametrize(("use", "first"), [("sort", 0), ("median", 1)])
def test_sorting_rules_take_every_third_of_three_members_quantiles(results, use, first):
    expected = [sorted(row.ravel())[first::3] for row in stacked(results)[0]]
    np.testing.assert_allclose(quantiles_of(results, use), expected)


def test_best_copies_the_member_with_the_lowest_past_loss(results):
    expected = stacked(results)[0][-24:, past_losses(results).argmin()]
    np.testing.assert_array_equal(quantiles_of(results, "best")[-24:], expected)


def test_weights_are_inverse_to_the_past_loss(results):
    weights = 1 / past_losses(results) / (1 / past_losses(results)).sum()
    np.testing.assert_allclose(last_weights(results, "weighted").ravel(), weights)
    np.testing.assert_allclose(quantiles_of(results, "weighted")[-24:], weights @ stacked(results)[0][-24:])


def test_the_average_of_points_is_a_point():
    results = combine(
        ["average"], {"a": {"width": 0}, "b": {"width": 0, "bias": 3}}, origins=1, quantiles=[0.2]
    )
    np.testing.assert_allclose(rows_of(results, "average")["point"], rows_of(results, "a")["point"] + 1.5)


def test_the_average_of_probabilities_is_the_even_mixture():
    members = {"low": {"bias": -2}, "high": {"bias": 2}}
    results = combine({"mix": {"use": "average", "by": "probabilities"}}, members, origins=1, quantiles=99)
    found = quantiles_of(results, "mix") - rows_of(results, "mix")[["point"]].to_numpy()
    below = (norm.cdf(found, -2) + norm.cdf(found, 2)) / 2
    np.testing.assert_allclose(below, np.tile(np.arange(1, 100) / 100, (24, 1)), atol=0.006)


def test_the_mixture_of_points_puts_each_quantile_on_one_of_them():
    members = {"low": {"width": 0}, "high": {"bias": 2, "width": 0}}
    results = combine({"mix": {"use": "average", "by": "probabilities"}}, members, origins=1, quantiles=4)
    np.testing.assert_allclose((quantiles_of(results, "mix") - quantiles_of(results, "low"))[0], [0, 0, 2, 2])
