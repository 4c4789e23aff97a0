"""Skill and the model confidence set, from one block bootstrap of the losses (origins, methods)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rollcast.arrays import Floats
from rollcast.scores.significance import (
    degrees_of_freedom,
    mean_differences,
    measure_blocks,
    shortest_block,
    studentised,
    variance_of_mean,
)

DRAWS = 4000


@dataclass(frozen=True)
class Bootstrap:
    """Mean losses, as they were and as they might have been."""

    losses: Floats
    overlap: int
    draws: Floats
    """The means of each resample, shape (draws, methods)."""

    @classmethod
    def of(cls, losses: Floats, overlap: int, draws: int = DRAWS, seed: int = 0) -> Bootstrap:
        """Resamples the shortest blocks of consecutive origins, which wrap around at the end."""
        count, random = len(losses), np.random.default_rng(seed)
        block = shortest_block(count, overlap)
        running = np.cumsum(np.vstack([np.zeros_like(losses[:1]), losses, losses[:block]]), axis=0)
        sums = np.zeros((draws, losses.shape[1]))
        for first in range(0, count, block):
            length = min(block, count - first)
            sums += (running[length : length + count] - running[:count])[random.integers(count, size=draws)]
        return cls(losses, overlap, sums / count)

    @property
    def means(self) -> Floats:
        return self.losses.mean(axis=0)

    def stretch(self, contrasts: Floats, random: np.random.Generator) -> Floats:
        """Factors (k, draws) on the resampled departures of k contrasts (origins, k) between methods.

        A few blocks understate the spread and leave it uncertain, so this does to the bootstrap what Student's t
        does to the normal distribution. A contrast that persists beyond a resampled block gets the variance and
        the degrees of freedom of its own, longer block.
        """
        count = len(contrasts)
        resampled, own = shortest_block(count, self.overlap), measure_blocks(contrasts, self.overlap)
        short, long = variance_of_mean(contrasts, resampled), variance_of_mean(contrasts, own)
        widening = np.divide(long, short, out=np.ones(len(own)), where=short > 0) / (1 - resampled / count)
        freedom = degrees_of_freedom(count, own)[:, None]
        return np.sqrt(widening[:, None] * freedom / random.chisquare(freedom, (len(own), len(self.draws))))


def skill(losses: Floats, baseline: int) -> Floats:
    """What each method saves as a share of the baseline's loss, along the last axis; NaN if that loss is zero.

    A loss may be negative, as a revenue is.
    """
    reference = losses[..., baseline, None]
    return (reference - losses) / np.where(reference != 0, np.abs(reference), np.nan)


def skill_interval(bootstrap: Bootstrap, baseline: int, confidence: float, seed: int = 0) -> Floats:
    """The lower and upper bounds (2, methods) of skill.

    Resamples in which the baseline's loss is zero or changes its sign are left out. If many are, there are no bounds.
    """
    losses, means = bootstrap.losses, bootstrap.means
    centre, defined = skill(means, baseline), bootstrap.draws[:, baseline] * np.sign(means[baseline]) > 0
    if defined.mean() < confidence:
        return np.full((2, len(centre)), np.nan)
    contrasts = losses - losses[:, baseline, None] * means / means[baseline]  # what moves each ratio
    stretch = bootstrap.stretch(contrasts, np.random.default_rng(seed))
    resampled, factors = skill(bootstrap.draws, baseline)[defined], stretch.T[defined]
    stretched = centre + (resampled - centre) * factors
    # A ratio of positive losses errs by a factor, so it is stretched on the scale of logarithms.
    positive = (resampled < 1).all(axis=0) & (centre < 1) & (means[baseline] > 0)
    ratios = 1 - centre[positive]
    changes = np.log((1 - resampled[:, positive]) / ratios) * factors[:, positive]
    stretched[:, positive] = 1 - ratios * np.exp(changes.clip(max=100))
    bounds = np.quantile(stretched, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
    return np.minimum(bounds, 1) if (losses >= 0).all() else bounds


def gain_interval(bootstrap: Bootstrap, baseline: int, confidence: float, seed: int = 0) -> Floats:
    """The lower and upper bounds (2, methods) of the mean loss that each method saves against the baseline."""
    gains = bootstrap.losses[:, [baseline]] - bootstrap.losses
    departures = bootstrap.draws[:, [baseline]] - bootstrap.draws - gains.mean(axis=0)
    stretched = departures * bootstrap.stretch(gains, np.random.default_rng(seed)).T
    return gains.mean(axis=0) + np.quantile(stretched, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)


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
        resampled *= bootstrap.stretch(bootstrap.losses[:, [method]] - bootstrap.losses[:, others], random)
        largest = np.maximum(largest, np.abs(resampled).max(axis=0))
        steps[step] = (largest >= distances[step]).mean()
    return np.maximum.accumulate(steps)[np.argsort(order)]
