"""The local method's mathematics, for all N earlier stretches at once."""

from typing import NamedTuple

import numpy as np

from rollcast import Floats

DECILES = np.arange(1, 10) / 10
_SPREADS = 2 ** (np.array(sorted(range(-16, 33), key=abs)) / 16)  # from 0.5 to 4; ties go to the nearest to 1


class Neighbours(NamedTuple):
    """Earlier stretches, nearest first."""

    distances: Floats
    """ρ, of shape (N,)."""
    paths: Floats
    """Each one's scaled increments, added to the latest value (N, t)."""

    def point(self, count: int) -> Floats:
        """The mean (t,) of the nearest `count` paths, with the weights (1 − ρ_j / ρ_(count+1))²."""
        count = max(min(count, len(self.distances) - 1), 1)
        beyond = self.distances[: count + 1][-1]
        weights = (1 - self.distances[:count] / (beyond or 1)) ** 2
        return np.average(self.paths[:count], axis=0, weights=weights if weights.any() else None)

    def deviations(self, count: int, levels: Floats) -> Floats:
        """The quantiles (t, Q) of the nearest `count` paths, less their median."""
        quantiles = np.quantile(self.paths[:count], np.append(0.5, levels), axis=0, method="weibull")
        return (quantiles[1:] - quantiles[0]).T


def nearest(latest: Floats, stretches: Floats, sequels: Floats, weights: Floats, most: int) -> Neighbours:
    """The `most` stretches (N, l) nearest to `latest` (l,), with the sequels (N, t) that followed them.

    ρ = min over a and b of Σ_i weights_i · (latest_i − a·stretch_i − b)², a weighted simple regression.
    """
    weights = weights / weights.sum()
    own, others = latest - weights @ latest, stretches - (stretches @ weights)[:, None]
    variances, covariances = np.square(others) @ weights, others @ (weights * own)
    flat = variances <= 1e-12 * variances.max() + 1e-24 * np.square(stretches[:, -1])
    slopes = np.where(flat, 0, covariances / np.where(flat, 1, variances))
    distances = (weights @ own**2 - slopes * covariances).clip(0)
    chosen = np.argsort(distances, kind="stable")[:most]
    increments = sequels[chosen] - stretches[chosen, -1:]
    return Neighbours(distances[chosen], latest[-1] + slopes[chosen, None] * increments)


def calibrated_spread(errors: Floats, deviations: Floats) -> float:
    """The factor on deviations (..., 9) at the deciles with which their central intervals cover the errors (...)."""
    usable = ~np.isnan(errors) & (deviations[..., -1] > deviations[..., 0])
    if not usable.any():
        return 1.0
    scaled, deviations = errors[usable, None] / _SPREADS[:, None, None], deviations[usable]
    covered = (deviations[:, :4] <= scaled) & (scaled <= deviations[:, :4:-1])
    return float(_SPREADS[np.abs(covered.mean(axis=1) - (1 - 2 * DECILES[:4])).sum(axis=1).argmin()])
