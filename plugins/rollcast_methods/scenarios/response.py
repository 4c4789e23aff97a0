"""How load answers to temperature and the calendar: a ridge regression for each time of day."""

import numpy as np
import pandas as pd

from rollcast import Floats, Ints

_MEANS = {
    0: (0.03, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9),
    4: (0.3, 0.6),
    24: (0.1, 0.3, 0.5, 0.7, 0.9),
    72: (0.3, 0.6),
}
"""The hours over which temperature is averaged, each with the quantiles at which the response may bend."""
MEMORY = max(_MEANS)
_PENALTY = 0.3
_MONDAY = np.datetime64("2001-01-01")
_YEAR = 365.25


def days_of(wall: pd.DatetimeIndex) -> Floats:
    """Days since a Monday that was also a New Year's Day."""
    return (wall.to_numpy() - _MONDAY) / np.timedelta64(1, "D")


def waves(turns: Floats, orders: int) -> Floats:
    """The sines and cosines (n, 2 · orders) of a cycle."""
    angles = 2 * np.pi * np.outer(turns, np.arange(1, orders + 1))
    return np.hstack([np.sin(angles), np.cos(angles)])


def covers_a_year(days: Floats) -> bool:
    """Whether every season is there, so that a yearly cycle can be fitted."""
    return len(np.unique(days % _YEAR // (_YEAR / 24))) == 24


def running_means(temperatures: Floats, step_hours: float) -> Floats:
    """The trailing means (..., n, 4) of temperatures (..., n) that have no gaps."""
    stops = np.arange(1, temperatures.shape[-1] + 1)[:, None]
    starts = (stops - [max(round(hours / step_hours), 1) for hours in _MEANS]).clip(0)
    totals = np.insert(np.cumsum(temperatures, axis=-1), 0, 0, axis=-1)
    return (totals[..., stops] - totals[..., starts]) / (stops - starts)


class Response:
    """Fitted on n rows: their `days`, `holidays` (n, k), temperature `means` (n, 4), outcomes and weights."""

    def __init__(
        self, days: Floats, holidays: Floats, means: Floats, outcomes: Floats, weights: Floats
    ) -> None:
        self.centre, self.spread = means[:, 0].mean(), means[:, 0].std() or 1.0
        scaled = (means - self.centre) / self.spread
        self.knots = [np.quantile(mean, bends) for mean, bends in zip(scaled.T, _MEANS.values(), strict=True)]
        self.yearly, self.last_day = covers_a_year(days), days.max()
        self.has_trend = np.ptp(days) > 1.5 * _YEAR  # over less, it would be taken for the seasons
        self.minutes = np.unique(_minutes(days))
        groups, coefficients = self._groups(days), []
        for group in range(len(self.minutes)):
            rows = groups == group
            design = self._design(days[rows], holidays[rows], means[rows])
            weighted = design.T * (weights[rows] / weights[rows].mean())
            ridge = np.diag([0] + [_PENALTY] * (design.shape[1] - 1))
            coefficients.append(np.linalg.solve(weighted @ design + ridge, weighted @ outcomes[rows]))
        self.coefficients = np.array(coefficients)

    def predict(self, days: Floats, holidays: Floats, means: Floats) -> Floats:
        """The load (n,) under the temperature `means` (n, 4)."""
        return np.einsum(
            "np,np->n", self._design(days, holidays, means), self.coefficients[self._groups(days)]
        )

    def _groups(self, days: Floats) -> Ints:
        return np.interp(_minutes(days), self.minutes, np.arange(len(self.minutes))).round().astype(int)

    def _design(self, days: Floats, holidays: Floats, means: Floats) -> Floats:
        scaled = (means - self.centre) / self.spread
        parts = [np.ones((len(days), 1)), np.eye(7)[(days % 7).astype(int)], holidays, scaled]
        parts += [np.maximum(scaled[:, [number]] - knots, 0) for number, knots in enumerate(self.knots)]
        if self.yearly:
            seasons = waves(days / _YEAR, 1)
            parts += [waves(days / _YEAR, 4), seasons * scaled[:, :1], seasons * (days[:, None] % 7 >= 5)]
        if self.has_trend:
            parts.append((days[:, None] - self.last_day) / _YEAR)
        return np.hstack(parts)


def _minutes(days: Floats) -> Floats:
    return np.round(days % 1 * 1440)
