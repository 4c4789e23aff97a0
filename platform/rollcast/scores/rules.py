"""Scoring rules as pure functions of arrays: n outcomes, and quantiles (n, levels)."""

import numpy as np
from numpy.typing import ArrayLike

from rollcast.arrays import Floats


def pinball(outcomes: ArrayLike, quantiles: ArrayLike, levels: ArrayLike) -> Floats:
    """The pinball loss of each outcome, averaged over the levels. Shape (n,)."""
    errors = np.asarray(outcomes, float)[..., None] - np.asarray(quantiles, float)
    levels = np.asarray(levels, float)
    weighted = errors @ levels
    return (weighted - np.minimum(errors, 0, out=errors) @ np.ones(errors.shape[-1])) / len(levels)


def crps(outcomes: ArrayLike, quantiles: ArrayLike, levels: ArrayLike) -> Floats:
    """The exact CRPS (n,) of the quantile function that is linear between the levels and flat beyond them.

    It is 2∫ e(τ)·(τ − 1{e(τ) < 0}) dτ for the error e(τ) = y − q(τ), which is linear on each piece. The levels
    must increase; crossed quantiles are sorted.
    """
    quantiles = np.asarray(quantiles, float)
    if (quantiles[:, 1:] < quantiles[:, :-1]).any():
        quantiles = np.sort(quantiles)
    errors = np.asarray(outcomes, float)[:, None] - quantiles
    levels = np.asarray(levels, float)
    low, high, widths = levels[:-1], levels[1:], np.diff(levels)
    moment, mass = np.zeros((2, len(levels)))  # ∫ τ·e and ∫ e as weights on the errors at the levels
    moment[:-1] += widths * (2 * low + high) / 6
    moment[1:] += widths * (low + 2 * high) / 6
    moment[0] += levels[0] ** 2 / 2
    moment[-1] += (1 - levels[-1] ** 2) / 2
    mass[:-1] += widths / 2
    mass[1:] += widths / 2
    mass[0] += levels[0]
    mass[-1] += 1 - levels[-1]
    total = errors @ moment - np.minimum(errors, 0) @ mass
    # The trapezoid overstates the negative part on the one piece where the error changes sign.
    piece = (errors > 0).sum(axis=1) - 1
    rows = np.flatnonzero((piece >= 0) & (piece < len(widths)))
    before, after = errors[rows, piece[rows]], errors[rows, piece[rows] + 1]
    total[rows] += widths[piece[rows]] * before * after / (before - after) / 2
    return 2 * total


def crps_mixture(outcomes: ArrayLike, weights: ArrayLike, means: ArrayLike, deviations: ArrayLike) -> Floats:
    """The closed-form CRPS (n,) of Gaussian mixtures, whose parts are each broadcast to (n, components)."""
    column = np.asarray(outcomes, float)[:, None]
    y, w, m, s = np.broadcast_arrays(
        column, *(np.asarray(part, float) for part in (weights, means, deviations))
    )
    between = _mean_distance(m[:, :, None] - m[:, None], np.hypot(s[:, :, None], s[:, None]))
    return (w * _mean_distance(m - y, s)).sum(axis=1) - np.einsum("ni,nij,nj->n", w, between, w) / 2


def _mean_distance(mean: Floats, deviation: Floats) -> Floats:
    """E|X| for a Gaussian X."""
    from scipy.special import erf

    with np.errstate(over="ignore"):
        z = mean / np.maximum(deviation, 1e-200)
        return deviation * np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) + mean * erf(z / np.sqrt(2))


def winkler(outcomes: Floats, lower: Floats, upper: Floats, nominal: float) -> Floats:
    """The interval score (n,) of a central interval: its width, plus a penalty for each miss."""
    missed_by = np.maximum(lower - outcomes, 0) + np.maximum(outcomes - upper, 0)
    return upper - lower + 2 / (1 - nominal) * missed_by


def pit_range(outcomes: Floats, quantiles: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """The nearest levels whose quantiles lie strictly below and strictly above each outcome, or 0 and 1.

    The outcome's rank is taken as uniform between the two. That is fair to an outcome that ties with several
    quantiles, such as solar power at night: it counts as below each of them by that level's share.
    """
    edges = np.concatenate([[0], levels, [1]])
    column = outcomes[:, None]
    return edges[(quantiles < column).sum(axis=1)], edges[(quantiles <= column).sum(axis=1) + 1]


def share_below(low: Floats, high: Floats, level: Floats | float) -> Floats:
    """How much of each outcome counts as below the quantile at `level`, given its `pit_range`."""
    return np.clip((level - low) / (high - low), 0, 1)
