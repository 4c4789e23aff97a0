"""The records of runs, and of the data that they used."""

import json
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from rollcast.data.dataset import Dataset
from rollcast.store.workspace import Workspace, as_times, quoted

_BATCH_ROWS = 2_000_000
RUN_TABLES = ("run_forecasts", "failures", "scores", "breakdowns", "calibration", "flags")


def start_run(workspace: Workspace, name: str, kind: str, dataset: Dataset, levels: Sequence[float]) -> int:
    with workspace.transaction():
        # Whoever holds the workspace is the only writer, so any run still marked as running was killed.
        workspace.rows("UPDATE store.runs SET status = 'interrupted' WHERE status = 'running'")
        values = (
            name,
            kind,
            datetime.now(UTC).replace(tzinfo=None, microsecond=0),
            _import(workspace, dataset),
        )
        return workspace.rows(
            "INSERT INTO store.runs VALUES (nextval('store.run_numbers'), ?, ?, ?, 'running', ?, ?, ?, [], '{}', "
            "(SELECT coalesce(max(id), 0) + 1 FROM store.forecasts)) RETURNING run",
            *values,
            dataset.grid.clock.timezone,
            list(levels),
        )[0][0]


def mark_interrupted(workspace: Workspace, run: int) -> None:
    workspace.rows("UPDATE store.runs SET status = 'interrupted' WHERE run = ?", run)


def finish_run(workspace: Workspace, run: int, metrics: list[str], details: dict[str, Any]) -> None:
    """Marks the run as done, and points the plain views at it."""
    workspace.rows(
        "UPDATE store.runs SET status = 'done', metrics = ?, details = ? WHERE run = ?",
        metrics,
        json.dumps(details, default=str),
        run,
    )
    kind, zone, levels = workspace.rows("SELECT kind, timezone, levels FROM store.runs WHERE run = ?", run)[0]
    if kind != "backtest" and workspace.rows(
        "FROM store.runs WHERE kind = 'backtest' AND status = 'done' LIMIT 1"
    ):
        return
    origin, time, issued = (
        f"timezone('UTC', {name}) AS {name}" if zone else name for name in ("origin", "time", "issued")
    )
    quantiles = ", ".join(f'quantiles[{at}] AS "{level_name(level)}"' for at, level in enumerate(levels, 1))
    scores = "".join(f", scores[{at}] AS {quoted(metric)}" for at, metric in enumerate(metrics, 1))
    views = {
        "data": f"series, name, {time}, {issued}, value FROM all_data",
        "flags": f"series, name, {time}, {issued}, value, reason FROM all_flags",
        "forecasts": f"method, series, {origin}, {time}, scored, actual, point, {quantiles} FROM all_forecasts",
        "scores": f"method, series, {origin}, n{scores}, shared FROM store.scores",
        "failures": f"method, series, {origin}, scored, error, traceback FROM all_failures",
    }
    for name, body in views.items():
        workspace.rows(f"CREATE OR REPLACE VIEW main.{name} AS SELECT {body} WHERE run = {run}")


def level_name(level: float) -> str:
    return f"q{np.format_float_positional(level)}"


def _import(workspace: Workspace, dataset: Dataset) -> int:
    if known := workspace.rows(
        "SELECT dataset FROM store.datasets WHERE fingerprint = ?", dataset.fingerprint
    ):
        return known[0][0]
    number = workspace.rows("SELECT coalesce(max(dataset), 0) + 1 FROM store.datasets")[0][0]
    names = list(dict.fromkeys([dataset.target, *dataset.columns]))
    row = number, dataset.fingerprint, dataset.target, dataset.series, names
    workspace.rows("INSERT INTO store.datasets VALUES (?, ?, ?, ?, ?)", *row)
    for name, columns in _long_form(dataset):
        workspace.insert("data", dataset=number, name=names.index(name) + 1, **columns)
    return number


def _long_form(dataset: Dataset) -> Iterator[tuple[str, dict[str, Any]]]:
    starts = as_times(dataset.grid.starts)
    stride = max(1, _BATCH_ROWS // len(starts))
    for name, matrix in dataset.values.items():
        for first in range(0, len(matrix), stride):
            series, positions = np.nonzero(~np.isnan(matrix[first : first + stride]))
            yield (
                name,
                {
                    "series": first + series + 1,
                    "time": starts[positions],
                    "value": matrix[first + series, positions],
                },
            )
    for table in dataset.runs:
        for number, runs in enumerate(table, 1):
            issued = as_times(runs.issued)
            for name, values in runs.values.items():
                yield (
                    name,
                    {"series": number, "time": starts[runs.positions], "issued": issued, "value": values},
                )
