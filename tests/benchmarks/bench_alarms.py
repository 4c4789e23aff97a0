"""How often the monitor raises a false alarm in a year, and how soon it catches a rise in loss.

Each simulated day has 24 normal errors that share a level, under a forecast with the right average spread. Both
that level and the size of the errors carry over from day to day. Run: python tests/benchmarks/bench_alarms.py
"""

import numpy as np
from scipy.special import ndtri

from rollcast import pinball
from rollcast.scores.alarm import Watch

LEVELS = np.arange(1, 10) / 10
KINDS = {
    # the share of the variance that a day's hours have in common; the memory of a day; the spread of log sizes; seasons
    "steady": (0.15, 0.2, 0.1, 0.0),
    "like load": (0.4, 0.3, 0.2, 0.0),
    "like load, with seasons": (0.4, 0.3, 0.2, 0.25),
    "erratic": (0.6, 0.5, 0.3, 0.0),
}


def simulate(random, days, years, common, memory, sizes, seasons, factor=1.0):
    """Each day's pinball loss and 80% coverage, both (years, days). `factor` multiplies errors and spread alike."""
    level, size = random.standard_normal((2, len(days), years))
    for day in range(1, len(days)):
        level[day] = memory * level[day - 1] + np.sqrt(1 - memory**2) * level[day]
        size[day] = memory * size[day - 1] + np.sqrt(1 - memory**2) * size[day]
    errors = np.sqrt(common) * level.T[..., None] + np.sqrt(1 - common) * random.standard_normal(
        (years, len(days), 24)
    )
    errors *= np.exp(sizes * size.T)[..., None]
    knots = np.r_[-100, ndtri(LEVELS), 100]  # the loss is linear between the quantiles
    losses = np.interp(errors, knots, pinball(knots, np.tile(ndtri(LEVELS), (len(knots), 1)), LEVELS)).mean(
        axis=2
    )
    season = np.exp(seasons * np.cos(2 * np.pi * days / 365.25))
    return factor * season * losses, (np.abs(errors) < ndtri(0.9)).mean(axis=2)


def study(kind, length, backtests, years, seed=0):
    """The share of years with a false alarm, and of 50% rises caught within 14 days; and the days' variation."""
    random, false, caught = np.random.default_rng(seed), [], []
    past, live = np.arange(-length, 0.0), np.arange(365.0)
    for _ in range(backtests):
        [losses], [coverage] = simulate(random, past, 1, *kind)
        loss = Watch.of_loss(past, losses)
        live_losses, live_coverage = simulate(random, live, years, *kind)
        evidence = [Watch.of_coverage(past, coverage, sign).evidence(live, live_coverage) for sign in (1, -1)]
        false += list(np.max([loss.evidence(live, live_losses), *evidence], axis=(0, 2)) > 1)
        start = random.integers(30, 350)
        risen = loss.evidence(live, live_losses * np.where(live >= start, 1.5, 1))
        caught += list(risen[risen[:, start - 1] <= 1, start : start + 14].max(axis=1) > 1)
    return np.mean(false), np.mean(caught), live_losses.std() / live_losses.mean()


if __name__ == "__main__":
    print("| Daily loss | Its variation | Backtest | Years with a false alarm | Caught within 14 days |")
    print("| --- | --- | --- | --- | --- |")
    for name, kind in KINDS.items():
        for length in (90, 365):
            false, caught, variation = study(kind, length, backtests=40, years=15)
            print(f"| {name} | {variation:.0%} | {length} days | {false:.1%} | {caught:.0%} |", flush=True)
