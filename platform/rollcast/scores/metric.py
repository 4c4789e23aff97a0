"""The score columns."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from rollcast.arrays import Floats
from rollcast.scores.rules import crps, pinball, pit_range, share_below, winkler

INTERVALS = (50, 80, 90, 95)


@dataclass(frozen=True)
class Metric:
    """A score that is the mean of a value for each point."""

    score: Callable[[Floats, Floats, Floats, Floats], Floats]
    """From outcomes (n,), points (n,), quantiles (n, levels) and levels, the values (n,). NaN leaves a point out."""
    root: bool = False
    """Whether to take the square root of the mean."""


def builtin_metrics(levels: Floats) -> dict[str, Metric]:
    """Every score, with those of each usual central interval whose bounds are among the levels."""
    metrics = {
        "pinball": Metric(lambda outcomes, _, quantiles, levels: pinball(outcomes, quantiles, levels)),
        "crps": Metric(lambda outcomes, _, quantiles, levels: crps(outcomes, quantiles, levels)),
        "mape": Metric(lambda outcomes, points, *_: _percent(points - outcomes, outcomes, np.nan)),
        "mae": Metric(lambda outcomes, points, *_: np.abs(points - outcomes)),
        "rmse": Metric(lambda outcomes, points, *_: (points - outcomes) ** 2, root=True),
        "smape": Metric(
            lambda outcomes, points, *_: _percent(points - outcomes, (abs(points) + abs(outcomes)) / 2, 0)
        ),
        "bias": Metric(lambda outcomes, points, *_: points - outcomes),
    }
    for percent in INTERVALS:
        ends = np.flatnonzero(np.isclose(np.abs(levels - 0.5), percent / 200, rtol=0, atol=1e-9))
        if len(ends) == 2:
            for name, score in (("coverage", _coverage), ("width", _width), ("winkler", _winkler)):
                metrics[f"{name}_{percent}"] = Metric(partial(score, *ends))
    return metrics


def _percent(errors: Floats, sizes: Floats, at_zero: float) -> Floats:
    return np.abs(np.divide(100 * errors, sizes, out=np.full(len(errors), float(at_zero)), where=sizes != 0))


def _coverage(
    lower: int, upper: int, outcomes: Floats, _: Floats, quantiles: Floats, levels: Floats
) -> Floats:
    low, high = quantiles[:, lower], quantiles[:, upper]
    covered = ((low < outcomes) & (outcomes < high)).astype(float)
    tied = (low == outcomes) | (high == outcomes)
    ranks = pit_range(outcomes[tied], quantiles[tied], levels)
    covered[tied] = share_below(*ranks, levels[upper]) - share_below(*ranks, levels[lower])
    return covered


def _width(lower: int, upper: int, outcomes: Floats, _: Floats, quantiles: Floats, levels: Floats) -> Floats:
    return quantiles[:, upper] - quantiles[:, lower]


def _winkler(
    lower: int, upper: int, outcomes: Floats, _: Floats, quantiles: Floats, levels: Floats
) -> Floats:
    return winkler(outcomes, quantiles[:, lower], quantiles[:, upper], levels[upper] - levels[lower])
