"""Fills the ledger from the store where it can, and from workers where it must."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from graphlib import TopologicalSorter
from itertools import chain, groupby, pairwise

import numpy as np

from rollcast.arrays import Bools
from rollcast.jobs.entries import Entry
from rollcast.jobs.itinerary import Itinerary
from rollcast.jobs.keys import with_keys
from rollcast.jobs.ledger import Cell, Ledger
from rollcast.jobs.task import Done, Failed, Stop, Task
from rollcast.jobs.workers import Runner
from rollcast.methods.archive import Archive
from rollcast.methods.method import learns_online
from rollcast.store.forecasts import Receipt, Store

_TASKS_PER_WORKER = 4
_STOPS_PER_TASK = 400


@dataclass
class Coordinator:
    entries: Mapping[str, Entry]
    itineraries: Mapping[str, Itinerary]
    wanted: Mapping[str, Bools]
    """For each method, the origins at which to forecast."""
    ledger: Ledger
    store: Store
    runner: Runner
    progress: Callable[[str, int, int], None]
    """Told a method's name, how many more of its forecasts are settled, and how many of those took no work."""
    _waiting: dict[str, list[Cell]] = field(default_factory=dict)

    def run(self) -> None:
        """Members come before their combiners, whose keys depend on the members' numbers."""
        order = TopologicalSorter({name: entry.spec.of for name, entry in self.entries.items()})
        order.prepare()
        try:
            while wave := order.get_ready():
                plans = [self._plan(entry) for name, entry in self.entries.items() if name in wave]
                for event in self.runner.run(chain.from_iterable(plans)):
                    if isinstance(event, Done):
                        self._settle(event.key, self.store.add(*event))
                    elif event:
                        for key in event.keys:
                            self._settle(key, event)
                    else:
                        self.progress("", 0, 0)
                    self.store.flush_if_due()
                order.done(*wave)
        finally:
            self.runner.close()
            self.store.flush()

    def _settle(self, key: str, outcome: Receipt | Failed) -> None:
        cells = self._waiting.pop(key)
        self.ledger.accounts[cells[0].method].computed += isinstance(outcome, Receipt)
        for cell in cells:
            self.ledger.enter(cell, outcome)
            self.progress(cell.method, 1, 0)

    def _plan(self, entry: Entry) -> Iterator[Task]:
        """Enters what is stored now. The tasks for the rest are made when a worker is free."""
        numbers = list(range(len(self.ledger.series)))
        groups = [[number] for number in numbers] if entry.needs.series == "one" else [numbers]
        keyed = [self._stops(entry, group) for group in groups]
        stored = self.store.find([stop.key for stops in keyed for stop in stops if stop.key])
        series = {name: number for number, name in enumerate(self.ledger.series)}
        origins = {origin: number for number, origin in enumerate(self.ledger.schedule.origins.tolist())}
        awaited = 0
        for stops in keyed:
            for at, stop in enumerate(stops):
                cell = Cell(entry.name, series[stop.series], origins[stop.origin])
                if not stop.key or not self.wanted[entry.name][cell.origin]:
                    stops[at] = stop._replace(key=None)
                elif stop.key in stored:
                    self.ledger.enter(cell, stored[stop.key])
                    stops[at] = stop._replace(key=None)
                else:
                    awaited += 1
                    if stop.key in self._waiting:  # the same method under another name
                        stops[at] = stop._replace(key=None)
                    self._waiting.setdefault(stop.key, []).append(cell)
        free = len(series) * int(self.wanted[entry.name].sum()) - awaited
        self.progress(entry.name, free, free)
        return chain.from_iterable(
            self._tasks(entry, group, stops) for group, stops in zip(groups, keyed, strict=True)
        )

    def _stops(self, entry: Entry, group: list[int]) -> list[Stop]:
        """The keyed stops of series that are seen together, by origin."""
        itinerary, origins, stops = self.itineraries[entry.name], self.ledger.schedule.origins, []
        for series in group:
            kept = itinerary.possible[series] & self._has_members(entry, series)
            columns = (
                moments[kept].tolist()
                for moments in (origins, itinerary.fit_at[series], itinerary.tune_at[series])
            )
            name = self.ledger.series[series]
            stops += [Stop(name, origin, fit, tune, None) for origin, fit, tune in zip(*columns, strict=True)]
        if not stops:
            return []
        if entry.recipe.pooled:
            stops.sort(key=lambda stop: stop.origin)
        members = [self.ledger.member_hashes(entry.spec.of, series) for series in group if entry.spec.of]
        online, tuned = learns_online(entry.recipe.candidates[0]), bool(entry.recipe.tuning)
        return with_keys(
            stops, entry.identity, self._archive(entry, group), members, online=online, tuned=tuned
        )

    def _has_members(self, entry: Entry, series: int) -> Bools | bool:
        """Where a combiner has anything to combine. Elsewhere it fails, if a member did."""
        if not entry.spec.of:
            return True
        present = self.ledger.member_ids(entry.spec.of, series).any(axis=0)
        for origin in np.flatnonzero(~present & self.wanted[entry.name]).tolist():
            if any((series, origin) in self.ledger.accounts[member].failures for member in entry.spec.of):
                self.ledger.enter(
                    Cell(entry.name, series, origin), Failed([], "none of its members has a forecast")
                )
        return np.asarray(present)

    def _archive(self, entry: Entry, group: list[int]) -> Archive:
        archive, names = entry.archive, tuple(self.ledger.series[series] for series in group)
        tracks = {name: archive.tracks[name] for name in names}
        return replace(archive, tracks=tracks, context=replace(archive.context, series=names))

    def _tasks(self, entry: Entry, group: list[int], stops: list[Stop]) -> Iterator[Task]:
        if not any(stop.key for stop in stops):
            return
        archive = self._archive(entry, group)
        if entry.spec.of:
            _, starts, ends, _ = archive.extents(self.ledger.schedule.origins.tolist()).T
            shape = ends - starts, len(archive.context.levels)
            records = {
                self.ledger.series[each]: self.ledger.record(entry.spec.of, each, self.store, *shape)
                for each in group
            }
            archive = replace(archive, records=records)
        models = 1 if entry.recipe.pooled else len(self.ledger.series)
        pieces = math.ceil(_TASKS_PER_WORKER * self.runner.size / models) if self.runner.size > 1 else 1
        for _, own in groupby(stops, lambda stop: entry.recipe.pooled or stop.series):
            for piece in _split(list(own), pieces):
                records = {
                    name: record.as_of(piece[-1].origin, -(1 << 62))
                    for name, record in archive.records.items()
                }
                yield Task(entry.recipe, replace(archive, records=records), piece)


def _split(stops: list[Stop], pieces: int) -> Iterator[list[Stop]]:
    """Whole periods that have work in them, in about that many pieces, so that no fit or tuning is done twice."""
    periods = [list(period) for _, period in groupby(stops, lambda stop: stop.tune_at)]
    periods = [period for period in periods if any(stop.key for stop in period)]
    pieces = min(len(periods), max(pieces, sum(map(len, periods)) // _STOPS_PER_TASK))
    for first, stop in pairwise(np.linspace(0, len(periods), pieces + 1).astype(int)):
        yield list(chain.from_iterable(periods[first:stop]))
