"""The series as one method is to be shown them: screened or not, and per unit of capacity or not."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rollcast.data.dataset import Dataset
from rollcast.data.output import Output
from rollcast.data.series import SeriesData

Bounds = tuple[float, float]


@dataclass(frozen=True)
class Form:
    screened: bool = False
    per_unit: bool = False
    one_unit: bool = True
    """Whether screening undoes changes of unit. That would not suit forecasts from outside."""


def shown_as(form: Form, dataset: Dataset, series: dict[str, SeriesData]) -> dict[str, SeriesData]:
    """From the dataset's `by_series`."""
    return {name: _shown(form, dataset, number, data) for number, (name, data) in enumerate(series.items())}


def bounds_shown(form: Form, dataset: Dataset) -> Bounds | None:
    """The limits that hold for all series at all times, in the unit in which the method is shown the target."""
    bounds = _bounds_of_file(form, dataset)
    if not bounds or form.per_unit or not dataset.summed:
        return bounds
    most = max(dataset.summed.values())
    return min(bounds[0], most * bounds[0]), max(bounds[1], most * bounds[1])


def _bounds_of_file(form: Form, dataset: Dataset) -> Bounds | None:
    if dataset.capacity_from is None or not (dataset.spec.bounds or dataset.is_capped):
        return dataset.spec.bounds
    lowest, highest = _fixed_bounds(dataset)
    if form.per_unit:
        return 0.0 if lowest >= 0 else -np.inf, 1.0 if dataset.is_capped else np.inf
    return lowest, highest if isinstance(dataset.capacity_from, str) else min(highest, dataset.capacity_from)


def _fixed_bounds(dataset: Dataset) -> Bounds:
    return dataset.spec.bounds or (0.0 if dataset.is_capped else -np.inf, np.inf)


def _shown(form: Form, dataset: Dataset, number: int, data: SeriesData) -> SeriesData:
    if not (form.screened or dataset.capacity_from or dataset.may_have_floor or dataset.spec.bounds):
        return data
    doubts = {name: each[number] for name, each in dataset.doubts.items() if form.screened and each[number]}
    if not form.one_unit:
        doubts = {name: replace(each, units=()) for name, each in doubts.items()}
    columns = {name: replace(column, doubts=doubts.get(name)) for name, column in data.columns.items()}
    runs = tuple(
        replace(table, doubts=own) if (own := {n: doubts[n] for n in table.values if n in doubts}) else table
        for table in data.runs
    )
    target, capacity = columns[dataset.target], dataset.capacity_of(number, data)
    count, (lowest, highest) = dataset.summed.get(dataset.series[number], 1), _fixed_bounds(dataset)
    output = Output(
        target=data.columns[dataset.target],
        doubts=dataset.doubts[dataset.target][number],
        bounds=(count * lowest, count * highest),
        floored=dataset.may_have_floor,
        converted=bool(target.doubts and target.doubts.units),
        per_unit_of=capacity if form.per_unit else None,
        capped_by=capacity if dataset.is_capped else None,
    )
    if output.per_unit_of:
        sizes = output.per_unit_of.of_outcomes[: len(target.values)]
        columns[dataset.target] = replace(target, values=target.values / np.where(sizes > 0, sizes, np.nan))
    bounds_differ = dataset.summed and dataset.spec.bounds
    needed = output.floored or output.converted or output.per_unit_of or output.capped_by or bounds_differ
    return replace(data, columns=columns, runs=runs, output=output if needed else None)
