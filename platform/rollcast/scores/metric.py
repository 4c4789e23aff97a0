"""The two kinds of score, and the built-in ones."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from rollcast.arrays import Floats
from rollcast.scores.rules import crps, pinball, pit_range, share_below, winkler
from rollcast.scores.window import Window

INTERVALS = (50, 80, 90, 95)
_BLOCK_VALUES = 60_000


@dataclass(frozen=True, kw_only=True)
class _Traits:
    """How a score's values are pooled and compared."""

    total: bool = False
    """Whether the values are added up, as money is, rather than averaged."""
    higher_is_better: bool = False
    in_units: bool = False
    """Whether it grows with the size of the series, so that the spec's `scale` applies to it."""


@dataclass(frozen=True)
class Metric(_Traits):
    """A score of each point on its own. It is called with many points at once."""

    score: Callable[[Floats, Floats, Floats, Floats], Floats]
    """From outcomes (n,), points (n,), quantiles (n, levels) and levels, the values (n,). NaN leaves a point out."""
    root: bool = False
    """Whether to take the square root of the mean."""


@dataclass(frozen=True)
class WindowScore(_Traits):
    """A score that sees one whole forecast at a time."""

    score: Callable[[Window], ArrayLike]
    """From a `Window`, one number, or one for each of its times. NaN leaves the window or the time out."""
    root: bool = False
    """Whether to take the square root of the mean."""


Score = Metric | WindowScore


def builtin_metrics(levels: Floats, point_only: bool = False) -> dict[str, Metric]:
    """Every score, with those of each usual central interval whose bounds are among the levels.

    With `point_only`, they are for forecasts without spread: each takes one pass, and there is no coverage.
    """
    sized = partial(Metric, in_units=True)
    metrics = {
        "pinball": sized(_point_pinball if point_only else _pinball),
        "crps": sized(_absolute_error if point_only else _crps),
        "mape": Metric(lambda outcomes, points, *_: _percent(points - outcomes, outcomes, np.nan)),
        "mae": sized(_absolute_error),
        "rmse": sized(lambda outcomes, points, *_: (points - outcomes) ** 2, root=True),
        "smape": Metric(
            lambda outcomes, points, *_: _percent(points - outcomes, (abs(points) + abs(outcomes)) / 2, 0)
        ),
        "bias": sized(lambda outcomes, points, *_: points - outcomes),
    }
    for percent in INTERVALS:
        ends = np.flatnonzero(np.isclose(np.abs(levels - 0.5), percent / 200, rtol=0, atol=1e-9))
        if len(ends) == 2:
            metrics[f"coverage_{percent}"] = Metric(_nothing if point_only else partial(_coverage, *ends))
            metrics[f"width_{percent}"] = sized(partial(_width, *ends))
            metrics[f"winkler_{percent}"] = sized(partial(_winkler, *ends))
    return metrics


def _pinball(outcomes: Floats, _: Floats, quantiles: Floats, levels: Floats) -> Floats:
    return _in_blocks(pinball, outcomes, quantiles, levels)


def _point_pinball(outcomes: Floats, points: Floats, _: Floats, levels: Floats) -> Floats:
    """The loss is linear in the level, so its mean over the levels is its value at their mean."""
    return pinball(outcomes, points[:, None], [levels.mean()])


def _crps(outcomes: Floats, _: Floats, quantiles: Floats, levels: Floats) -> Floats:
    return _in_blocks(crps, outcomes, quantiles, levels)


def _in_blocks(rule: Callable[..., Floats], outcomes: Floats, quantiles: Floats, levels: Floats) -> Floats:
    """Takes few enough rows at a time that a rule's intermediate arrays stay in the processor's cache."""
    values, stride = np.empty(len(outcomes)), max(1, _BLOCK_VALUES // len(levels))
    for first in range(0, len(values), stride):
        rows = slice(first, first + stride)
        values[rows] = rule(outcomes[rows], quantiles[rows], levels)
    return values


def _absolute_error(outcomes: Floats, points: Floats, *_: Floats) -> Floats:
    return np.abs(points - outcomes)


def _nothing(outcomes: Floats, *_: Floats) -> Floats:
    return np.full(len(outcomes), np.nan)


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
