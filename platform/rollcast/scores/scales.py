"""The size of each series, by which scores are divided so that all series count alike."""

from collections.abc import Callable

import numpy as np

from rollcast.arrays import Floats
from rollcast.scores.outcomes import Outcomes
from rollcast.spec.scoring import Scale
from rollcast.time import Duration

_MONTH_HOURS = 28 * 24


def find_scales(outcomes: Outcomes, scale: Scale) -> Floats:
    """The divisor (series, origins) of each window's score; NaN where it would be zero or is unknown."""
    measures: dict[str, Callable[[Outcomes, int], Floats | float]]
    measures = {"mean": _mean_outcome, "naive": _naive_error, "capacity": _capacity}
    scales = np.empty((len(outcomes.series), len(outcomes.schedule.origins)))
    for series in range(len(scales)):
        scales[series] = measures[scale](outcomes, series)
    return np.where(scales > 0, scales, np.nan)


def _mean_outcome(outcomes: Outcomes, series: int) -> float:
    """The mean absolute outcome in the scored windows."""
    sizes, scored = np.abs(outcomes.values[series]), outcomes.schedule.scored
    count = outcomes.window_sums(~np.isnan(sizes))[scored].sum()
    return float(outcomes.window_sums(sizes)[scored].sum() / max(count, 1))


def _naive_error(outcomes: Outcomes, series: int) -> Floats:
    """As in MASE: the seasonal naive forecast's mean absolute error over what was known at each origin."""
    values, season = outcomes.values[series], _season(outcomes.grid.step)
    errors = np.abs(values[season:] - values[:-season])
    known = np.searchsorted(outcomes.known_at, outcomes.schedule.origins, "right") - season
    sums, counts = (
        np.concatenate([[0], np.cumsum(each)]).take(known, mode="clip")
        for each in (np.nan_to_num(errors), ~np.isnan(errors))
    )
    return sums / np.maximum(counts, 1)


def _capacity(outcomes: Outcomes, series: int) -> Floats:
    """The mean capacity in each window."""
    assert outcomes.capacity is not None
    capacity = outcomes.capacity[series]
    return outcomes.window_sums(capacity) / np.maximum(outcomes.window_sums(~np.isnan(capacity)), 1)


def _season(step: Duration) -> int:
    """The steps in a day for data finer than days, in a week for daily data, and in a year for monthly data."""
    if step.hours <= 24:
        return 7 if step.hours == 24 else round(24 / step.hours)
    return max(1, round(365.25 * 24 / step.hours)) if step.hours >= _MONTH_HOURS else 1
