"""The combiners that need no optimisation, from Wang (2019), "Combining probabilistic load forecasts"."""

import numpy as np

from rollcast import Floats, Forecast, View, pinball
from rollcast_methods.combiners.base import BatchLearner, Combiner, Inputs, plain_average


class Average(Combiner):
    """The members' mean at each level."""

    def combine(self, view: View) -> Forecast:
        return plain_average(view)


class Sort(Combiner):
    """Sorts all the members' quantiles into one group for each level, and takes the lowest of each group."""

    def combine(self, view: View) -> Forecast:
        return Forecast(quantiles=_sorted_groups(view)[:, :, 0])


class Median(Combiner):
    """Sorts all the members' quantiles into one group for each level, and takes the middle of each group."""

    def combine(self, view: View) -> Forecast:
        groups = _sorted_groups(view)
        return Forecast(quantiles=groups[:, :, groups.shape[2] // 2])


class Best(BatchLearner):
    """The member with the lowest past pinball loss."""

    def solve(self, past: Inputs, outcomes: Floats) -> Floats:
        losses = _mean_losses(past, outcomes)
        return np.eye(len(losses))[losses.argmin()]


class Weighted(BatchLearner):
    """The members' mean at each level, weighted by the inverse of their past pinball loss."""

    def solve(self, past: Inputs, outcomes: Floats) -> Floats:
        losses = _mean_losses(past, outcomes)
        merits = losses.min() / losses if losses.min() > 0 else losses <= 0
        return merits / merits.sum()


def _sorted_groups(view: View) -> Floats:
    """Each time's N·Q quantiles in order, with the shape (times, Q, N)."""
    quantiles = view.members.quantiles[:, view.members.present]
    times, members, levels = quantiles.shape
    return np.sort(quantiles.reshape(times, -1)).reshape(times, levels, members)


def _mean_losses(past: Inputs, outcomes: Floats) -> Floats:
    """Each member's pinball loss (N,), over all rows and levels."""
    return pinball(outcomes[:, None], past.quantiles, past.levels).mean(axis=0)
