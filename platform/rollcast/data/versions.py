"""Shows a series whose values have versions as it stood at each origin.

A revision changes what screening finds, what is derived and what the capacity was. So all of that is worked out
anew from the values of the moment, by the code that serves data without versions.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rollcast.arrays import Hashes, Ints
from rollcast.data.dataset import Dataset
from rollcast.data.derive import derive_in_runs, derive_on_grid
from rollcast.data.digest import digest, mix
from rollcast.data.revisions import Revisions
from rollcast.data.series import Runs, SeriesData
from rollcast.data.shown import Form, shown_as
from rollcast.time import Grid

_SETTINGS = {"kind", "bounds", "capacity", "derived"}


def with_versions(form: Form, dataset: Dataset, series: dict[str, SeriesData]) -> dict[str, SeriesData]:
    """The dataset's `by_series`, each of which takes this form only once it is asked for an origin."""
    return {
        name: replace(data, versions=SeriesVersions(of_series(dataset, [number]), data.grid, form))
        for number, (name, data) in enumerate(series.items())
    }


@dataclass(frozen=True, eq=False)
class SeriesVersions:
    dataset: Dataset
    """Of this series alone."""
    grid: Grid
    form: Form
    _latest: dict[int, SeriesData] = field(default_factory=dict)

    @property
    def files_of_runs(self) -> int:
        return len(self.dataset.runs)

    def at(self, moment: int) -> SeriesData:
        stage = int(np.searchsorted(self._changes, moment, "right"))
        if stage not in self._latest:
            dataset = as_known(self.dataset, moment)
            self._latest.clear()
            [self._latest[stage]] = shown_as(self.form, dataset, dataset.by_series(self.grid)).values()
        return self._latest[stage]

    def hashes(self, moments: Ints, window_stops: Ints) -> Hashes:
        """What stands for all that `at` makes a view from, at each of these sorted moments."""
        dataset, times = self.dataset, self.dataset.grid.starts
        settings = (
            dataset.spec.model_dump(include=_SETTINGS, warnings=False),
            dataset.capacity_from,
            self.form,
        )
        own = digest(settings, int(times[0]), dataset.firsts.tolist())
        total = np.full(len(moments), int(own[:16], 16), np.uint64)
        for number, data in enumerate(dataset.by_series(self.grid).values()):
            for name, revisions in _revisions(dataset, number).items():
                if name in data.columns:
                    column = data.columns[name]
                    known = np.maximum.accumulate(column.known_until(moments, window_stops))
                    stamps, values = times, column.values
                    firsts = np.searchsorted(known, np.arange(len(times)), "right")
                    if name == dataset.target and dataset.excluded is not None:
                        hidden = dataset.excluded[number, revisions.cells]
                        revisions = replace(revisions, values=np.where(hidden, np.nan, revisions.values))
                else:
                    runs = next(runs for runs in data.runs if name in runs.values)
                    stamps = mix(runs.issued.view(np.uint64)).view(np.int64) ^ times[runs.positions]
                    values, firsts = runs.values[name], np.searchsorted(moments, runs.known_at)
                total = mix(total) ^ revisions.hashes(stamps, values, firsts, moments)
        return total

    @cached_property
    def _changes(self) -> Ints:
        """The moments at which any value gives way to another."""
        every = [each for own in (self.dataset.revisions or {}).values() for each in own]
        return np.unique(np.concatenate([moments for each in every for moments in (each.since, each.until)]))


def of_series(dataset: Dataset, kept: Sequence[int]) -> Dataset:
    """Only the series with these numbers, and without the columns that only scores read."""
    rows = slice(kept[0], kept[0] + 1) if len(kept) == 1 else list(kept)  # a slice copies nothing
    return replace(
        dataset,
        series=[dataset.series[number] for number in kept],
        firsts=dataset.firsts[rows],
        values={name: values[rows] for name, values in dataset.values.items()},
        excluded=None if dataset.excluded is None else dataset.excluded[rows],
        runs=[[table[number] for number in kept] for table in dataset.runs],
        static=dataset.static.only([dataset.series[number] for number in kept]),
        for_scoring={},
        revisions=dataset.revisions
        and {name: [own[number] for number in kept] for name, own in dataset.revisions.items()},
    )


def as_known(dataset: Dataset, moment: int) -> Dataset:
    """With the versions that held at the moment. What was not yet due stays in it, for the usual cut to remove."""
    assert dataset.revisions
    values = dict(dataset.values)
    for name, matrix in dataset.values.items():
        if inputs := dataset.derived_from.get(name):
            values[name] = derive_on_grid(
                dataset.spec.derived[name], [values[each] for each in inputs], dataset.grid
            )
        else:
            pairs = zip(dataset.revisions[name], matrix, strict=True)
            values[name] = np.array([own.as_known(row, moment) for own, row in pairs])
    runs = [
        [_runs_as_known(dataset, number, own, moment) for number, own in enumerate(table)]
        for table in dataset.runs
    ]
    return replace(dataset, values=values, runs=runs)


def _runs_as_known(dataset: Dataset, number: int, runs: Runs, moment: int) -> Runs:
    revisions = _revisions(dataset, number)
    values = {
        name: revisions[name].as_known(own, moment) for name, own in runs.values.items() if name in revisions
    }
    known = replace(runs, values=values).select(np.isfinite(list(values.values())).sum(axis=0) > 0)
    for name in runs.values:
        if inputs := dataset.derived_from.get(name):
            sources = [known.values[each] for each in inputs]
            known.values[name] = derive_in_runs(dataset.spec.derived[name], sources, known, dataset.grid)
    return known


def _revisions(dataset: Dataset, number: int) -> dict[str, Revisions]:
    return {name: own[number] for name, own in (dataset.revisions or {}).items()}
