"""Takes a method through a task's origins. This is the only place that fits and predicts."""

import copy
import json
import time
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from rollcast.jobs import tuning
from rollcast.jobs.task import Done, Event, Failed, Step, Task
from rollcast.methods.forecast import settle
from rollcast.methods.method import Method, learns_online
from rollcast.methods.view import view_at


def replay(task: Task) -> Iterator[Event]:
    """Reports each wanted stop as done or failed, and announces each call of the method beforehand."""
    clock = time.process_time()
    for event in _events(task):
        if isinstance(event, Done):
            event, clock = event._replace(seconds=time.process_time() - clock), time.process_time()
        yield event


def _events(task: Task) -> Iterator[Event]:
    for period in _periods(task, Step(0, len(task.stops)), "tune_at"):
        if not task.recipe.tuning:
            yield from _forecasts(task, task.recipe.candidates[0], period)
            continue
        best, note = yield from _tune(task, period)
        for event in _forecasts(task, task.recipe.candidates[best], period):
            if isinstance(event, Done):
                notes = json.dumps({"tuned": note} | json.loads(event.forecast.notes), default=str)
                event = event._replace(forecast=replace(event.forecast, notes=notes))
            yield event


def _tune(task: Task, period: Step) -> Generator[Step, None, tuple[int, object]]:
    trial, results = tuning.inner_backtest(task, task.stops[period.first]), []
    for candidate in task.recipe.candidates:
        losses = {}
        for event in _forecasts(trial, candidate, Step(0, len(trial.stops))):
            if isinstance(event, Step):
                yield period
            elif isinstance(event, Done):
                losses[event.key] = tuning.losses(trial, event)
        results.append(losses)
    return tuning.choose(trial, results)


def _forecasts(task: Task, method: Method, stops: Step) -> Iterator[Event]:
    for period in _periods(task, stops, "fit_at"):
        at_stake, first = period, task.stops[period.first]
        try:
            yield at_stake
            model, reached = copy.deepcopy(method), first.fit_at
            if type(model).fit is not Method.fit:
                model.fit(view_at(task.archive, _fitted_on(task, first.series), reached))
            for number, stop in enumerate(task.stops[period.first : period.stop], period.first):
                if stop.origin > reached and learns_online(model):
                    yield (at_stake := Step(number, period.stop))
                    model.update(view_at(task.archive, _fitted_on(task, stop.series), stop.origin))
                reached = stop.origin
                if stop.key:
                    yield Step(number, number + 1)
                    yield _predict(task, model, stop.series, stop.origin, stop.key)
        except (Exception, SystemExit) as error:
            yield Failed.by(error, task.keys(at_stake))


def _predict(task: Task, model: Method, series: str, origin: int, key: str) -> Done | Failed:
    archive = task.archive
    _, start, stop, _ = archive.extent(origin)
    try:
        forecast = model.predict(view_at(archive, series, origin))
        settled = settle(forecast, stop - start, np.array(archive.context.levels), archive.context.bounds)
    except (Exception, SystemExit) as error:
        return Failed.by(error, [key])
    return Done(key, archive.grid.starts[start:stop], settled, 0.0)


def _fitted_on(task: Task, series: str) -> str:
    return next(iter(task.archive.tracks)) if task.recipe.pooled else series


def _periods(task: Task, stops: Step, field: str) -> Iterator[Step]:
    """Runs of stops that share a field. Each ends with its last wanted stop, and those with none are left out."""
    numbered = enumerate(task.stops[stops.first : stops.stop], stops.first)
    for _, group in groupby(numbered, lambda pair: getattr(pair[1], field)):
        run = list(group)
        if wanted := [number for number, stop in run if stop.key]:
            yield Step(run[0][0], wanted[-1] + 1)
