"""The temperature forecast behind CKD-T: daily and yearly harmonics, and an autoregression on the rest."""

import numpy as np
from scipy.linalg import solve_toeplitz

from rollcast import Floats, Ints
from rollcast_methods.kde.seasons import covers_a_year, harmonics

_DAILY_CYCLES, _YEARLY_CYCLES = 3, 2


class TemperatureModel:
    """Fitted on temperatures (n,), NaN where unknown, at evenly spaced times (n,) given in days."""

    def __init__(self, days: Floats, temperatures: Floats, lags: int) -> None:
        known = ~np.isnan(temperatures)
        self.yearly = _YEARLY_CYCLES if covers_a_year(days[known]) else 0
        terms = self._terms(days[known])
        self.normal = np.linalg.lstsq(terms.T @ terms, terms.T @ temperatures[known], rcond=1e-10)[0]
        anomalies = np.zeros(len(days) + lags)
        anomalies[: len(days)][known] = temperatures[known] - terms @ self.normal
        # Yule-Walker estimates are stable, so a long forecast returns to the normal.
        covariances = np.array(
            [anomalies[: len(days)] @ anomalies[lag:][: len(days)] for lag in range(lags + 1)]
        )
        covariances[0] += 1e-9 * covariances[0] + 1e-12
        self.slopes = solve_toeplitz(covariances[:-1], covariances[1:])[::-1]  # oldest lag first

    def forecast(self, days: Floats, temperatures: Floats, unknown: int, positions: Ints) -> Floats:
        """The temperature at `positions`, from what is known before the position `unknown`."""
        lags = len(self.slopes)
        start, stop = max(min(unknown, positions.min()) - 2 * lags, 0), positions.max() + 1
        normals = self._terms(days[start:stop]) @ self.normal
        anomalies = np.concatenate([np.zeros(lags), temperatures[start:stop] - normals])
        anomalies[lags + unknown - start :] = np.nan
        for place in np.flatnonzero(np.isnan(anomalies)):
            anomalies[place] = anomalies[place - lags : place] @ self.slopes
        return (normals + anomalies[lags:])[positions - start]

    def _terms(self, days: Floats) -> Floats:
        return np.column_stack(
            [np.ones(len(days)), harmonics(days, _DAILY_CYCLES, 1), harmonics(days, self.yearly)]
        )
