"""Frees what no kept run needs."""

from dataclasses import dataclass
from pathlib import Path

from rollcast.store.runs import RUN_TABLES
from rollcast.store.workspace import open_workspace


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
            workspace.rows(
                """CREATE TEMP TABLE kept AS SELECT run, status, first_id FROM store.runs r WHERE
                (SELECT count(*) FROM store.runs later WHERE later.run > r.run AND later.status = 'done'
                    AND later.name = r.name AND later.kind = r.kind) < CASE status WHEN 'done' THEN ? ELSE 1 END""",
                keep,
            )
            runs = [
                workspace.rows(f"DELETE FROM store.{table} WHERE run NOT IN (SELECT run FROM kept)")
                for table in RUN_TABLES
            ]
            # A run that stopped has not listed its forecasts, but they are those stored since it began.
            forecasts = workspace.rows(
                """DELETE FROM store.forecasts WHERE id NOT IN (SELECT id FROM store.run_forecasts)
                AND id < (SELECT coalesce(min(first_id), 1e18) FROM kept WHERE status <> 'done')"""
            )
            workspace.rows("DELETE FROM store.points WHERE id NOT IN (SELECT id FROM store.forecasts)")
            for table in ("datasets", "data"):
                workspace.rows(
                    f"DELETE FROM store.{table} WHERE dataset NOT IN (SELECT dataset FROM store.runs)"
                )
        # DuckDB reuses freed blocks but does not shrink its file, so a copy takes its place.
        copy = path.with_name(f"{path.name}.pruned")
        copy.unlink(missing_ok=True)
        try:
            name, target = workspace.rows("SELECT current_database()")[0][0], str(copy).replace("'", "''")
            workspace.rows(f"ATTACH '{target}' AS pruned_copy")
            workspace.rows(f'COPY FROM DATABASE "{name.replace(chr(34), chr(34) * 2)}" TO pruned_copy')
            workspace.rows("DETACH pruned_copy")
        except BaseException:
            copy.unlink(missing_ok=True)
            raise
    copy.replace(path)
    return Pruned(runs[0][0][0], forecasts[0][0], before, path.stat().st_size)
