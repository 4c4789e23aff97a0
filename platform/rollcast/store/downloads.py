"""With `accumulate`: the downloads of each spec, and the values that each of them added or revised."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from rollcast.data.columns import ALWAYS
from rollcast.data.history import History, Values
from rollcast.errors import RollcastError
from rollcast.store.workspace import Workspace, as_times, open_workspace
from rollcast.time.now import utc_now

_CELLS = f"epoch_us(time) AS time, coalesce(epoch_us(issued), {ALWAYS + 1} - 1) AS issued, value"


@dataclass(frozen=True)
class Layout:
    """What all downloads of a spec share."""

    target: str
    timezone: str | None
    step: str


@dataclass(frozen=True, eq=False)
class Download:
    """One that is not stored yet."""

    name: str
    after: int
    """How many the workspace held under that name when this one was compared with them."""
    layout: Layout
    origin: int
    files: list[str]
    series: list[str]
    changes: Values
    """The values that are new, and those that differ from the one in their column `replaced`."""


@dataclass(frozen=True, eq=False)
class Held:
    """What a workspace holds of one spec's data."""

    history: History
    origins: list[int]
    """The origin of each download."""
    layout: Layout | None = None
    static: dict[str, dict[str, float | str]] = field(default_factory=dict)
    """The static values that the spec's latest run had."""


def read_held(workspace: Workspace, name: str) -> Held:
    latest = workspace.format and workspace.rows(
        "SELECT details ->> '$.static' FROM store.runs WHERE name = ? AND status = 'done' ORDER BY run DESC LIMIT 1",
        name,
    )
    return replace(_read_downloads(workspace, name), static=json.loads((latest and latest[0][0]) or "{}"))


def _read_downloads(workspace: Workspace, name: str) -> Held:
    downloads = workspace.format > 1 and workspace.rows(
        "SELECT download, epoch_us(origin), target, timezone, step FROM store.downloads WHERE name = ? ORDER BY 1",
        name,
    )
    if not downloads:
        return Held(History(), [])
    numbers = [row[0] for row in downloads]
    own = {"download": numbers, "place": list(range(len(numbers)))}
    source = "store.versions JOIN own USING (download)"
    present = workspace.rows(f"SELECT DISTINCT name, series FROM {source} ORDER BY ALL", own=own)
    series = sorted({label for _, label in present})
    versions = {
        column: workspace.query(
            f"SELECT number AS series, {_CELLS}, place AS download FROM {source} JOIN labels USING (series) "
            "WHERE name = ? ORDER BY 1, 2, 3, 5",
            column,
            own=own,
            labels={"series": series, "number": list(range(len(series)))},
        )
        for column in dict.fromkeys(column for column, _ in present)
    }
    history = History(series, versions, len(downloads))
    return Held(history, [row[1] for row in downloads], Layout(*downloads[-1][2:]))


def read_earlier_run(
    workspace: Workspace, name: str, layout: Layout, before: int
) -> tuple[int, list[str], Values] | None:
    """The latest run of that name whose outcomes start before a moment: its number, its series and its values."""
    found = workspace.rows(
        "SELECT run, dataset, series, columns FROM store.runs JOIN store.datasets USING (dataset) "
        "WHERE name = ? AND target = ? AND timezone IS NOT DISTINCT FROM ? AND (details ->> '$.step') = ? "
        "AND dataset IN (SELECT dataset FROM stored_values WHERE name = 1 AND epoch_us(time) < ?) "
        "ORDER BY kind, run DESC LIMIT 1",
        name,
        layout.target,
        layout.timezone,
        layout.step,
        before,
    )
    if not found:
        return None
    run, dataset, series, columns = found[0]
    query = f"SELECT series - 1 AS series, {_CELLS} FROM stored_values WHERE dataset = ? AND name = ?"
    return (
        run,
        series,
        {column: workspace.query(query, dataset, at).dropna() for at, column in enumerate(columns, 1)},
    )


def store_download(workspace: Workspace, download: Download) -> None:
    """The caller's transaction makes it all or nothing."""
    [(held, number)] = workspace.rows(
        "SELECT count(*) FILTER (name = ?), coalesce(max(download), 0) + 1 FROM store.downloads",
        download.name,
    )
    if held != download.after:
        raise RollcastError(
            f"{workspace.path}: another command added a download meanwhile. Run this one again."
        )
    for name, rows in download.changes.items():
        workspace.insert(
            "versions",
            download=number,
            name=name,
            series=np.array(download.series, object)[rows["series"].to_numpy()],
            **{key: as_times(rows[key].to_numpy()) for key in ("time", "issued")},
            **{key: rows[key].to_numpy(float) for key in ("value", "replaced")},
        )
    workspace.rows(
        "INSERT INTO store.downloads SELECT $1, $2, $3, make_timestamp($4::BIGINT), $5, $6, $7, $8, min(time), "
        "max(time), count(*) - count(replaced), count(replaced) FROM store.versions WHERE download = $1",
        number,
        download.name,
        utc_now(),
        download.origin,
        download.files,
        download.layout.target,
        download.layout.timezone,
        download.layout.step,
    )


def read_revised(workspace: Workspace, name: str) -> pd.DataFrame:
    """A row for each download and column with revisions: how many, from when to when, and the largest change."""
    return workspace.query(
        "SELECT download, epoch_us(known_from) AS origin, name, count(*) AS values, epoch_us(min(time)) AS first, "
        "epoch_us(max(time)) AS last, arg_max(value - replaced, abs(value - replaced)) AS largest "
        "FROM revisions WHERE spec_name = ? GROUP BY ALL ORDER BY download DESC, name",
        name,
    )


def undo_downloads(path: Path, first: int) -> list[int]:
    """Takes back a download and the later ones of its spec, which were stored as changes to it. Their numbers."""
    with open_workspace(path):
        pass  # a missing workspace is not to be created
    with open_workspace(path, write=True) as workspace, workspace.transaction():
        owner = workspace.rows("SELECT name FROM store.downloads WHERE download = ?", first)
        if not owner:
            raise RollcastError(
                f"{path} holds no download {first}. `rollcast downloads list` shows those that it has."
            )
        undone = "SELECT download FROM store.downloads WHERE name = $1 AND download >= $2"
        workspace.rows(
            "DELETE FROM store.outcomes o USING store.versions v WHERE o.name = $1 AND o.target = v.name "
            f"AND o.time = v.time AND v.series IN (o.series, '') AND v.download IN ({undone})",
            *owner[0],
            first,
        )
        numbers = [number for (number,) in workspace.rows(f"{undone} ORDER BY 1", *owner[0], first)]
        for table in ("versions", "downloads"):
            workspace.rows(f"DELETE FROM store.{table} WHERE list_contains(?::INTEGER[], download)", numbers)
    return numbers
