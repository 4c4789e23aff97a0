"""Finds forecasts that lie far outside what their series had done by the origin."""

from typing import Any

import numpy as np

from rollcast.arrays import Floats
from rollcast.plan.plan import Plan
from rollcast.scores.run import MethodScores


class Plausibility:
    """The range is that of the undoubted outcomes. It grows with the capacity, and follows a change of unit."""

    def __init__(self, plan: Plan) -> None:
        self._plan, dataset, origins = plan, plan.inputs.dataset, plan.schedule.origins
        _, starts, stops, _ = plan.panel.extents(origins.tolist()).T
        known = np.minimum(plan.panel.targets[0].known_until(origins, stops), dataset.outcomes.shape[1])
        self._ranges = np.empty((len(dataset.series), len(origins), 2))
        for number, (data, doubts) in enumerate(
            zip(plan.panel.series.values(), dataset.doubts[dataset.target], strict=True)
        ):
            outcomes = doubts.screened(dataset.outcomes[number], dataset.outcomes.shape[1])
            ranges = _ranges(outcomes)[known]
            if capacity := dataset.capacity_of(number, data):
                sizes = capacity.of_outcomes[: len(outcomes)]
                highest = _ranges(outcomes / np.where(sizes > 0, sizes, np.nan))[known, 1]
                ahead = np.array(
                    [capacity.in_window(*each)[[0, -1]] for each in zip(origins, starts, stops, strict=True)]
                )
                ranges[:, 0] = np.fmin(ranges[:, 0], 0)
                ranges[:, 1] = np.fmax(ranges[:, 1], highest * ahead.max(axis=1))
            if doubts.units:
                ranges *= np.array([[doubts.unit(count).factor] for count in known])
            self._ranges[number] = np.sort(ranges)

    def judge(self, method: str, scores: MethodScores) -> list[dict[str, Any]]:
        """If the method has implausible forecasts: their number, and the facts of the worst."""
        (low, high), (lowest, highest) = self._ranges[scores.series, scores.origins].T, scores.extremes.T
        width = np.maximum(high - low, 0.25 * np.maximum(high, -low))
        beyond = np.maximum(highest - high, low - lowest)
        wholly_beyond = np.maximum(lowest - high, low - highest)
        below_zero = (low > 0.25 * high) & (lowest < 0)
        implausible = (width > 0) & ((beyond > 1.5 * width) | (wholly_beyond > 0.5 * width) | below_zero)
        if not implausible.any():
            return []
        worst = int(np.flatnonzero(implausible)[(beyond[implausible] / width[implausible]).argmax()])
        plan, upward = self._plan, beyond[worst] == highest[worst] - high[worst]
        facts = {
            "method": method,
            "forecasts": int(implausible.sum()),
            "series": plan.inputs.dataset.series[scores.series[worst]],
            "origin": plan.panel.grid.clock.text(plan.schedule.origins[scores.origins[worst]]),
            "value": float(highest[worst] if upward else lowest[worst]),
            "low": float(low[worst]),
            "high": float(high[worst]),
        }
        return [facts]


def _ranges(values: Floats) -> Floats:
    """In row n, the least and greatest of the first n values."""
    padded = np.r_[np.nan, values]
    return np.column_stack([np.fmin.accumulate(padded), np.fmax.accumulate(padded)])
