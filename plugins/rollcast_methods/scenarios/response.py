"""How load answers to temperature and the calendar: a ridge regression for each time of day."""

import numpy as np

from rollcast import Floats, Ints
from rollcast_methods.toolkit.calendar import YEAR_DAYS, covers_a_year, harmonics, minute_of_day
from rollcast_methods.toolkit.history import mean_before
from rollcast_methods.toolkit.scaling import Bounds, Scaler

_MEANS = {
    0: (0.03, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9),
    4: (0.3, 0.6),
    24: (0.1, 0.3, 0.5, 0.7, 0.9),
    72: (0.3, 0.6),
}
"""The hours over which temperature is averaged, each with the quantiles at which the response may bend."""
MEMORY = max(_MEANS)
_PENALTY = 0.3


def running_means(temperatures: Floats, step_hours: float) -> Floats:
    """The trailing means (n, 4) of temperatures (n,) that have no gaps."""
    counts = np.array([max(round(hours / step_hours), 1) for hours in _MEANS])
    return mean_before(temperatures, np.arange(1, len(temperatures) + 1)[:, None], counts)


class Response:
    """Fitted on n rows: their `days`, `holidays` (n, k), temperature `means` (n, 4), outcomes and weights."""

    def __init__(
        self, days: Floats, holidays: Floats, means: Floats, outcomes: Floats, weights: Floats
    ) -> None:
        self.scaler = Scaler.fit(means[:, 0])
        scaled = self.scaler(means)
        self.knots = [np.quantile(mean, bends) for mean, bends in zip(scaled.T, _MEANS.values(), strict=True)]
        self.yearly, self.last_day = covers_a_year(days), days.max()
        self.has_trend = np.ptp(days) > 1.5 * YEAR_DAYS  # over less, it would be taken for the seasons
        outcomes = Bounds.fit(outcomes, tail=0.002)(outcomes)
        self.minutes = np.unique(minute_of_day(days))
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
        return np.interp(minute_of_day(days), self.minutes, np.arange(len(self.minutes))).round().astype(int)

    def _design(self, days: Floats, holidays: Floats, means: Floats) -> Floats:
        scaled = self.scaler(means)
        parts = [np.ones((len(days), 1)), np.eye(7)[(days % 7).astype(int)], holidays, scaled]
        parts += [np.maximum(scaled[:, [number]] - knots, 0) for number, knots in enumerate(self.knots)]
        if self.yearly:
            seasons = harmonics(days, 1)
            parts += [harmonics(days, 4), seasons * scaled[:, :1], seasons * (days[:, None] % 7 >= 5)]
        if self.has_trend:
            parts.append((days[:, None] - self.last_day) / YEAR_DAYS)
        return np.hstack(parts)
