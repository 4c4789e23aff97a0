"""Tells when a live score has left the range of its backtest, although the question is asked every day.

The evidence is Page's cumulative sum (CUSUM) of the standardised scores x, with an allowance k:

    S ← max(0, S + min(x − k, ½))

The cap makes it count bad days more than weigh them, since daily losses have a long tail. Its limit is the level that
S passes in only a small share of simulated years in which nothing has changed. Those years have the backtest's
distribution and autocorrelation, and also the errors with which it estimated them. A second sum, of the days that are
worse than any in the backtest, catches a breakdown in three days.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtr, ndtri

from rollcast.arrays import Floats

LEAST_PERIODS = 20
"""A shorter backtest shows no range."""

# The shares of years with a false alarm. Together they leave room under 5% for what the simulation gets wrong.
_LOSS_RISK, _COVERAGE_RISK = 0.025, 0.004
_RISE = 1.5  # the rise in loss that is to be caught soonest
_MOST_STEP = 0.5
_LEAST_LIMIT = 2.5 * _MOST_STEP  # so that it takes three bad days
_MOST_EVIDENCE = 1.5  # times the limit, so that an alarm ends soon after its cause
_YEARS = 3000
_YEAR = 365.25


@dataclass(frozen=True)
class Watch:
    """Watches one score for a move in one direction. Times are in days, from any fixed moment."""

    sign: int
    floor: float | None
    """If given, the score is watched as the logarithm of its sum with this."""
    centre: Floats
    """The backtest's mean, and then any coefficients of the seasons."""
    spread: float
    allowance: float
    limit: float
    worst: float
    """The backtest's highest standardised score."""

    @classmethod
    def of_loss(cls, days: Floats, losses: Floats) -> Watch:
        return cls._fitted(days, losses, 1, max(0.02 * float(losses.mean()), 1e-300), _LOSS_RISK)

    @classmethod
    def of_coverage(cls, days: Floats, coverage: Floats, sign: int) -> Watch:
        """For a rise with the sign 1, and a fall with −1."""
        return cls._fitted(days, coverage, sign, None, _COVERAGE_RISK)

    def evidence(self, days: Floats, scores: Floats) -> Floats:
        """After each period (the last axis), as a share of the limit. Above 1 is an alarm."""
        expected = _seasons(days)[:, : len(self.centre)] @ self.centre
        standardised = (_transformed(scores, self.sign, self.floor) - expected) / self.spread
        sums = (self.allowance, self.limit), (max(self.worst, 2.0) + 0.5, _LEAST_LIMIT)
        return np.maximum(*(_cusum(standardised, k, _MOST_EVIDENCE * limit) / limit for k, limit in sums))

    @classmethod
    def _fitted(cls, days: Floats, scores: Floats, sign: int, floor: float | None, risk: float) -> Watch:
        values = _transformed(scores, sign, floor)
        centre = _centre(days, values)
        residuals = values - _seasons(days)[:, : len(centre)] @ centre
        spread = max(float(residuals.std(ddof=len(centre))), 0.02)
        allowance = float(np.clip(0.3 * np.log(_RISE) / spread, 0.25, 1.0)) if floor else 0.35
        period = max(float(np.median(np.diff(days))), 1.0)
        years = _simulate(residuals / spread, np.arange(0, _YEAR, period), len(centre))
        by_chance = np.quantile(_cusum(years, allowance).max(axis=-1), 1 - risk)
        limit = max(by_chance, _cusum(residuals / spread, allowance).max(), _LEAST_LIMIT)
        return cls(sign, floor, centre, spread, allowance, float(limit), float(residuals.max() / spread))


def _transformed(scores: Floats, sign: int, floor: float | None) -> Floats:
    return sign * (np.log(scores + floor) if floor else scores)


def _cusum(values: Floats, allowance: float, most: float = np.inf) -> Floats:
    steps = np.ascontiguousarray(np.minimum(values - allowance, _MOST_STEP).T)
    sums, total = np.empty_like(steps), np.zeros(steps.shape[1:])
    for number, step in enumerate(steps):
        sums[number] = total = np.clip(total + step, 0, most)
    return sums.T


def _seasons(days: Floats) -> Floats:
    """Columns (n, 5) with a mean square of 1 over a year: a constant, and two annual harmonics."""
    angles = 2 * np.pi / _YEAR * days[:, None] * np.array([1, 2])
    return np.column_stack([np.ones(len(days)), np.sqrt(2) * np.cos(angles), np.sqrt(2) * np.sin(angles)])


def _centre(days: Floats, values: Floats) -> Floats:
    """The mean; or, if the backtest covers a year and its scores clearly follow the seasons, their coefficients."""
    if np.ptp(days) > 0.9 * _YEAR:
        coefficients = np.linalg.lstsq(_seasons(days), values, rcond=None)[0]
        residuals = values - _seasons(days) @ coefficients
        memory = max(_autocorrelation(residuals), 0)
        variance = residuals.var(ddof=len(coefficients)) * (1 + memory) / (1 - memory)
        if len(values) * (values.var() - residuals.var()) > chdtri(4, 0.01) * variance:
            return np.asarray(coefficients)
    return np.array([values.mean()])


def _autocorrelation(values: Floats) -> float:
    centred = values - values.mean()
    return min(float(centred[1:] @ centred[:-1] / (centred @ centred)), 0.9) if centred.any() else 0.0


def _simulate(backtest: Floats, days: Floats, terms: int) -> Floats:
    """Years (years, days) of standardised scores: a Gaussian AR(1) process, mapped to the backtest's quantiles."""
    random, n, ordered = np.random.default_rng(0), len(backtest), np.sort(backtest)
    ranks = (np.searchsorted(ordered, backtest, "left") + np.searchsorted(ordered, backtest, "right")) / (
        2 * n
    )
    found = _autocorrelation(ndtri(ranks))
    memory = np.clip(random.normal(found + (1 + 3 * found) / n, np.sqrt((1 - found**2) / n), _YEARS), 0, 0.9)
    latent = random.standard_normal((len(days), _YEARS))
    for number in range(1, len(days)):
        latent[number] = memory * latent[number - 1] + np.sqrt(1 - memory**2) * latent[number]
    years = ordered[np.minimum(ndtr(latent) * n, n - 1).astype(int)]
    # The truth differs from what the backtest estimated, in its centre and in its spread.
    errors = random.standard_normal((terms, _YEARS)) * np.sqrt((1 + memory) / (1 - memory) / n)
    freedom = np.maximum(n * (1 - memory**2) / (1 + memory**2) - terms, 2)
    years = (years + _seasons(days)[:, :terms] @ errors) * np.sqrt(freedom / random.chisquare(freedom))
    return np.asarray(years.T)
