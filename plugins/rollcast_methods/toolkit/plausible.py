"""What a series has ever done: the first check of what a method learns from, and the last of its forecast."""

from dataclasses import replace

import numpy as np

from rollcast import Floats, Forecast, View
from rollcast_methods.toolkit.spans import DAY, reach, steps_in

_MARGIN = 0.5  # of the range of the outcomes
_LONE_DAYS = 2  # so many may hold wrong readings; one faulty stretch can lie across two
_DAYS_PER_LONE_DAY = 7
_WILD, _WILD_PRICE = 4.0, 50.0  # times the range of the other days, or their size if that is larger


def without_wild(view: View) -> Floats:
    """`view.values()`, with NaN where a day or two lie far beyond all the others.

    Screening finds much more. This is for methods that are not screened, and that one such day would ruin.
    """
    values = view.values()
    starts = np.arange(0, len(values), steps_in(DAY, view.context))
    highs, lows = np.fmax.reduceat(values, starts), np.fmin.reduceat(values, starts)
    highs, lows = np.sort(highs[~np.isnan(highs)]), np.sort(lows[~np.isnan(lows)])
    if not (lone := min(_LONE_DAYS, len(highs) // _DAYS_PER_LONE_DAY)):
        return values
    low, high = lows[lone], highs[-1 - lone]
    margin = (_WILD_PRICE if view.context.kind == "price" else _WILD) * max(high - low, abs(high), abs(low))
    if not margin or (low - margin <= lows[0] and highs[-1] <= high + margin):
        return values
    return np.where((values < low - margin) | (values > high + margin), np.nan, values)


def forget_wild(view: View) -> None:
    """Takes the wild outcomes out of the view, which is the method's own copy."""
    if (tame := without_wild(view)) is not view.values():
        view.values()[:] = tame


def plausible_range(view: View) -> tuple[float, float]:
    """The range of the known outcomes, with a margin that grows as the window reaches further than the history.

    It stays above zero if they have, unless they are prices.
    """
    outcomes = without_wild(view)
    if not (count := np.count_nonzero(~np.isnan(outcomes))):
        return -np.inf, np.inf
    low, high = np.fmin.reduce(outcomes), np.fmax.reduce(outcomes)
    margin = (high - low) * (_MARGIN + 2 * reach(view.context) / (count * view.context.step.hours))
    floor = 0.0 if low >= 0 and view.context.kind != "price" else -np.inf
    return max(float(low - margin), floor), float(high + margin)


def plausible(view: View, forecast: Forecast) -> Forecast:
    """The forecast within `plausible_range`, with a note if that changed it."""
    low, high = plausible_range(view)
    held = {
        form: np.clip(values, low, high)
        for form in ("point", "quantiles", "samples")
        if (values := getattr(forecast, form)) is not None and (np.min(values) < low or np.max(values) > high)
    }
    if not held:
        return forecast
    limits = [float(f"{limit:.4g}") for limit in (low, high)]
    return replace(forecast, **held, notes={**forecast.notes, "held within": limits})
