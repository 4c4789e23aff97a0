"""The records of runs, and of the data that they used."""

import json
from collections.abc import Sequence
from typing import Any

from rollcast.data.dataset import Dataset
from rollcast.store.datasets import store_dataset
from rollcast.store.formats.record import level_name
from rollcast.store.workspace import Workspace, quoted
from rollcast.time.now import utc_now

RUN_TABLES = ("run_forecasts", "failures", "scores", "breakdowns", "calibration", "flags")


def start_run(workspace: Workspace, name: str, kind: str, dataset: Dataset, levels: Sequence[float]) -> int:
    is_daily = kind == "forecast" or dataset.spec.accumulate
    with workspace.transaction():
        # Whoever holds the workspace is the only writer, so any run still marked as running was killed.
        workspace.rows("UPDATE store.runs SET status = 'interrupted' WHERE status = 'running'")
        return workspace.rows(
            "INSERT INTO store.runs VALUES (nextval('store.run_numbers'), ?, ?, ?, 'running', ?, ?, ?, [], '{}', "
            "(SELECT coalesce(max(id), 0) + 1 FROM store.forecasts)) RETURNING run",
            name,
            kind,
            utc_now(),
            store_dataset(workspace, dataset, continues=name if is_daily else None),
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
        "paths": f"method, series, {origin}, {time}, scored, path, value FROM all_paths",
        "scores": f"method, series, {origin}, n{scores}, shared FROM store.scores",
        "failures": f"method, series, {origin}, scored, error, traceback FROM all_failures",
    }
    for name, body in views.items():
        workspace.rows(f"CREATE OR REPLACE VIEW main.{name} AS SELECT {body} WHERE run = {run}")
