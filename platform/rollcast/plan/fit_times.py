"""For one method: at which origins each series can be forecast, and as of when its model is fitted and tuned."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rollcast.arrays import Bools, Ints
from rollcast.errors import RollcastError
from rollcast.methods.method import Method
from rollcast.plan.methods import PlannedMethod
from rollcast.time import Duration
from rollcast.time.cadence import period_starts

_NEVER = np.iinfo(np.int64).max


@dataclass(frozen=True, eq=False)
class FitTimes:
    """Each array has the shape (series, origins)."""

    possible: Bools
    fit_at: Ints
    tune_at: Ints
    notes: list[str]


def starts_in_time(method: PlannedMethod, origin: int) -> bool:
    return bool((_ready_at(method, may_wait=True) <= origin).any())


def plan_fit_times(method: PlannedMethod, origins: Ints, may_wait: bool = False) -> FitTimes:
    """Refuses a method for which no series has enough history at the first origin, unless it `may_wait` for that."""
    clock, tune = method.panel.grid.clock, method.spec.tune
    fit_at = period_starts(clock, origins, method.refit if method.is_fitted else None)
    tune_at = period_starts(clock, origins, (tune and tune.every) or method.refit)

    ready = _ready_at(method, may_wait)[:, None]
    possible = origins >= ready
    notes = []
    if not possible[:, 0].any():
        if not may_wait:
            raise RollcastError(_too_early(method, int(origins[0]), int(ready.min())))
        late = np.sum(~possible.any(axis=0))
        notes.append(f"{method.label} has too little history to take part in the first {late:,} origins.")
    elif not possible.all():
        notes.append(
            f"{method.label} has no forecast at {np.sum(~possible):,} origins of series that start too late for it: "
            f"{_some(method, ~possible)}."
        )
    if method.pooled:
        ready = np.full_like(ready, ready.min())
    if (fit_at[0] < ready[possible[:, 0]]).any():
        notes.append(
            f"{method.written_as} had too little history at the start of its first `refit` period, "
            "so that period's fit is at its first origin."
        )
    first_possible = origins[np.minimum(np.searchsorted(origins, ready), len(origins) - 1)]
    fit_at = np.where(fit_at < ready, first_possible, fit_at)
    tune_at = np.where(tune_at < ready, first_possible, tune_at)

    needed_at = np.broadcast_to(origins, fit_at.shape) if method.pooled else fit_at
    idle = possible & _without_outcomes(method, needed_at)
    if idle.any():
        possible = possible & ~idle
        notes.append(
            f"{method.label} has no forecast at {idle.sum():,} origins whose `train` span holds no outcome, "
            f"of the series {_some(method, idle)}."
        )
    if not tune:
        return FitTimes(possible, fit_at, fit_at, notes)
    return FitTimes(possible, np.maximum(fit_at, tune_at), tune_at, notes)


def _needs_outcomes(method: PlannedMethod) -> bool:
    from_outside = type(method.candidates[0]).outside_forecasts is not Method.outside_forecasts
    return bool(method.needs.history) or not (method.spec.of or from_outside)


def _some(method: PlannedMethod, marked: Bools) -> str:
    names = [series for series, row in zip(method.panel.series, marked, strict=True) if row.any()]
    return ", ".join(names[:5]) + (" and more" if len(names) > 5 else "")


def _without_outcomes(method: PlannedMethod, moments: Ints) -> Bools:
    """Where sliding training has nothing to show, as after a series has ended."""
    panel, empty = method.panel, np.zeros(moments.shape, bool)
    if not panel.train or not _needs_outcomes(method):
        return empty
    earliest = panel.grid.clock.add(moments.ravel(), panel.train, -1)
    starts = panel.grid.locate(earliest).reshape(moments.shape)
    for number, target in enumerate(panel.targets):
        seen = np.flatnonzero(~np.isnan(target.values))
        stops = target.known_until(moments[number], 0)
        empty[number] = np.searchsorted(seen, starts[number]) >= np.searchsorted(seen, stops)
    return empty


def _ready_at(method: PlannedMethod, may_wait: bool) -> Ints:
    """For each series, the moment from which it has the history that the method needs."""
    panel = method.panel
    history = Duration(method.needs.history) if method.needs.history else None
    if history and panel.train and panel.train.typical < history.typical:
        if may_wait:
            return np.full(len(panel.series), _NEVER)
        raise RollcastError(f"it needs {history} of history, but `train` is {panel.train}. Lengthen `train`.")
    if not _needs_outcomes(method):
        return np.full(len(panel.series), -_NEVER)
    grid, targets = panel.grid, panel.targets
    firsts = np.array([np.isnan(target.values).argmin() for target in targets])
    empty = np.isnan([target.values[first] for target, first in zip(targets, firsts, strict=True)])
    known_at = targets[0].known_at
    ready = first_known = known_at[firsts]
    if history:
        complete = grid.clock.add(grid.starts[firsts], history)
        lasts = grid.locate(complete) - 1
        beyond_grid = lasts == len(grid) - 1
        ready = np.where(beyond_grid, complete, known_at[np.maximum(lasts, firsts)])
    if method.needs.at_once:  # its model can learn from the other series
        ready = np.maximum(first_known, ready[~empty].min(initial=_NEVER))
    return np.where(empty, _NEVER, ready)


def _too_early(method: PlannedMethod, origin: int, ready: int) -> str:
    clock, history = method.panel.grid.clock, method.needs.history
    return (
        f"it needs {f'{history} of history' if history else 'a known outcome'}, which the data gives only from "
        f"{clock.text(ready)}, but the first origin is {clock.text(origin)}. "
        "Start the schedule later, or add earlier data."
    )
