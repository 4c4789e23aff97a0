"""Loads data whose values have versions: from a column of issue times, or from one download after another."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from rollcast.data.agreement import disagreements
from rollcast.data.align import moments_of
from rollcast.data.columns import find_columns
from rollcast.data.dataset import Dataset
from rollcast.data.history import History, Values
from rollcast.data.load import Tables, build_dataset
from rollcast.errors import RollcastError
from rollcast.names import listed
from rollcast.plan.schedule import cadence_of, due_origin, is_recent, latest_origin
from rollcast.read import Table
from rollcast.spec.spec import Spec
from rollcast.store.downloads import Download, Held, Layout, read_earlier_run, read_held
from rollcast.store.workspace import open_workspace
from rollcast.time import Clock
from rollcast.time.cadence import Cadence
from rollcast.time.now import now

_FORCE = "If it is right, add it with `rollcast downloads add SPEC --force`."


@dataclass(frozen=True)
class Arrival:
    """The circumstances in which the spec's files are read."""

    workspace: str | Path | None = None
    at: datetime | None = None
    """The origin that was asked for."""
    force: bool = False
    """Whether to take a download that is older than the stored data, or at odds with it."""


def load_versions(
    spec: Spec, tables: Tables, for_scoring: Sequence[str], arrival: Arrival
) -> tuple[Dataset, list[Download]]:
    """The dataset with its revisions, and the downloads that the workspace has yet to store. Nothing is written."""
    main, clock = tables.main, Clock(tables.main.timezone)
    layout = Layout(
        find_columns(spec.data.target, main.columns, "data.target")[0], main.timezone, str(main.step)
    )
    held, seed, notes = _held(spec, tables, layout, arrival)
    history, files = held.history, [str(file) for table in tables.each for file in table.files]
    added: list[tuple[list[str], Values]] = []
    if seed:
        added.append(([], history.beside(seed)))
        history = history.after(seed)
    tables = _with_held_static(history.with_every_label(tables), held)
    changes, warnings = _changes(
        history, history.beside(history.values_of(tables)), layout, tables, arrival.force
    )
    ends = [_last_outcome(history, layout)]
    history = history.after(changes)
    added.append((files, changes))
    dataset = build_dataset(history.newest_tables(tables), for_scoring)

    cadence, origins = cadence_of(spec.schedule, dataset), list(held.origins)
    if seed:
        origins.append(latest_origin(cadence, _reach(dataset, ends[0])))
    origins.append(_origin(cadence, dataset, arrival.at, origins[-1] if origins else None, ends[0]))
    revisions = history.revisions(tables, dataset, np.array(origins), cadence.windows(np.array(origins))[1])
    downloads = [
        Download(spec.name, number, layout, origins[number], own_files, history.series, values)
        for number, (own_files, values) in enumerate(added, len(held.origins))
        if spec.data.accumulate and (any(map(len, values.values())) or origins[number] != origins[number - 1])
    ]
    if spec.data.accumulate and len(origins) > 1:
        notes += _news(changes, layout.target, clock, origins[-1])
    notes = dataset.notes + notes
    return replace(dataset, revisions=revisions, notes=notes, warnings=dataset.warnings + warnings), downloads


def _held(spec: Spec, tables: Tables, layout: Layout, arrival: Arrival) -> tuple[Held, Values, list[str]]:
    """The earlier downloads. If there are none, the values of an earlier run may stand in for them, with a note."""
    if not (spec.data.accumulate and arrival.workspace and Path(arrival.workspace).is_file()):
        return Held(History(), []), {}, []
    with open_workspace(Path(arrival.workspace), may_be_empty=True) as workspace:
        held = read_held(workspace, spec.name)
        start = int(moments_of(tables.main, Clock(layout.timezone)).min())
        earlier = (
            workspace.format and not held.origins and read_earlier_run(workspace, spec.name, layout, start)
        )
    for key, stored in vars(held.layout or layout).items():
        if stored != (given := getattr(layout, key)):
            raise RollcastError(
                f"data.{key}: it is now {given or 'not set'}, but the workspace holds the downloads of '{spec.name}' "
                f"with {stored or 'none'}. Nothing was changed. Set it as it was, or give this spec another `name`."
            )
    if not earlier:
        return held, {}, []
    run, series, values = earlier
    seed = _as_written(held.history, tables, series, values)
    note = f"The download starts later than the data of run {run}, so it is added to that."
    if lacking := [name for table in tables.each for name in table.columns if name not in seed]:
        note += f" That run did not keep {listed(lacking)}: for their past, run once on the whole history."
    return held, seed, [note]


def _with_held_static(tables: Tables, held: Held) -> Tables:
    """A series that this download lacks keeps the static values that it had in the latest run."""

    def filled(table: Table) -> Table:
        if not table.series:
            return table
        return replace(
            table, static={name: held.static.get(name, {}) | own for name, own in table.static.items()}
        )

    return replace(tables, main=filled(tables.main), covariates=[*map(filled, tables.covariates)])


def _as_written(history: History, tables: Tables, series: list[str], values: Values) -> Values:
    """A run's values, which it held for each series and interval, as rows of these files."""
    history.values_of(tables)
    clock, written = Clock(tables.main.timezone), {}
    numbers = pd.Index(history.series).get_indexer(series)
    for table in tables.each:
        phase, own_clock = int(moments_of(table, clock)[0]), Clock(table.timezone)
        words = tuple(f"{name}=" for name in table.labels)
        for name in (name for name in values if name in table.columns or name.startswith(words)):
            rows = values[name]
            if table.series:
                rows = rows.assign(series=numbers[rows["series"]]).query("series >= 0")
            else:
                rows = rows[rows["series"] == 0].assign(series=history.series.index(""))
            if len(rows) and table.step != tables.main.step:
                starts = own_clock.sequence(phase, table.step, rows["time"].min(), rows["time"].max())
                rows = rows[rows["time"].isin(starts)]
            written[name] = rows
    return written


def _changes(
    history: History, download: Values, layout: Layout, tables: Tables, force: bool
) -> tuple[Values, list[str]]:
    """What the download adds to the history, and warnings. It is refused if it does not belong there."""
    changes = {name: rows[rows["value"] != rows["replaced"]] for name, rows in download.items()}
    if (end := _last_outcome(history, layout)) is None:
        return changes, []
    clock, step, times = Clock(layout.timezone), tables.main.step, download[layout.target]["time"]
    place = f"data: {tables.main.files[0] if tables.main.files else 'the DataFrame'}"
    if len(times) and not len(
        clock.sequence(int(history.versions[layout.target]["time"].min()), step, *[times.max()] * 2)
    ):
        raise RollcastError(
            f"{place} has times such as {clock.text(times.max())}, which lie between those that the workspace holds. "
            "Nothing was changed. Check `timezone` and `label`."
        )
    if force:
        return changes, []
    if fault := next(disagreements(history, download, layout.target, step), None):
        raise RollcastError(
            f"{place} does not fit what the workspace holds: {fault}. Is it from another site, or in another unit "
            f"or time zone? Nothing was changed. {_FORCE}"
        )
    differing = sum(rows["replaced"].count() for rows in changes.values())
    if not (differing and times.max() < end):
        return changes, []
    warning = (
        f"This download ends at {clock.text(times.max())}, before the stored outcomes do, so it is taken to be an old "
        f"one, and {differing:,} of its values are left out because the workspace has others. {_FORCE}"
    )
    return {name: rows[rows["replaced"].isna()] for name, rows in changes.items()}, [warning]


def _last_outcome(history: History, layout: Layout) -> int | None:
    rows = history.versions.get(layout.target)
    return None if rows is None or rows.empty else int(rows["time"].max())


def _reach(dataset: Dataset, last_outcome: int | None) -> int:
    """As `schedule.reach`, for data that ends with the outcome of this time, or with the dataset's last."""
    grid = dataset.grid_until(0)
    end = dataset.end if last_outcome is None else int(np.searchsorted(grid.starts, last_outcome, "right"))
    return int(dataset.known_at(dataset.target, grid)[end]) - 1


def _origin(
    cadence: Cadence, dataset: Dataset, at: datetime | None, previous: int | None, end: int | None
) -> int:
    """The origin of the newest download, after one with the origin `previous` whose outcomes went to `end`."""
    origin, moment, every = due_origin(cadence, dataset), now(cadence.clock), cadence.every.typical
    asked = cadence.clock.moment(at) if at else origin
    if origin < asked <= moment + every // 2 and is_recent(cadence, dataset, asked):
        origin = asked
    if previous is None or origin > previous:
        return origin
    # In a replay no clock tells that a meter was late. But a download with most of a period's news is the next one.
    reached = _reach(dataset, None)
    is_next = 2 * (reached - max(previous, _reach(dataset, end))) > every
    if is_next and not at and not is_recent(cadence, dataset, moment):
        return int(cadence.origins(reached, reached + 2 * every)[0])
    return previous


def _news(changes: Values, target: str, clock: Clock, origin: int) -> Iterator[str]:
    if new := sum(rows["replaced"].isna().sum() for rows in changes.values()):
        yield f"The download adds {new:,} values to those that the workspace holds."
    for name, rows in changes.items():
        if len(revised := rows.dropna()):
            worst = revised.iloc[(revised["value"] - revised["replaced"]).abs().argmax()]
            first, last = (clock.text(time) for time in (revised["time"].min(), revised["time"].max()))
            yield (
                f"The download revises {len(revised):,} values of '{name}', from {first} to {last}; the largest change "
                f"is from {worst['replaced']:.6g} to {worst['value']:.6g}. Methods see them from the origin "
                f"{clock.text(origin)} on{', and scores use them' if name == target else ''}."
            )
