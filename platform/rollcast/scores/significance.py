"""Tests on losses that are correlated from one origin to the next, as pure functions of arrays.

A block is the number of consecutive origins over which a test allows for correlation. The overlap is the number of
origins that one window spans.
"""

from functools import cache
from math import isqrt

import numpy as np

from rollcast.arrays import Floats, Ints

SEPARATE_WINDOWS = 8
"""With fewer windows that do not overlap, no test keeps to its level."""
ROUNDING = 1e-12
"""Losses that differ by less than this share are equal."""


def shortest_block(origins: int, overlap: int) -> int:
    """The block where only the overlap links origins. Bartlett's weights fade, so it must outlast the windows."""
    return max(isqrt(origins), 3 * overlap - 2)


def measure_blocks(values: Floats, overlap: int) -> Ints:
    """The block (k,) for each column of (origins, k), from the autocorrelation r that outlasts the overlap.

    Bartlett's weights understate the variance by about m / block, where m = overlap · 2r / (1 − r²), while a long
    block makes it noisy in proportion to block / origins. The two balance at a multiple of √(m · origins).
    """
    count, centred = len(values), values - values.mean(axis=0)
    products = (centred[overlap:] * centred[:-overlap]).sum(axis=0)
    squares = (centred**2).sum(axis=0)
    correlations = np.divide(products, squares, out=np.zeros(len(squares)), where=squares > 0).clip(0, 0.99)
    memory = overlap * 2 * correlations / (1 - correlations**2)
    wanted = np.minimum(np.sqrt(2 * memory * count).astype(int), count // 2)
    return np.maximum(wanted, shortest_block(count, overlap))


def pair_blocks(losses: Floats, overlap: int) -> Ints:
    """The block (methods, methods) for the differences of each pair, from losses (origins, methods)."""
    return np.array([measure_blocks(own[:, None] - losses, overlap) for own in losses.T])


def degrees_of_freedom(origins: int, blocks: Ints | int) -> Ints:
    """Those of the chi-squared variable that a Bartlett estimate of variance resembles."""
    return np.minimum(origins - 1, 3 * origins // (2 * np.asarray(blocks)))


def variance_of_mean(values: Floats, blocks: Ints | int) -> Floats:
    """For each column of (origins, k): Newey and West's estimate, corrected as by Harvey, Leybourne and Newbold."""
    count, blocks = len(values), np.broadcast_to(blocks, values.shape[1])
    # Squared sums over a sliding block weight the autocovariances as Bartlett does, and cannot be negative.
    running = np.pad(values - values.mean(axis=0), ((1, blocks.max() - 1), (0, 0))).cumsum(axis=0)
    block_starts = np.maximum(np.arange(len(running))[:, None] - blocks, 0)
    sums = running - np.take_along_axis(running, block_starts, axis=0)
    long_run = (sums**2).sum(axis=0) / (blocks * count)
    return long_run / (count + 1 - 2 * blocks + blocks * (blocks - 1) / count)


def diebold_mariano(losses: Floats, blocks: Ints | int) -> tuple[Floats, Floats]:
    """Statistics and two-sided p-values (methods, methods) from losses (origins, methods) and each pair's block.

    A statistic is negative where the row's method has the lower loss.
    """
    blocks = np.broadcast_to(blocks, (losses.shape[1],) * 2)
    variances = [
        variance_of_mean(own[:, None] - losses, row) for own, row in zip(losses.T, blocks, strict=True)
    ]
    statistics = studentised(mean_differences(losses.mean(axis=0)), np.array(variances))
    return statistics, student_tails(statistics, degrees_of_freedom(len(losses), blocks))


def coverage_test(covered: Floats, points: Floats, nominal: float, overlap: int) -> Floats:
    """Two-sided p-values (methods,) that intervals cover their `nominal` share of the outcomes.

    `covered` (origins, methods) counts the outcomes inside, of `points` (origins,). Misses come in clusters, so
    the variance is that between origins, but at least that of independent points.
    """
    excess = (covered - nominal * points[:, None]) / points.mean()
    blocks = measure_blocks(excess, overlap)
    variances = np.maximum(variance_of_mean(excess, blocks), nominal * (1 - nominal) / points.sum())
    return student_tails(excess.mean(axis=0) / np.sqrt(variances), degrees_of_freedom(len(points), blocks))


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


def student_tails(statistics: Floats, freedom: Ints | int) -> Floats:
    """P(|T| > |statistic|) for Student's t, without SciPy, which takes longer to import than a small run takes.

    With t = √ν·cot θ, the density of θ on (0, π/2) is proportional to sin^(ν−1) θ.
    """
    nodes, weights = _quadrature()
    powers = np.asarray(freedom)[..., None] - 1

    def area_up_to(angles: Floats) -> Floats:
        return angles * (np.sin(angles[..., None] * (nodes + 1) / 2) ** powers @ weights)

    angles = np.arctan2(np.sqrt(freedom), np.abs(statistics))
    shares = area_up_to(angles) / area_up_to(np.array(np.pi / 2))
    return np.where(statistics == 0, 1, np.minimum(shares, 1))


@cache
def _quadrature() -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(48)
