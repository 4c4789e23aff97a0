"""For one method: at which origins each series can be forecast, and as of when its model is fitted and tuned."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rollcast.arrays import Bools, Ints
from rollcast.errors import RollcastError
from rollcast.jobs.entries import Entry
from rollcast.methods.method import Method, learns_online
from rollcast.time import Duration
from rollcast.time.cadence import period_starts

_NEVER = np.iinfo(np.int64).max


@dataclass(frozen=True, eq=False)
class Itinerary:
    """Each array has the shape (series, origins)."""

    possible: Bools
    fit_at: Ints
    tune_at: Ints
    notes: list[str]


def plan_itinerary(entry: Entry, origins: Ints) -> Itinerary:
    """Refuses a method for which no series has enough history at the first origin."""
    clock, recipe, method = entry.archive.grid.clock, entry.recipe, entry.recipe.candidates[0]
    learns = type(method).fit is not Method.fit or learns_online(method)
    fit_at = period_starts(clock, origins, recipe.refit if learns else None)
    tune_at = period_starts(clock, origins, (entry.spec.tune and entry.spec.tune.every) or recipe.refit)

    ready = _ready_at(entry)[:, None]
    possible = origins >= ready
    if not possible[:, 0].any():
        raise RollcastError(_too_early(entry, int(origins[0]), int(ready.min())))
    notes = []
    if not possible.all():
        notes.append(
            f"{entry.name} has no forecast at {np.sum(~possible):,} origins of series that start too late for it: "
            f"{_some(entry, ~possible)}."
        )
    if recipe.pooled:
        ready = np.full_like(ready, ready.min())
    if (fit_at[0] < ready[possible[:, 0]]).any():
        notes.append(
            f"{entry.name} had too little history at the start of its first `refit` period, "
            "so that period's fit is at its first origin."
        )
    opening = origins[np.minimum(np.searchsorted(origins, ready), len(origins) - 1)]
    fit_at, tune_at = (np.where(moments < ready, opening, moments) for moments in (fit_at, tune_at))
    if (
        idle := possible
        & _without_outcomes(entry, np.broadcast_to(origins, fit_at.shape) if recipe.pooled else fit_at)
    ).any():
        possible = possible & ~idle
        notes.append(
            f"{entry.name} has no forecast at {idle.sum():,} origins whose `train` span holds no outcome, "
            f"of the series {_some(entry, idle)}."
        )
    if not recipe.tuning:
        return Itinerary(possible, fit_at, fit_at, notes)
    return Itinerary(possible, np.maximum(fit_at, tune_at), tune_at, notes)


def _needs_outcomes(entry: Entry) -> bool:
    return bool(entry.needs.history) or not (
        entry.spec.of or type(entry.recipe.candidates[0]).outside_forecasts is not Method.outside_forecasts
    )


def _some(entry: Entry, marked: Bools) -> str:
    names = [series for series, row in zip(entry.archive.tracks, marked, strict=True) if row.any()]
    return ", ".join(names[:5]) + (" and more" if len(names) > 5 else "")


def _without_outcomes(entry: Entry, moments: Ints) -> Bools:
    """Where sliding training has nothing to show, as after a series has ended."""
    archive, empty = entry.archive, np.zeros(moments.shape, bool)
    if archive.train and _needs_outcomes(entry):
        starts = archive.grid.locate(archive.grid.clock.add(moments.ravel(), archive.train, -1)).reshape(
            moments.shape
        )
        for number, track in enumerate(archive.tracks.values()):
            target = track.columns[archive.context.target]
            seen = np.flatnonzero(~np.isnan(target.values))
            empty[number] = np.searchsorted(seen, starts[number]) >= np.searchsorted(
                seen, target.known_until(moments[number], 0)
            )
    return empty


def _ready_at(entry: Entry) -> Ints:
    """For each series, the moment from which it has the history that the method needs."""
    archive, history = entry.archive, entry.needs.history and Duration(entry.needs.history)
    if history and archive.train and archive.train.typical < history.typical:
        raise RollcastError(
            f"it needs {history} of history, but `train` is {archive.train}. Lengthen `train`."
        )
    if not _needs_outcomes(entry):
        return np.full(len(archive.tracks), -_NEVER)
    grid, targets = archive.grid, [track.columns[archive.context.target] for track in archive.tracks.values()]
    firsts = np.array([np.isnan(target.values).argmin() for target in targets])
    lasts = grid.locate(grid.clock.add(grid.starts[firsts], history)) - 1 if history else firsts
    empty = np.isnan([target.values[first] for target, first in zip(targets, firsts, strict=True)])
    ready = targets[0].known_at[np.maximum(lasts, firsts)]
    if history:  # it may reach beyond the grid
        ready = np.where(lasts == len(grid) - 1, grid.clock.add(grid.starts[firsts], history), ready)
    return np.where(empty, _NEVER, ready)


def _too_early(entry: Entry, origin: int, ready: int) -> str:
    clock, history = entry.archive.grid.clock, entry.needs.history
    return (
        f"it needs {f'{history} of history' if history else 'a known outcome'}, which the data gives only from "
        f"{clock.text(ready)}, but the first origin is {clock.text(origin)}. "
        "Start the schedule later, or add earlier data."
    )
