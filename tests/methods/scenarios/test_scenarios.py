import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from rollcast import RollcastError
from rollcast_methods.scenarios.paths import continuations
from rollcast_methods.scenarios.terms import running_means
from support import make_frame, run

METHODS = {"scenarios": "weather-scenarios"}


def town(days, step="3h"):
    """Load that rises on both sides of 15 degrees, with unit noise."""
    frame, random = make_frame(days, step, "2020-01-01"), np.random.default_rng(1)
    season = 12 - 10 * np.cos(2 * np.pi * frame["time"].dt.day_of_year / 365)
    frame["temperature"] = season + lfilter([1], [1, -0.9], 1.5 * random.normal(size=len(frame)))
    return frame.assign(y=100 + 0.2 * (frame["temperature"] - 15) ** 2 + random.normal(size=len(frame)))


def test_paths_have_the_law_of_an_autoregression():
    values = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=4000))
    values[-1] = 5
    paths, leads = continuations(values, len(values), 10, 2, reach=200), np.arange(1, 11)
    assert paths.mean(axis=0) == pytest.approx(5 * 0.8**leads, abs=0.4)
    assert paths.std(axis=0) == pytest.approx(np.sqrt((1 - 0.64**leads) / 0.36), rel=0.1)


def test_paths_come_from_the_same_season():
    days = np.arange(3653)
    values = np.random.default_rng(0).normal(size=len(days)) * np.where(
        np.cos(2 * np.pi * days / 365.25) > 0, 3, 1
    )
    assert continuations(values, 3653, 5, 1, reach=10).std() == pytest.approx(3, rel=0.15)
    assert continuations(values, 3470, 5, 1, reach=10).std() == pytest.approx(1, rel=0.15)


def test_running_means_match_pandas():
    values = np.random.default_rng(0).normal(size=200)
    plain = [pd.Series(values).rolling(hours, min_periods=1).mean() for hours in (1, 4, 24, 72)]
    assert running_means(values, 1) == pytest.approx(np.transpose(plain))


def test_a_known_temperature_is_used():
    results = run(METHODS, town(500), {"known_ahead": ["temperature"]}, {"horizon": "1w", "count": 3})
    assert results.summary["mae"].item() < 1.5  # the noise alone gives 0.8, and unknown weather about 7
    assert results.choices("scenarios")["notes"][0] == {"weather scenarios": 1}


def test_unknown_weather_gives_honest_intervals_that_widen():
    schedule = {"horizon": "1w", "count": 30, "refit": "never"}
    results = run(METHODS, town(1300), {"observed": ["temperature"]}, schedule, 19)
    widths = (results.forecasts["q0.95"] - results.forecasts["q0.05"]).to_numpy().reshape(30, -1).mean(axis=0)
    assert 0.82 < results.summary["coverage_90"].item() < 0.96
    assert widths[0] < 0.65 * widths[-1]


def test_it_runs_with_less_history_than_horizon():
    results = run(METHODS, town(60), {"observed": ["temperature"]}, {"horizon": "1mo", "count": 1})
    assert results.summary["mae"].item() < 20


def test_it_is_refused_without_a_temperature():
    with pytest.raises(RollcastError, match="needs a temperature"):
        run(METHODS)
