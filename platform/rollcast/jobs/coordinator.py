"""Takes a plan's forecasts from the store where it can, and from workers where it must."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from graphlib import TopologicalSorter
from itertools import chain, groupby
from operator import attrgetter

import numpy as np

from rollcast.arrays import Bools
from rollcast.data.columns import ALWAYS
from rollcast.forecasts.run import Failure, Place, RunForecasts
from rollcast.jobs.job import Done, Fitted, Job, Request, Result, job_for
from rollcast.jobs.keys import keys_of, with_model_keys
from rollcast.jobs.members import MemberReader, member_hashes, member_ids
from rollcast.jobs.models import KeptModels
from rollcast.jobs.runners import Runner
from rollcast.methods.method import learns_online
from rollcast.methods.panel import Panel
from rollcast.plan.inner import InnerBacktest
from rollcast.plan.methods import PlannedMethod
from rollcast.plan.plan import Plan
from rollcast.store.forecasts import Store, StoredId
from rollcast.time import DAY

_JOBS_PER_WORKER = 8
_REQUESTS_PER_JOB = 400
_RECENT_PERIODS = 64

Advance = Callable[[str, int, int], None]
"""Is told a method's name, how many more of its forecasts are finished, and how many of those took no work."""
Progress = Callable[[Mapping[str, int]], AbstractContextManager[Advance]]
"""Is told how many forecasts each method has to make."""


@contextmanager
def no_progress(totals: Mapping[str, int]) -> Iterator[Advance]:
    yield lambda name, finished, free: None


def compute(
    plan: Plan,
    store: Store,
    runner: Runner,
    latest_only: bool = False,
    progress: Progress = no_progress,
    models: KeptModels | None = None,
) -> RunForecasts:
    """Has the runner compute what the store lacks.

    With `latest_only`, only members go through the earlier origins, which are their combiners' history.
    """
    origins, series = plan.schedule.origins, plan.inputs.dataset.series
    members = {name for method in plan.methods.values() for name in method.spec.of}
    everywhere, latest = np.ones(len(origins), bool), origins == origins[-1]
    wanted = {name: latest if latest_only and name not in members else everywhere for name in plan.methods}
    totals = {name: len(series) * int(each.sum()) for name, each in wanted.items()}
    for inner in plan.inner:
        for name in inner.methods:
            totals[name] += len(series) * len(inner.schedule.origins)
    with progress(totals) as advance:
        try:
            forecasts = _Coordinator(plan, wanted, store, runner, advance, models).run()
        finally:
            runner.close()
            store.flush()
    for method in plan.methods.values():
        if not method.ranked:
            forecasts.excuse(method.name, method.written_as, method.label)
    return forecasts


class _Coordinator:
    def __init__(
        self,
        plan: Plan,
        wanted: Mapping[str, Bools],
        store: Store,
        runner: Runner,
        advance: Advance,
        models: KeptModels | None,
    ) -> None:
        self.plan, self.wanted, self.store, self.runner, self.advance = plan, wanted, store, runner, advance
        self.models, self.member_reader = models, MemberReader(store)
        self.forecasts = RunForecasts(list(plan.methods), plan.inputs.dataset.series, plan.schedule)
        self.series_numbers = {name: number for number, name in enumerate(self.forecasts.series)}
        self.origin_numbers = {origin: number for number, origin in enumerate(plan.schedule.origins.tolist())}
        # Several wait for one key when the spec has the same method under several names.
        self.waiting: dict[str, list[tuple[str, Place]]] = {}
        # A key leaves out the columns that its method did not declare. A forecast that reads one after all is stored
        # under the key of the whole view.
        self.whole_keys: dict[str, str] = {}
        self.tried_briefly: list[tuple[PlannedMethod, Panel, list[Request]]] = []
        self.members: dict[str, RunForecasts] = {}
        self.handing_over: dict[str, Job] = {}
        self.handed_over: list[Fitted] = []

    def run(self) -> RunForecasts:
        """Members come before their combiners, whose keys depend on the members' numbers."""
        for inner in self.plan.inner:
            self._run_inner(inner)
        order = TopologicalSorter({name: method.spec.of for name, method in self.plan.methods.items()})
        order.prepare()
        while ready := order.get_ready():
            jobs = [self._jobs(method) for name, method in self.plan.methods.items() if name in ready]
            self._do(chain.from_iterable(jobs))
            self._do(self._with_fitted_models())
            self._do(self._with_all_members())
            order.done(*ready)
        return self.forecasts

    def _run_inner(self, inner: InnerBacktest) -> None:
        """No model of it is kept, since no later run goes on from there."""
        wanted = dict.fromkeys(inner.methods, np.ones(len(inner.schedule.origins), bool))
        own = _Coordinator(self.plan.of_inner(inner), wanted, self.store, self.runner, self.advance, None)
        labels = {name: method.label for name, method in inner.methods.items()}
        self.forecasts.add_inner(inner.combiners, own.run(), labels)

    def _members_of(self, method: PlannedMethod) -> RunForecasts:
        if method.name not in self.members:
            self.members[method.name] = self.forecasts.after_inner(method.name, method.spec.of)
        return self.members[method.name]

    def _do(self, jobs: Iterator[Job]) -> None:
        for event in self.runner.run(jobs):
            if not (isinstance(event, Failure) and event.lacks_members):
                self._receive(event)
            self.store.flush_if_due()

    def _with_fitted_models(self) -> Iterator[Job]:
        """The jobs that spread the origins of the pooled models which were handed over."""
        while self.handed_over:
            fitted = self.handed_over.pop(0)
            name, _ = self.waiting[fitted.keys[0]][0]
            model = fitted._replace(requests=[])
            for piece in _pieces(fitted.requests, _JOBS_PER_WORKER * self.runner.size, attrgetter("origin")):
                yield replace(self.handing_over[name], requests=piece, hands_over=False, fitted=model)
                model = model._replace(seconds=0)  # the fit counts once
        self.handing_over.clear()

    def _with_all_members(self) -> Iterator[Job]:
        """The jobs for the forecasts that the recent ones of their members were not enough for."""
        while self.tried_briefly:
            method, panel, requests = self.tried_briefly.pop(0)
            left = [each if each.key in self.waiting else each._replace(key=None) for each in requests]
            yield from self._split(method, panel, left, briefly=False)

    def _receive(self, event: Result | None) -> None:
        if isinstance(event, Done):
            key = self.whole_keys[event.key] if event.read_undeclared else event.key
            stored = self.store.add(key, event.times, event.forecast, event.seconds)
            waiting = self.waiting.pop(event.key)
            first_name, _ = waiting[0]
            self.forecasts.computed[first_name] += 1
            for name, place in waiting:
                self.forecasts.add(name, place, stored.id, stored.digest)
                self.advance(name, 1, 0)
        elif isinstance(event, Failure):
            for name, place in chain.from_iterable(map(self.waiting.pop, event.keys)):
                self.forecasts.add_failure(name, place, event)
                self.advance(name, 1, 0)
        elif isinstance(event, Fitted):
            self.handed_over.append(event)
        else:
            self.advance("", 0, 0)

    def _jobs(self, method: PlannedMethod) -> Iterator[Job]:
        """Takes what is stored now. The jobs for the rest are made when a worker is free."""
        series = self.forecasts.series
        seen_together = [[name] for name in series] if method.needs.series == "one" else [series]
        panels = [method.panel.only(names) for names in seen_together]
        requests = self._take_stored(method, [self._requests(method, panel) for panel in panels])
        pairs = zip(panels, requests, strict=True)
        return chain.from_iterable(self._split(method, panel, own) for panel, own in pairs)

    def _requests(self, method: PlannedMethod, panel: Panel) -> list[Request]:
        """The keyed requests of series that are seen together, in the order in which their models meet them."""
        times, origins = self.plan.fit_times[method.name], self.plan.schedule.origins
        requests, members = [], []
        for name in panel.series:
            number = self.series_numbers[name]
            kept = times.possible[number]
            if method.spec.of:
                kept = kept & self._has_members(method, number)
                members.append(member_hashes(method, number, self._members_of(method)))
            moments = np.column_stack([origins, times.fit_at[number], times.tune_at[number]])[kept].tolist()
            requests += [Request(name, origin, fit_at, tune_at, None) for origin, fit_at, tune_at in moments]
        if method.pooled:
            requests.sort(key=lambda request: request.origin)
        if not requests:
            return []
        if self.models:
            requests = with_model_keys(requests, method, panel, members)
        keys = keys_of(requests, method, panel, members, left_out=method.undeclared)
        if method.undeclared:
            whole = keys_of(requests, method, panel, members, left_out=frozenset())
            self.whole_keys.update(zip(keys, whole, strict=True))
        return [request._replace(key=key) for request, key in zip(requests, keys, strict=True)]

    def _has_members(self, combiner: PlannedMethod, series: int) -> Bools:
        """Where a combiner has anything to combine. Elsewhere it fails, if a member did."""
        present = np.asarray(member_ids(combiner, series, self.forecasts).any(axis=0))
        for origin in np.flatnonzero(~present & self.wanted[combiner.name]).tolist():
            place = series, origin
            if any(place in self.forecasts.failures[member] for member in combiner.spec.of):
                self.forecasts.add_failure(
                    combiner.name, place, Failure([], "none of its members has a forecast")
                )
        return present

    def _take_stored(self, method: PlannedMethod, groups: list[list[Request]]) -> list[list[Request]]:
        """The requests, of which only those that a worker must compute keep their keys."""
        stored = self._find([request.key for requests in groups for request in requests if request.key])
        wanted, awaited = self.wanted[method.name], 0
        for requests in groups:
            for at, request in enumerate(requests):
                place = self.series_numbers[request.series], self.origin_numbers[request.origin]
                key, needed = request.key, False
                if key and wanted[place[1]] and key in stored:
                    self.forecasts.add(method.name, place, stored[key].id, stored[key].digest)
                elif key and wanted[place[1]]:
                    needed = key not in self.waiting
                    self.waiting.setdefault(key, []).append((method.name, place))
                    awaited += 1
                if not needed:
                    requests[at] = request._replace(key=None)
        free = len(self.forecasts.series) * int(wanted.sum()) - awaited
        self.advance(method.name, free, free)
        return groups

    def _find(self, keys: list[str]) -> dict[str, StoredId]:
        stored = self.store.find(keys)
        others = {self.whole_keys[key]: key for key in keys if key in self.whole_keys and key not in stored}
        return stored | {others[whole]: found for whole, found in self.store.find(list(others)).items()}

    def _split(
        self, method: PlannedMethod, panel: Panel, requests: list[Request], briefly: bool = True
    ) -> Iterator[Job]:
        """Jobs of one model each, and enough of them to keep all workers busy.

        A combiner that may go on from a kept model is first tried `briefly`, on its members' recent forecasts.
        """
        if not (origins := [request.origin for request in requests if request.key]):
            return
        since = min(origins) - _RECENT_PERIODS * max(panel.cadence.every.typical, DAY)
        if briefly := bool(briefly and self.models and method.spec.of and since > requests[0].origin):
            self.tried_briefly.append((method, panel, requests))
        members = {}
        if method.spec.of:
            numbers = [self.series_numbers[name] for name in panel.series]
            members = self.member_reader.read(
                method, numbers, self._members_of(method), since if briefly else ALWAYS
            )
        job = replace(
            job_for(method, replace(panel, members=members), []),
            last_origin=int(self.plan.schedule.origins[-1]),
            hands_over=self._hands_over(method, requests),
        )
        models, workers = 1 if method.pooled else len(self.forecasts.series), self.runner.size
        pieces = math.ceil(_JOBS_PER_WORKER * workers / models) if workers > 1 else 1
        for of_one_model in [requests] if method.pooled else _by_series(requests):
            owner = None if method.pooled else of_one_model[0].series
            job = replace(
                job, models=self.models and self.models.of(self.plan.inputs.spec.name, method.name, owner)
            )
            if job.hands_over:
                self.handing_over[method.name] = job
            for piece in _pieces(of_one_model, pieces, attrgetter("tune_at")):
                if len(members) == 1:  # these travel with each job, which needs no later ones
                    issued = {name: forecasts.as_of(piece[-1].origin) for name, forecasts in members.items()}
                    job = replace(job, panel=replace(panel, members=issued))
                yield replace(job, requests=piece)

    def _hands_over(self, method: PlannedMethod, requests: list[Request]) -> bool:
        """Whether a pooled model has too few fits to keep the workers busy, and origins that need no order."""
        if not method.pooled or self.runner.size == 1 or len(self.forecasts.series) == 1:
            return False
        in_order = learns_online(method.candidates[0]) or (self.models and method.spec.of)
        periods = {request.tune_at for request in requests if request.key}
        return not in_order and len(periods) < 2 * self.runner.size


def _by_series(requests: list[Request]) -> list[list[Request]]:
    return [list(own) for _, own in groupby(requests, lambda request: request.series)]


def _pieces(requests: list[Request], count: int, moment: Callable[[Request], int]) -> Iterator[list[Request]]:
    """About that many pieces with work in them. Requests that share a moment, such as that of a fit, stay together."""
    periods = [list(period) for _, period in groupby(requests, moment)]
    periods = [period for period in periods if any(request.key for request in period)]
    count = min(len(periods), max(count, sum(map(len, periods)) // _REQUESTS_PER_JOB))
    for number in range(count):
        yield list(
            chain.from_iterable(
                periods[number * len(periods) // count : (number + 1) * len(periods) // count]
            )
        )
