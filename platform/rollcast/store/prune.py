"""Frees what no kept run needs."""

from dataclasses import dataclass
from pathlib import Path

from rollcast.store.formats import STORAGE_VERSION
from rollcast.store.runs import RUN_TABLES
from rollcast.store.workspace import Workspace, open_workspace, quoted


@dataclass(frozen=True)
class Pruned:
    runs: int
    forecasts: int
    bytes_before: int
    bytes_after: int


def prune(path: Path, keep: int) -> Pruned:
    """Keeps the latest `keep` finished runs of each name and kind, and the work of any run that stopped since."""
    with open_workspace(path):
        before = path.stat().st_size
    with open_workspace(path, write=True) as workspace:
        with workspace.transaction():
            runs = _delete_runs(workspace, keep)
            forecasts = _delete_unused(workspace)
        # DuckDB reuses freed blocks but does not shrink its file, so a copy takes its place.
        copy = _copy(workspace)
    copy.replace(path)
    return Pruned(runs, forecasts, before, path.stat().st_size)


def _delete_runs(workspace: Workspace, keep: int) -> int:
    ((deleted,),) = workspace.rows(
        """DELETE FROM store.runs r WHERE
        (SELECT count(*) FROM store.runs later WHERE later.run > r.run AND later.status = 'done'
            AND later.name = r.name AND later.kind = r.kind) >= CASE status WHEN 'done' THEN ? ELSE 1 END""",
        keep,
    )
    for table in RUN_TABLES:
        workspace.rows(f"DELETE FROM store.{table} WHERE run NOT IN (SELECT run FROM store.runs)")
    return int(deleted)


def _delete_unused(workspace: Workspace) -> int:
    """Deletes the forecasts and data of no run, and counts the forecasts."""
    # A run that stopped has not listed its forecasts, but they are those stored since it began.
    ((deleted,),) = workspace.rows(
        """DELETE FROM store.forecasts WHERE id NOT IN (SELECT id FROM store.run_forecasts)
        AND id < (SELECT coalesce(min(first_id), 1e18) FROM store.runs WHERE status <> 'done')"""
    )
    workspace.rows("DELETE FROM store.points WHERE id NOT IN (SELECT id FROM store.forecasts)")
    for table in ("datasets", "data"):
        workspace.rows(f"DELETE FROM store.{table} WHERE dataset NOT IN (SELECT dataset FROM store.runs)")
    return int(deleted)


def _copy(workspace: Workspace) -> Path:
    copy = workspace.path.with_name(f"{workspace.path.name}.pruned")
    copy.unlink(missing_ok=True)
    ((database,),) = workspace.rows("SELECT current_database()")
    target = str(copy).replace("'", "''")
    try:
        workspace.rows(f"ATTACH '{target}' AS pruned_copy (STORAGE_VERSION '{STORAGE_VERSION}')")
        workspace.rows(f"COPY FROM DATABASE {quoted(database)} TO pruned_copy")
        workspace.rows("DETACH pruned_copy")
    except BaseException:
        copy.unlink(missing_ok=True)
        raise
    return copy
