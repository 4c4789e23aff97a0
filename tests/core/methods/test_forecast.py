import numpy as np
import pytest
from scipy import stats

from rollcast import Forecast
from rollcast.methods.forecast import to_stored

LEVELS = np.array([0.25, 0.5, 0.75])


def values(forecast, bounds=None):
    return to_stored(forecast, 1, LEVELS, bounds).values[0]


def test_crossed_quantiles_are_sorted_and_counted():
    stored = to_stored(Forecast(quantiles=[[5, 3, 4], [1, 2, 3]]), 2, LEVELS, None)
    assert stored.values.tolist() == [[4, 3, 4, 5], [2, 1, 2, 3]]
    assert stored.crossed == 1


def test_every_form_becomes_a_point_and_quantiles():
    assert values(Forecast(point=[2])).tolist() == [2]
    assert values(Forecast(point=[9], quantiles=[[1, 2, 3]]), (1.5, 8)).tolist() == [8, 1.5, 2, 3]
    assert values(Forecast(quantiles=[[0, 10]], levels=[0.3, 0.8])) == pytest.approx([4, 0, 4, 9])
    samples = np.random.default_rng(0).normal(size=(1, 37))
    assert values(Forecast(samples=samples))[1:] == pytest.approx(
        np.quantile(samples, LEVELS, method="weibull")
    )


@pytest.mark.parametrize("count", [19, 20, 50])
def test_perfect_samples_give_intervals_that_cover_their_share(count):
    draws = np.random.default_rng(0).normal(size=(20_000, 1 + count))
    _, low, high = to_stored(
        Forecast(samples=draws[:, 1:]), len(draws), np.array([0.05, 0.95]), None
    ).values.T
    assert ((low < draws[:, 0]) & (draws[:, 0] < high)).mean() == pytest.approx(0.9, abs=0.01)


def test_a_mixtures_quantiles_invert_its_distribution():
    weights, means, deviations = np.array([[0.3, 0.7], [-2, 5], [1, 3]])
    quantiles = values(Forecast(mixture=([weights], [means], [deviations])))[1:]
    assert stats.norm.cdf(quantiles[:, None], means, deviations) @ weights == pytest.approx(LEVELS)


@pytest.mark.parametrize(
    ("forecast", "expected"),
    [
        (Forecast(point=[np.nan]), "NaN"),
        (Forecast(point=[1, 2]), r"shape \(1,\), got \(2,\)"),
        (Forecast(quantiles=[[1, 2]]), r"shape \(1, 3\)"),
        (Forecast(), "needs `point`"),
        (Forecast(mixture=([[0.5]], [[0]], [[1]])), "sum to 1"),
        (np.zeros(1), "must return a rollcast.Forecast"),
    ],
)
def test_a_bad_forecast_says_what_is_wrong(forecast, expected):
    with pytest.raises((ValueError, TypeError), match=expected):
        values(forecast)
