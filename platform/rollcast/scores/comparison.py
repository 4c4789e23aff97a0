"""Skill and the model confidence set, from one block bootstrap of the losses (origins, methods)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rollcast.arrays import Floats
from rollcast.scores.significance import degrees_of_freedom, mean_differences, studentised

DRAWS = 4000


@dataclass(frozen=True)
class Bootstrap:
    """Mean losses, as they were and as they might have been."""

    means: Floats
    """Shape (methods,)."""
    draws: Floats
    """The means of each resample, shape (draws, methods)."""
    stretch: Floats
    """A factor (draws,) on each resample's departure from the means. A few blocks understate the spread and leave
    it uncertain, so this does to the bootstrap what Student's t does to the normal distribution."""

    @classmethod
    def of(cls, losses: Floats, block: int, draws: int = DRAWS, seed: int = 0) -> Bootstrap:
        """Resamples blocks of consecutive origins, which wrap around at the end."""
        count, random = len(losses), np.random.default_rng(seed)
        running = np.cumsum(np.vstack([np.zeros_like(losses[:1]), losses, losses[:block]]), axis=0)
        sums = np.zeros((draws, losses.shape[1]))
        for first in range(0, count, block):
            length = min(block, count - first)
            sums += (running[length : length + count] - running[:count])[random.integers(count, size=draws)]
        freedom = degrees_of_freedom(count, block)
        stretch = np.sqrt(freedom / random.chisquare(freedom, draws) / (1 - block / count))
        return cls(losses.mean(axis=0), sums / count, stretch)


def skill(losses: Floats, baseline: int) -> Floats:
    """The share of the baseline's loss that each method saves, along the last axis; NaN if it has none to save."""
    reference = losses[..., baseline, None]
    return 1 - losses / np.where(reference > 0, reference, np.nan)


def skill_interval(bootstrap: Bootstrap, baseline: int, confidence: float) -> Floats:
    """The lower and upper bounds (2, methods) of skill. Resamples in which the baseline is perfect are left out."""
    centre, defined = skill(bootstrap.means, baseline), bootstrap.draws[:, baseline] > 0
    if defined.mean() < confidence:
        return np.full((2, len(centre)), np.nan)
    departures = (skill(bootstrap.draws, baseline) - centre) * bootstrap.stretch[:, None]
    tails = [(1 - confidence) / 2, (1 + confidence) / 2]
    return np.minimum(centre + np.quantile(departures[defined], tails, axis=0), 1)


def confidence_set(bootstrap: Bootstrap, seed: int = 0) -> Floats:
    """Each method's p-value (methods,) in the model confidence set of Hansen, Lunde and Nason (2011).

    The set at confidence 1 − α holds those with p ≥ α. It uses the range statistic: of the pair furthest apart, the
    worse method leaves, and that distance is compared with the largest in each resample among the methods left.
    """
    departures = np.ascontiguousarray((bootstrap.draws - bootstrap.means).T)
    variances = np.array([((own - departures) ** 2).mean(axis=1) for own in departures])
    statistics = studentised(mean_differences(bootstrap.means), variances)
    left, order, distances = list(range(len(statistics))), [], []
    while left:
        furthest = statistics[np.ix_(left, left)].max(axis=1)
        distances.append(furthest.max())
        order.append(left.pop(int(furthest.argmax())))

    # Going backwards, each step adds one method's pairs to the largest distance so far.
    steps, largest = np.ones(len(order)), np.zeros(departures.shape[1])
    random = np.random.default_rng(seed)
    for step in range(len(order) - 2, -1, -1):
        method, others = order[step], order[step + 1 :]
        resampled = studentised(departures[method] - departures[others], variances[method, others, None])
        resampled *= random.choice(bootstrap.stretch, resampled.shape)  # each pair's spread errs on its own
        largest = np.maximum(largest, np.abs(resampled).max(axis=0))
        steps[step] = (largest >= distances[step]).mean()
    return np.maximum.accumulate(steps)[np.argsort(order)]
