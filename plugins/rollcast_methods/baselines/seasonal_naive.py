"""The value one season earlier."""

import numpy as np
from pydantic import Field

from rollcast import Context, Duration, Floats, Forecast, Ints, Method, Needs, RollcastError, View
from rollcast_methods.toolkit.history import known_outcomes
from rollcast_methods.toolkit.plausible import plausible

_LEAST_ERRORS = 20  # at a lead, for its own quantiles


class SeasonalNaive(Method):
    """Steps back by `lag` until it meets a known outcome.

    Calendar units keep the clock time: a repeated hour means its first occurrence, and a skipped one the hour
    after it. Where no step meets an outcome, the last known one is used.
    """

    lag: Duration | None = None
    """The season. By default a day for wind and solar, a year for steps over a day, and otherwise a week."""
    seasons: int = Field(1, ge=1, le=100)
    """The number of the latest seasons whose outcomes are averaged."""
    spread: bool = False
    """Adds the quantiles of its own past errors at the same place in the window. Otherwise it gives a point."""

    def needs(self, context: Context) -> Needs:
        lag = self._lag(context)
        if lag.typical < context.step.typical * 0.95:
            raise RollcastError(f"`lag` is {lag}, which is shorter than the data's step of {context.step}")
        return Needs(history=lag, columns=[], per_unit=True)

    def predict(self, view: View) -> Forecast:
        rows, outcomes = view.window_rows(), view.values()
        points = self._repeat(view, rows.positions, view.known_until(view.context.target, rows))
        if (unmet := np.isnan(points)).any():
            points[unmet] = known_outcomes(view)[-1]
        notes = {"times with no earlier season": int(unmet.sum())} if unmet.any() else {}
        if not self.spread:
            return Forecast(point=points, notes=notes)
        past = view.training_rows()
        errors = outcomes[past.positions] - self._repeat(
            view, past.positions, view.known_until(view.context.target, past)
        )
        places = past.places
        quantiles = points[:, None] + _by_place(errors, places, len(rows), view.levels)
        return plausible(view, Forecast(point=points, quantiles=quantiles, notes=notes))

    def _lag(self, context: Context) -> Duration:
        if self.lag is not None:
            return self.lag
        if context.step.hours > 24:
            return Duration("1y" if context.step.hours > 24 * 27 else "52w")
        return Duration("1d" if context.kind in ("wind", "solar") else "7d")

    def _repeat(self, view: View, positions: Ints, unknown_from: Ints) -> Floats:
        """The mean of the latest known outcomes that lie whole seasons before each position; NaN if none does."""
        lag, outcomes = self._lag(view.context), view.values()
        totals, counts, rows = np.zeros(len(positions)), np.zeros(len(positions)), np.arange(len(positions))
        # Whole seasons inside the unknown stretch are skipped at once.
        back = np.maximum(1, (positions - unknown_from) * view.context.step.typical // lag.typical)
        while len(rows):
            earlier = view.shift(positions, lag, -back)
            found = np.where((earlier >= 0) & (earlier < unknown_from), outcomes[earlier], np.nan)
            met = ~np.isnan(found)
            totals[rows[met]] += found[met]
            counts[rows] += met
            left = (counts[rows] < self.seasons) & (earlier >= 0)
            rows, positions, unknown_from, back = (
                rows[left],
                positions[left],
                unknown_from[left],
                back[left] + 1,
            )
        return totals / np.where(counts, counts, np.nan)


def _by_place(errors: Floats, places: Ints, times: int, levels: Floats) -> Floats:
    """Quantiles (times, levels) of the errors at each place in the window, or of them all where those are few."""
    seen = ~np.isnan(errors)
    errors, places = errors[seen], np.minimum(places[seen], times - 1)
    if not len(errors):
        return np.zeros((times, len(levels)))
    counts = np.bincount(places, minlength=times)
    # A sort of small integers is a radix sort, after which each place's errors are one stretch.
    grouped = errors[np.argsort(places.astype(np.min_scalar_type(times)), kind="stable")]
    table = np.full((times, counts.max()), np.inf)
    table[np.arange(counts.max()) < counts[:, None]] = grouped
    table.sort()
    enough, quantiles = counts >= _LEAST_ERRORS, np.empty((times, len(levels)))
    ranks = levels * (counts[enough, None] - 1)
    low, high = (
        np.take_along_axis(table[enough], rounded(ranks).astype(int), 1) for rounded in (np.floor, np.ceil)
    )
    quantiles[enough] = low + ranks % 1 * (high - low)
    if not enough.all():
        quantiles[~enough] = np.quantile(errors, levels)
    return quantiles
