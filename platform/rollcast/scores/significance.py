"""Tests on losses that are correlated from one origin to the next, as pure functions of arrays.

Each takes a `block`: the number of consecutive origins over which it allows for correlation.
"""

from functools import cache
from math import isqrt

import numpy as np

from rollcast.arrays import Floats

SEPARATE_WINDOWS = 8
"""With fewer windows that do not overlap, no test keeps to its level."""
ROUNDING = 1e-12
"""Losses that differ by less than this share are equal."""


def block_length(origins: int, overlap: int) -> int:
    """The block for windows that each span `overlap` origins. Bartlett's weights fade, so it must outlast them."""
    return max(isqrt(origins), 3 * overlap - 2)


def degrees_of_freedom(origins: int, block: int) -> int:
    """Those of the chi-squared variable that a Bartlett estimate of variance resembles."""
    return min(origins - 1, 3 * origins // (2 * block))


def variance_of_mean(values: Floats, block: int) -> Floats:
    """For each column of (origins, k): Newey and West's estimate, corrected as by Harvey, Leybourne and Newbold."""
    count = len(values)
    # Squared sums over a sliding block weight the autocovariances as Bartlett does, and cannot be negative.
    running = np.pad(values - values.mean(axis=0), ((block, block - 1), (0, 0))).cumsum(axis=0)
    long_run = ((running[block:] - running[:-block]) ** 2).sum(axis=0) / (block * count)
    return long_run / (count + 1 - 2 * block + block * (block - 1) / count)


def diebold_mariano(losses: Floats, block: int) -> tuple[Floats, Floats]:
    """Statistics and two-sided p-values (methods, methods) from losses (origins, methods).

    A statistic is negative where the row's method has the lower loss.
    """
    variances = np.array([variance_of_mean(own[:, None] - losses, block) for own in losses.T])
    statistics = studentised(mean_differences(losses.mean(axis=0)), variances)
    return statistics, student_tails(statistics, degrees_of_freedom(len(losses), block))


def coverage_test(covered: Floats, points: Floats, nominal: float, block: int) -> Floats:
    """Two-sided p-values (methods,) that intervals cover their `nominal` share of the outcomes.

    `covered` (origins, methods) counts the outcomes inside, of `points` (origins,). Misses come in clusters, so
    the variance is that between origins, but at least that of independent points.
    """
    excess = (covered - nominal * points[:, None]) / points.mean()
    variances = np.maximum(variance_of_mean(excess, block), nominal * (1 - nominal) / points.sum())
    return student_tails(excess.mean(axis=0) / np.sqrt(variances), degrees_of_freedom(len(points), block))


def holm(p_values: Floats) -> Floats:
    """P-values (k,) adjusted so that the chance of any false alarm among them keeps to the level."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def mean_differences(means: Floats) -> Floats:
    """Each row's mean less each column's (methods, methods), free of rounding errors."""
    differences = means[:, None] - means
    return np.where(np.abs(differences) <= ROUNDING * np.abs(means[:, None] + means), 0, differences)


def studentised(differences: Floats, variances: Floats) -> Floats:
    """No difference gives 0, and a difference that never varies gives infinity."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(differences == 0, 0, differences / np.sqrt(variances))


def student_tails(statistics: Floats, freedom: int) -> Floats:
    """P(|T| > |statistic|) for Student's t, without SciPy, which takes longer to import than a small run takes.

    With t = √ν·cot θ, the density of θ on (0, π/2) is proportional to sin^(ν−1) θ.
    """
    nodes, weights = _quadrature()
    angles = np.append(np.arctan2(np.sqrt(freedom), np.abs(statistics)), np.pi / 2)
    areas = angles * (np.sin(angles[:, None] * (nodes + 1) / 2) ** (freedom - 1) * weights).sum(axis=1)
    return np.minimum(areas[:-1] / areas[-1], 1).reshape(np.shape(statistics))


@cache
def _quadrature() -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(48)
