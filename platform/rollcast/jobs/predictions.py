"""Asks a fitted model for its forecasts at one origin, from one cut of the data."""

from collections.abc import Iterator, Mapping

import numpy as np

from rollcast.forecasts.run import Failure
from rollcast.jobs.job import Call, Done, Event, Job, Request
from rollcast.methods.forecast import Forecast, to_stored
from rollcast.methods.method import Abstain, Method
from rollcast.methods.panel import Panel
from rollcast.methods.view import View


def predictions(job: Job, model: Method, among: slice) -> Iterator[Event]:
    """For the keyed ones among requests that share an origin."""
    if not (numbers := job.keyed(among)):
        return
    origin = job.requests[among.start].origin
    yield Call(among)
    try:
        cut = job.panel.as_of(origin)
    except Exception as error:
        yield Failure.by(error, job.keys(among))
        return
    if job.at_once:
        yield from _all_at_once(job, model, cut, among)
        return
    for number in numbers:
        request = job.requests[number]
        yield Call(slice(number, number + 1))
        try:
            answer = model.predict(View(cut.for_one_call() if job.pooled else cut, request.series, origin))
        except (Exception, SystemExit) as error:
            yield Failure.by(error, job.keys(slice(number, number + 1)))
            continue
        if not (job.pooled and isinstance(answer, Mapping)):
            yield _checked(job, request, answer)
            continue
        rest = slice(number, among.stop)
        yield Call(rest)
        if request.series == next(iter(cut.series)):
            yield from _each_checked(job, answer, rest)
        else:
            yield from _all_at_once(job, model, cut, rest)
        return


def _all_at_once(job: Job, model: Method, cut: Panel, among: slice) -> Iterator[Event]:
    """Always on the first series' view, or the numbers could depend on which series are wanted."""
    try:
        answer = model.predict(View(cut, next(iter(cut.series)), job.requests[among.start].origin))
        if not isinstance(answer, Mapping):
            raise TypeError(f"predict must return a dict of Forecasts by series, not {type(answer).__name__}")
    except (Exception, SystemExit) as error:
        yield Failure.by(error, job.keys(among))
        return
    yield from _each_checked(job, answer, among)


def _each_checked(job: Job, answer: Mapping[str, Forecast], among: slice) -> Iterator[Done | Failure]:
    for request in job.requests[among]:
        if request.key and request.series in answer:
            yield _checked(job, request, answer[request.series])
        elif request.key:
            yield Failure.by(Abstain("its forecasts of this origin leave the series out"), [request.key])


def _checked(job: Job, request: Request, forecast: object) -> Done | Failure:
    assert request.key
    panel, origin = job.panel, request.origin
    _, start, stop, _ = panel.extent(origin)
    try:
        output = panel.series[request.series].at(origin).output
        limits = output.window(origin, start, stop) if output else None
        stored = to_stored(
            forecast, stop - start, np.array(panel.context.levels), panel.context.bounds, limits
        )
    except (Exception, SystemExit) as error:
        return Failure.by(error, [request.key])
    return Done(request.key, panel.grid.starts[start:stop], stored)
