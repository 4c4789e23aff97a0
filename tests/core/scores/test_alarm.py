"""tests/benchmarks/bench_alarms.py measures the rates closely. These are coarse checks of the same."""

import numpy as np

from rollcast.scores.alarm import Watch

PAST, LIVE = np.arange(-365.0, 0), np.arange(365.0)


def losses(days, *years, seed, seasons=0.0):
    noise = np.random.default_rng(seed).normal(0, 0.3, (*years, len(days)))
    return np.exp(noise + seasons * np.cos(2 * np.pi * days / 365.25))


def test_chance_seldom_raises_an_alarm_and_a_rise_soon_does():
    watch = Watch.of_loss(PAST, losses(PAST, seed=0, seasons=0.4))
    years = losses(LIVE, 200, seed=1, seasons=0.4)
    assert np.mean(watch.evidence(LIVE, years).max(axis=1) > 1) < 0.05
    in_summer = watch.evidence(LIVE, years * np.where((LIVE >= 180) & (LIVE < 200), 1.5, 1))
    assert np.mean(in_summer[:, 180:194].max(axis=1) > 1) > 0.6
    assert np.mean(in_summer[:, 230] > 1) < 0.05


def test_a_breakdown_takes_three_days_and_one_bad_day_is_not_enough():
    watch = Watch.of_loss(PAST[-60:], losses(PAST[-60:], seed=0))
    assert list(watch.evidence(LIVE[:6], np.array([1e6, 1, 0, 10, 10, 10])) > 1) == [False] * 5 + [True]
