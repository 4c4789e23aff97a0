"""Builds the dataset that a spec describes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rollcast.data.align import as_matrices, as_runs, moments_of, own_clock, series_numbers
from rollcast.data.columns import Column, Interval, Known, Rule, declared_rules, find_columns, find_roles
from rollcast.data.dataset import Dataset
from rollcast.data.derive import derive_in_runs, derive_on_grid
from rollcast.errors import RollcastError, suggest
from rollcast.names import find_matches
from rollcast.read import Table, read_table
from rollcast.spec.data import Covariates, DataSpec, Derived, Forecasts
from rollcast.spec.source import Source
from rollcast.time import Clock, Grid

MAX_CELLS = 500_000_000
_BY_RESTRICTION: list[Known] = ["observed", "published_day_before", "ex_post", "known_ahead"]


@dataclass(frozen=True)
class Files:
    """Where data files are looked for, and the plugins that are asked to read them."""

    roots: Sequence[Path] = ()
    readers: Sequence[Callable[[Path], pd.DataFrame | None]] = ()

    def read(self, source: Source, **options: Any) -> Table:
        return read_table(source, roots=self.roots, readers=self.readers, **options)


def load_dataset(spec: DataSpec, files: Files, frame: pd.DataFrame | None = None) -> Dataset:
    """Reads the spec's files, or `frame` in place of the main one."""
    if frame is None and not spec.path:
        raise RollcastError("data.path: this key is required, unless a DataFrame is passed as `data`.")
    main = _read_main(spec, files, frame)
    clock = Clock(main.timezone)
    target = _the_target(spec, main)
    covariates = [_read_further(source, spec, main, files) for source in spec.covariates]
    forecasts = [_read_further(source, spec, main, files) for source in spec.forecasts]
    tables = [main, *covariates, *forecasts]
    _refuse_clashes([name for table in tables for name in table.columns] + list(spec.derived))

    series = _series(spec, main, target)
    starts = moments_of(main, clock)
    last = max(
        int(moments_of(table, clock).max()) + table.step.typical - main.step.typical for table in tables
    )
    grid = Grid.covering(clock, main.step, int(starts.min()), int(starts.min()), last)
    _refuse_size(len(series), len(grid), len(main.columns) + sum(len(table.columns) for table in covariates))
    firsts = np.full(len(series) + 1, grid.edges[-1])
    np.minimum.at(firsts, series_numbers(main, series), starts)

    values = {
        name: matrix
        for table in [main, *covariates]
        for name, matrix in as_matrices(table, grid, series).items()
    }
    if np.isnan(values[target]).all():
        raise RollcastError(f"data.target: the column '{target}' holds no numbers.")
    rules = _rules(spec, target, list(values), covariates, grid)
    dataset = Dataset(
        grid=grid,
        series=series,
        firsts=grid.locate(firsts[:-1]),
        target=target,
        columns={name: Column(rule.known, str(rule)) for name, rule in rules.items()},
        values={name: values[name] for name in rules},
        rules={name: frozenset([rule]) for name, rule in rules.items()},
        runs=[
            as_runs(table, grid, series, given.delay)
            for table, given in zip(forecasts, spec.forecasts, strict=True)
        ],
        notes=[note for table in tables for note in table.notes],
        files=[file for table in tables for file in table.files],
    )
    for table, source in zip(forecasts, spec.forecasts, strict=True):
        dataset.columns.update(
            dict.fromkeys(table.columns, Column("forecast", str(Rule("forecast", source.delay))))
        )
    for name, recipe in spec.derived.items():
        _derive(dataset, name, recipe)
    roles, notes = find_roles(spec, [name for name in dataset.columns if name != target])
    columns = {name: replace(column, role=roles.get(name)) for name, column in dataset.columns.items()}
    return replace(dataset, columns=columns, notes=dataset.notes + notes)


def _read_main(spec: DataSpec, files: Files, frame: pd.DataFrame | None) -> Table:
    declared = [*spec.observed, *spec.known_ahead, *spec.ex_post, *spec.published_day_before]
    if further := [*spec.covariates, *spec.forecasts]:
        # Which declared columns are in the main file shows only once it is read, so it is read whole.
        table = files.read(spec, frame=frame)
        elsewhere = [name for source in further for name in source.columns]
        wanted = [name for name in table.columns if _matches([spec.target, *declared], name)]
        wanted = [name for name in wanted if not _matches(elsewhere, name) or _matches([spec.target], name)]
        return replace(table, columns=wanted or table.columns)
    return files.read(spec, frame=frame, columns=[spec.target, *declared])


def _matches(patterns: Sequence[str], name: str) -> bool:
    return any(find_matches(pattern, [name]) for pattern in patterns)


def _the_target(spec: DataSpec, main: Table) -> str:
    target, *others = find_columns(spec.target, main.columns, "data.target")
    if others:
        raise RollcastError(
            f"data.target: '{spec.target}' matches several columns. Name one, or see `series_columns`."
        )
    return target


def _read_further(source: Covariates, spec: DataSpec, main: Table, files: Files) -> Table:
    """A further file shares the main one's clock and label unless it says otherwise."""
    source = source.model_copy(
        update={"timezone": source.timezone or main.timezone, "label": source.label or spec.label}
    )
    options: dict[str, Any] = {"columns": source.columns, "default_step": main.step}
    if isinstance(source, Forecasts):
        options["issued"] = source.issued
    table = files.read(source, **options)
    totals = [recipe.deaccumulate for recipe in spec.derived.values() if recipe.deaccumulate]
    if table.step != main.step and (
        total := next((name for name in table.columns if _matches(totals, name)), None)
    ):
        raise RollcastError(
            f"data.derived: '{total}' has a step of {table.step}, and the data one of {main.step}, so it cannot be "
            "de-accumulated here. Give its file each interval's own share."
        )
    if table.step.typical < main.step.typical:
        table = files.read(
            source.model_copy(update={"step": main.step, "resample": source.resample or "mean"}), **options
        )
    elif table.step.typical > main.step.typical:
        table.notes.append(
            f"{source.path}: each {table.step} value is repeated over the data's {main.step} steps."
        )
    return table


def _series(spec: DataSpec, main: Table, target: str) -> list[str]:
    found = [str(name) for name in main.frame[main.series].cat.categories] if main.series else [target]
    for name in spec.only:
        if name not in found:
            raise RollcastError(f"data.only: there is no series '{name}'. {suggest(name, found)}")
    kept = [name for name in found if not spec.only or name in spec.only]
    return sorted(kept, key=lambda name: (not name.isdecimal(), len(name) * name.isdecimal(), name))


def _rules(
    spec: DataSpec, target: str, names: list[str], covariates: list[Table], grid: Grid
) -> dict[str, Rule]:
    rules = declared_rules(spec, target, names)
    for table in covariates:
        if undeclared := [name for name in table.columns if name not in rules]:
            raise RollcastError(
                f"data.covariates: say when '{undeclared[0]}' is known, by listing it in `observed`, "
                "`known_ahead`, `ex_post` or `published_day_before` under [data]."
            )
        starts = moments_of(table, grid.clock)
        if table.step != grid.step or not np.isin(starts[starts >= grid.edges[0]], grid.edges).all():
            interval = Interval(table.step, int(starts.min()), own_clock(table, grid.clock))
            rules |= {name: replace(rules[name], interval=interval) for name in table.columns}
    return rules


def _derive(dataset: Dataset, name: str, recipe: Derived) -> None:
    key = f"data.derived.{name}"
    inputs = [
        found
        for pattern in recipe.inputs
        for found in find_columns(
            pattern, list(dataset.columns), f"{key} (its inputs must be declared as known)"
        )
    ]
    if all(source in dataset.values for source in inputs):
        dataset.values[name] = derive_on_grid(
            recipe, [dataset.values[source] for source in inputs], dataset.grid
        )
        dataset.rules[name] = frozenset().union(*(dataset.rules[source] for source in inputs))
        known = min((rule.known for rule in dataset.rules[name]), key=_BY_RESTRICTION.index)
        dataset.columns[name] = Column(
            known, " and ".join(sorted({str(rule) for rule in dataset.rules[name]}))
        )
        return
    table = next((table for table in dataset.runs if table[0].values.keys() >= set(inputs)), None)
    if table is None:
        raise RollcastError(f"{key}: inputs with issue times must all come from one [[data.forecasts]] file.")
    for runs in set(table):
        runs.values[name] = derive_in_runs(
            recipe, [runs.values[source] for source in inputs], runs, dataset.grid
        )
    dataset.columns[name] = dataset.columns[inputs[0]]


def _refuse_clashes(names: list[str]) -> None:
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise RollcastError(
            f"data: two files or derived columns give a column '{twice}'. Rename or leave out one."
        )


def _refuse_size(series: int, intervals: int, columns: int) -> None:
    if series * intervals * columns > MAX_CELLS:
        raise RollcastError(
            f"data: {series:,} series of {intervals:,} intervals and {columns} columns exceed the limit of "
            f"{MAX_CELLS:,} values. Keep fewer series with `only`, or use a longer `step` with `resample`."
        )
