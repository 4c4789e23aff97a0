"""Scores of joint paths, as pure functions of one window's outcomes (n,) and its m paths (n, m)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from rollcast.arrays import Floats
from rollcast.scores.metric import WindowScore
from rollcast.scores.rules import share_below
from rollcast.scores.window import Window

_MOST_TIMES = 750  # a month of hours. The variogram score's cost grows with the square of this

Rule = Callable[[Floats, Floats], float]


def energy_score(outcomes: Floats, paths: Floats) -> float:
    """The mean distance from a path to the outcomes, less half the mean distance between two different paths."""
    from scipy.spatial.distance import pdist

    return float(np.linalg.norm(paths - outcomes[:, None], axis=0).mean() - pdist(paths.T).mean() / 2)


def variogram_score(outcomes: Floats, paths: Floats) -> float:
    """Σ (√|y_i − y_j| − mean √|x_i − x_j|)² over all ordered pairs of times (Scheuerer and Hamill 2015).

    In a long window, evenly spread times stand for all.
    """
    count = len(outcomes)
    if count > _MOST_TIMES:
        rows = np.linspace(0, count - 1, _MOST_TIMES).round().astype(int)
        share = _MOST_TIMES * (_MOST_TIMES - 1) / (count * (count - 1))
        return variogram_score(outcomes[rows], paths[rows]) / share
    both, total = np.column_stack([outcomes, paths]), 0.0
    weights = np.append(1, np.full(paths.shape[1], -1 / paths.shape[1]))
    for lag in range(1, count):
        misses = np.sqrt(np.abs(both[lag:] - both[:-lag])) @ weights
        total += 2 * misses @ misses
    return float(total)


def sample_crps(outcome: float, samples: Floats) -> float:
    """The energy score of one number, which does not favour few samples or many."""
    count = len(samples)
    between = np.sort(samples) @ (2 * np.arange(count) + 1 - count) / (count * (count - 1))
    return float(np.abs(samples - outcome).mean() - between)


def sample_coverage(outcome: float, samples: Floats) -> float:
    """How far the outcome counts as inside the central 80%. Its rank is uniform over its gap and any ties."""
    low, high = np.array([np.sum(samples < outcome), np.sum(samples <= outcome) + 1], float) / (
        len(samples) + 1
    )
    return float(share_below(low, high, 0.9) - share_below(low, high, 0.1))


def _of(summary: Callable[..., Floats], rule: Callable[[float, Floats], float]) -> Rule:
    """A rule for one number that sums up each path. Outcomes are rounded as paths are, so that ties stay ties."""
    return lambda outcomes, paths: rule(
        float(summary(outcomes.astype(np.float32).astype(float))), summary(paths, axis=0)
    )


def _where_known(rule: Rule, window: Window) -> float:
    if window.paths is None:
        return np.nan
    seen = ~np.isnan(window.outcomes)
    return rule(window.outcomes[seen], window.paths[seen])


PATH_SCORES = {
    name: WindowScore(partial(_where_known, rule), in_units="coverage" not in name)
    for name, rule in {
        "energy_score": energy_score,
        "variogram_score": variogram_score,
        "total_crps": _of(np.sum, sample_crps),
        "total_coverage_80": _of(np.sum, sample_coverage),
        "peak_crps": _of(np.max, sample_crps),
        "peak_coverage_80": _of(np.max, sample_coverage),
    }.items()
}
