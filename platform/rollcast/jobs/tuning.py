"""Chooses among a method's candidates by a backtest on what was known."""

from dataclasses import replace

import numpy as np

from rollcast.arrays import Floats
from rollcast.jobs.task import Done, Stop, Task
from rollcast.scores.metric import builtin_metrics
from rollcast.time.cadence import period_starts


def inner_backtest(task: Task, stop: Stop) -> Task:
    """The latest origins whose windows' outcomes were known at `stop.tune_at`, in an archive cut there."""
    recipe, outer = task.recipe, task.archive
    assert recipe.tuning
    # The earlier origins' sliding training reaches further back than the present one's.
    archive = replace(replace(outer, train=None).as_of(stop.tune_at), train=outer.train)
    grid, stops = archive.grid, []
    for series in archive.tracks if recipe.pooled else [stop.series]:
        target = archive.tracks[series].columns[archive.context.target]
        known = np.flatnonzero(~np.isnan(target.values))
        if not len(known):
            continue
        record = archive.records.get(series)
        origins = (
            record.origins if record else archive.cadence.origins(target.known_at[known[0]], stop.tune_at)
        )
        starts, ends = map(grid.locate, archive.cadence.windows(origins))
        complete = ends <= target.known_until(stop.tune_at, len(grid))
        usable = (
            complete
            & (origins < stop.tune_at)
            & (np.searchsorted(known, starts) < np.searchsorted(known, ends))
        )
        stops += [(int(origin), series) for origin in origins[usable][-recipe.tuning.origins :]]
    stops.sort()
    origins = np.array([origin for origin, _ in stops], np.int64)
    fits = period_starts(grid.clock, origins, recipe.refit).tolist() if stops else []
    inner = [
        Stop(series, origin, fit, 0, f"{origin} {series}")
        for (origin, series), fit in zip(stops, fits, strict=True)
    ]
    return Task(recipe, archive, inner)


def losses(trial: Task, done: Done) -> Floats:
    """The loss at each point of an inner forecast that has an outcome."""
    assert trial.recipe.tuning
    archive, values, levels = trial.archive, done.forecast.values, np.array(trial.archive.context.levels)
    track = archive.tracks[done.key.partition(" ")[2]]
    outcomes = track.columns[archive.context.target].values[archive.grid.locate(done.times)]
    seen = ~np.isnan(outcomes)
    metric = builtin_metrics(levels)[trial.recipe.tuning.metric]
    scores = metric.score(outcomes[seen], values[seen, 0], values[seen, 1:], levels)
    return scores[~np.isnan(scores)]


def choose(trial: Task, results: list[dict[str, Floats]]) -> tuple[int, object]:
    """The best of the candidates that failed least, on the forecasts that they share, and a note of it."""
    assert trial.recipe.tuning
    choices, most = trial.recipe.tuning.choices, max(map(len, results))
    sound = [number for number, result in enumerate(results) if len(result) == most]
    shared = [key for key in results[sound[0]] if all(key in results[number] for number in sound)]
    if not any(len(results[sound[0]][key]) for key in shared):
        return sound[0], {**choices[sound[0]], "because": "there was nothing to try the candidates on"}
    best = min(sound, key=lambda number: sum(results[number][key].sum() for key in shared))
    return best, choices[best]
