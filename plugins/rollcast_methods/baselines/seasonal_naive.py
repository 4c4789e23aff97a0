"""The value one season earlier."""

import numpy as np

from rollcast import Context, Duration, Floats, Forecast, Ints, Method, Needs, RollcastError, View
from rollcast_methods.toolkit.history import known_outcomes

_LEAST_ERRORS = 20  # at a lead, for its own quantiles


class SeasonalNaive(Method):
    """Steps back by `lag` until it meets a known outcome.

    Calendar units keep the clock time: a repeated hour means its first occurrence, and a skipped one the hour
    after it. Where no step meets an outcome, the last known one is used.
    """

    lag: Duration | None = None
    """The season. By default a day for wind and solar, a year for steps over a day, and otherwise a week."""
    spread: bool = False
    """Adds the quantiles of its own past errors at the same place in the window. Otherwise it gives a point."""

    def needs(self, context: Context) -> Needs:
        lag = self._lag(context)
        if lag.typical < context.step.typical * 0.95:
            raise RollcastError(f"`lag` is {lag}, which is shorter than the data's step of {context.step}")
        return Needs(history=lag)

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
        return Forecast(
            point=points,
            quantiles=points[:, None] + _by_place(errors, places, len(rows), view.levels),
            notes=notes,
        )

    def _lag(self, context: Context) -> Duration:
        if self.lag is not None:
            return self.lag
        if context.step.hours > 24:
            return Duration("1y" if context.step.hours > 24 * 27 else "52w")
        return Duration("1d" if context.kind in ("wind", "solar") else "7d")

    def _repeat(self, view: View, positions: Ints, unknown_from: Ints) -> Floats:
        """The latest outcome that lies whole seasons before each position and was known; NaN if there is none."""
        lag, outcomes = self._lag(view.context), view.values()
        values, rows = np.full(len(positions), np.nan), np.arange(len(positions))
        # Whole seasons inside the unknown stretch are skipped at once.
        seasons = np.maximum(1, (positions - unknown_from) * view.context.step.typical // lag.typical)
        while len(rows):
            earlier = view.shift(positions, lag, -seasons)
            found = np.where((earlier >= 0) & (earlier < unknown_from), outcomes[earlier], np.nan)
            values[rows] = found
            left = np.isnan(found) & (earlier >= 0)
            rows, positions, unknown_from, seasons = (
                rows[left],
                positions[left],
                unknown_from[left],
                seasons[left] + 1,
            )
        return values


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
