"""The user's own SQL."""

from contextlib import suppress
from pathlib import Path

import duckdb
import pandas as pd

from rollcast.errors import RollcastError
from rollcast.store.workspace import is_damage, open_workspace
from rollcast.time.clock import find_zone


def run_query(path: Path, sql: str) -> pd.DataFrame:
    """Reads only. Times with a zone are on the clock of the run that the plain views show."""
    with open_workspace(path) as workspace:
        latest = "SELECT timezone FROM runs WHERE status = 'done' ORDER BY kind, run DESC LIMIT 1"
        zone = next((row[0] for row in workspace.rows(latest)), None) or "UTC"
        workspace.rows("SET TimeZone = 'UTC'")
        with suppress(duckdb.Error):  # it knows no fixed offsets
            workspace.rows("SET TimeZone = ?", zone)
        try:
            table = workspace.query(sql)
        except (duckdb.Error, AttributeError) as error:
            if is_damage(error):
                raise
            views = ", ".join(
                name
                for (name,) in workspace.rows(
                    "SELECT view_name FROM duckdb_views() WHERE NOT internal AND view_name <> 'stored_values'"
                )
            )
            raise RollcastError(f"{error}\nA query can only read. The views are {views}.") from None
    for name in table.select_dtypes("datetimetz"):
        table[name] = table[name].dt.tz_convert(find_zone(zone))
    return table
