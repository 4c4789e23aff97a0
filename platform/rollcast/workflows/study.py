"""A spec with its data, origins and methods, all checked and ready to run."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rollcast.data.copies import find_copies
from rollcast.data.dataset import Dataset
from rollcast.data.load import Files, load_dataset
from rollcast.data.outside import read_outside
from rollcast.errors import RollcastError, blamed_on, suggest
from rollcast.jobs.entries import Entrance, Entry
from rollcast.jobs.itinerary import Itinerary, plan_itinerary
from rollcast.methods.archive import Archive
from rollcast.methods.context import Context
from rollcast.plan.schedule import Schedule, backtest_schedule
from rollcast.plugins.registry import Registry
from rollcast.spec.methods import with_members
from rollcast.spec.spec import Spec, load_spec
from rollcast.time import Duration, Grid

SpecLike = str | Path | Mapping[str, Any]
MAX_WINDOW_VALUES = 50_000_000


@dataclass(frozen=True, eq=False)
class Inputs:
    """The spec and its data."""

    spec: Spec
    file: str
    folder: Path
    registry: Registry
    files: Files
    dataset: Dataset


@dataclass(frozen=True, eq=False)
class Study:
    inputs: Inputs
    schedule: Schedule
    archive: Archive
    entries: dict[str, Entry]
    itineraries: dict[str, Itinerary]
    notes: list[str]
    """What was guessed or left out."""
    warnings: list[str]
    """What changes the meaning of the results."""

    @property
    def ranked(self) -> list[str]:
        return [name for name, entry in self.entries.items() if entry.ranked]


def load_inputs(
    spec: SpecLike, data: pd.DataFrame | None = None, data_dir: str | Path | None = None
) -> Inputs:
    if not isinstance(data, pd.DataFrame | None):
        raise RollcastError(
            f"`data` must be a pandas DataFrame, not {type(data).__name__}. Name a file in the spec."
        )
    loaded, registry = load_spec(spec), Registry.discover()
    file, folder = ("spec", Path()) if isinstance(spec, Mapping) else (str(spec), Path(spec).parent)
    roots = [Path(root) for root in (folder, data_dir, os.environ.get("ROLLCAST_DATA")) if root]
    files = Files(roots, registry.readers)
    with blamed_on(file, "data"):
        return Inputs(loaded, file, folder, registry, files, load_dataset(loaded.data, files, data))


def backtest_study(inputs: Inputs, only: Sequence[str] | None = None) -> Study:
    with blamed_on(inputs.file, "schedule"):
        schedule = backtest_schedule(inputs.spec.schedule, inputs.dataset)
    study = prepare(inputs, schedule, only)
    starts, stops = map(
        study.archive.grid.locate, schedule.cadence.windows(schedule.origins[schedule.scored])
    )
    seen = np.flatnonzero(~np.isnan(inputs.dataset.outcomes).all(axis=0))
    if (np.searchsorted(seen, starts) == np.searchsorted(seen, stops)).all():
        raise RollcastError(
            f"{inputs.file}: schedule: no scored window holds an outcome. Choose origins inside the data."
        )
    _check_published(inputs, schedule)
    return study


def prepare(inputs: Inputs, schedule: Schedule, only: Sequence[str] | None = None) -> Study:
    spec = inputs.spec
    for name in only or ():
        if name not in spec.methods:
            raise RollcastError(
                f"--only: {inputs.file} has no method '{name}'. {suggest(name, spec.methods)}"
            )
    with blamed_on(inputs.file, "schedule"):
        archive = _archive(spec, inputs.dataset, schedule)
    guesses: list[str] = []
    read = partial(read_outside, inputs.files, archive.grid, spec.data.label, guesses)
    first = int(schedule.origins[0])
    entrance = Entrance(
        inputs.file, inputs.folder, inputs.registry, archive, spec.schedule.refit, first, read
    )
    entries, itineraries = {}, {}
    for name in with_members(spec.methods, only or spec.methods):
        for entry in entrance.admit(name, spec.methods[name]):
            if not entry.ranked and entry.name in spec.methods:
                raise RollcastError(
                    f"{inputs.file}: methods.{entry.name}: {name} has a helper of that name. Rename it."
                )
            entries[entry.name] = entry
            try:
                itineraries[entry.name] = plan_itinerary(entry, schedule.origins)
            except RollcastError as error:
                raise RollcastError(f"{inputs.file}: methods.{entry.name}: {error}") from None
    notes = [*inputs.registry.problems, *inputs.dataset.notes, *guesses, *schedule.notes]
    notes += [note for itinerary in itineraries.values() for note in itinerary.notes]
    notes += dict.fromkeys(note for entry in entries.values() for note in entry.needs.notes)
    warnings = _warnings(archive, schedule) + find_copies(inputs.dataset)
    return Study(inputs, schedule, archive, entries, itineraries, notes, warnings)


def _archive(spec: Spec, dataset: Dataset, schedule: Schedule) -> Archive:
    plan, grid = spec.schedule, _grid(spec, dataset, schedule)
    context = Context(
        target=dataset.target,
        kind=spec.data.kind,
        columns=dataset.columns,
        series=tuple(dataset.series),
        step=grid.step,
        timezone=grid.clock.timezone,
        gap=plan.gap,
        horizon=plan.horizon,
        levels=tuple(spec.scoring.quantiles),
        bounds=spec.data.bounds,
    )
    train = plan.train if isinstance(plan.train, Duration) else None
    return Archive(context, schedule.cadence, dataset.tracks(grid), train, irregular=schedule.irregular)


def _grid(spec: Spec, dataset: Dataset, schedule: Schedule) -> Grid:
    clock, step = dataset.grid.clock, dataset.grid.step
    starts, ends = schedule.cadence.windows(schedule.origins)
    beyond = max(int(ends[-1] - dataset.grid.edges[-1]), spec.schedule.horizon.typical) // step.typical
    if beyond * len(spec.scoring.quantiles) > MAX_WINDOW_VALUES:
        raise RollcastError(
            f"schedule: the last window reaches {beyond:,} steps of {step} ahead, which is beyond the limit of "
            f"{MAX_WINDOW_VALUES:,} values in a forecast. Check the origins, `gap` and `horizon`."
        )
    grid = dataset.grid_until(int(ends[-1]))
    for origin in schedule.origins[(grid.locate(starts) == grid.locate(ends)) & (ends > grid.edges[0])][:1]:
        raise RollcastError(
            f"schedule.horizon: the window of the origin {clock.text(origin)} holds no interval of the data, "
            f"whose step is {step}. Lengthen `horizon`."
        )
    return grid


def _warnings(archive: Archive, schedule: Schedule) -> list[str]:
    warnings, context = [], archive.context
    if measured := [name for name, column in context.columns.items() if column.known == "ex_post"]:
        warnings.append(
            f"Methods saw the outcomes of {', '.join(measured[:8])}{' and more' if len(measured) > 8 else ''} inside "
            "the window (`ex_post`). Scores in operation, with forecasts in their place, would be worse."
        )
    starts, stops = map(archive.grid.locate, schedule.cadence.windows(schedule.origins))
    if (
        next(iter(archive.tracks.values())).columns[context.target].known_until(schedule.origins, stops)
        > starts
    ).any():
        warnings.append(
            f"Some of the window's values of {context.target} were already published at the origin, so methods need "
            "not forecast them. Move the origins before the publication, or lengthen `gap`."
        )
    return warnings


def _check_published(inputs: Inputs, schedule: Schedule) -> None:
    if not (published := inputs.spec.published):
        return
    count = len(published.origins or schedule.origins[schedule.scored])
    for entrant, scores in published.pinball.items():
        if len(scores) != count:
            raise RollcastError(
                f"{inputs.file}: published.pinball.{entrant}: {len(scores)} scores for {count} origins. "
                "Give one for each, or list their `origins`."
            )
