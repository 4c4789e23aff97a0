"""Opens the workspace, and turns the database's errors into advice."""

from __future__ import annotations

import re
import signal
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pandas as pd

from rollcast.errors import RollcastError

FORMAT = 1


class Workspace:
    """An open workspace. One process may write to it, or several may read it."""

    def __init__(self, path: Path, connection: duckdb.DuckDBPyConnection) -> None:
        self.path, self.connection = path, connection

    def query(self, sql: str, *parameters: Any, **tables: Mapping[str, Any]) -> pd.DataFrame:
        """Runs SQL, in which each keyword is a table given by its columns."""
        with self._tables(tables):
            return self.connection.execute(sql, parameters).df()

    def arrays(self, sql: str, *parameters: Any, **tables: Mapping[str, Any]) -> dict[str, Any]:
        with self._tables(tables):
            return self.connection.execute(sql, parameters).fetchnumpy()

    def rows(self, sql: str, *parameters: Any, **tables: Mapping[str, Any]) -> list[tuple[Any, ...]]:
        with self._tables(tables):
            return self.connection.execute(sql, parameters).fetchall()

    def insert(self, table: str, **columns: Any) -> None:
        """Appends rows. A column is a constant, a sequence, or a matrix whose rows become lists."""
        given: dict[str, Any] = {}
        terms, constants = [], []
        for name, values in columns.items():
            if isinstance(values, np.ndarray) and values.ndim == 2:
                parts = {f"{name}_{at}": part for at, part in enumerate(np.ascontiguousarray(values.T))}
                given |= parts
                terms.append(f'[{", ".join(parts)}] AS "{name}"')
            elif isinstance(values, np.ndarray | list):
                given[name] = values if isinstance(values, np.ndarray) else _column(values)
                terms.append(f'"{name}"')
            else:
                constants.append(values)
                terms.append(f'? AS "{name}"')
        if len(next(iter(given.values()))):
            self.rows(
                f"INSERT INTO store.{table} BY NAME SELECT {', '.join(terms)} FROM given",
                *constants,
                given=given,
            )

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing. Ctrl-C waits for its end, so that finished work is kept."""
        with _interrupts_deferred():
            self.connection.begin()
            try:
                yield
            except BaseException:
                with suppress(duckdb.Error):
                    self.connection.rollback()
                raise
            self.connection.commit()

    @contextmanager
    def _tables(self, tables: Mapping[str, Mapping[str, Any]]) -> Iterator[None]:
        for name, columns in tables.items():
            self.connection.register(name, pd.DataFrame(columns, copy=False))
        yield
        for name in tables:
            self.connection.unregister(name)


@contextmanager
def open_workspace(path: Path, *, write: bool = False) -> Iterator[Workspace]:
    """To write, it is created if need be."""
    if not write and not path.is_file():
        raise RollcastError(
            f"There is no workspace {path}. Run a backtest first, or name one with --workspace."
        )
    if path.suffix.lower() in (".csv", ".tsv", ".gz", ".json", ".parquet", ".xlsx"):
        raise RollcastError(
            f"{path} is named like a data file. Give the workspace a name that ends in .duckdb."
        )
    settings = {
        "memory_limit": "1GB",
        "autoinstall_known_extensions": False,
        "python_enable_replacements": False,
    }
    try:
        if write and not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
        with duckdb.connect(path, read_only=not write, config=settings) as connection:  # type: ignore[arg-type]
            connection.execute("SET enable_progress_bar = false")
            workspace = Workspace(path, connection)
            _check_format(workspace, write)
            yield workspace
    except (duckdb.OperationalError, duckdb.FatalException, duckdb.SerializationException) as error:
        raise RollcastError(f"{path}: {_advice(str(error))}") from error
    except RuntimeError as error:
        if isinstance(error.__cause__, KeyboardInterrupt) or "interrupted" in str(error):
            raise KeyboardInterrupt from None
        raise


def as_times(moments: Sequence[int] | np.ndarray) -> np.ndarray:
    return np.asarray(moments, np.int64).view("M8[us]")


def as_moments(times: Any) -> np.ndarray:
    return np.asarray(times).astype("M8[us]").view(np.int64)


def _column(values: list[Any]) -> Any:
    """Text stays an object column, which DuckDB reads the same way under every pandas."""
    return (
        pd.Series(values, dtype=object)
        if not values or isinstance(values[0], str | None)
        else np.array(values)
    )


def _check_format(workspace: Workspace, write: bool) -> None:
    tables = workspace.rows("SELECT schema_name, table_name FROM duckdb_tables()")
    if write and not tables:
        with workspace.transaction():
            workspace.connection.execute(Path(__file__).with_name("schema.sql").read_text())
            workspace.rows("INSERT INTO store.format VALUES (?)", FORMAT)
    elif ("store", "format") not in tables:
        raise RollcastError(
            f"{workspace.path} is not a rollcast workspace. Name another file with --workspace."
        )
    elif (found := workspace.rows("SELECT max(version) FROM store.format")[0][0]) > FORMAT:
        raise RollcastError(
            f"{workspace.path} was written by a newer rollcast (format {found}; this one reads up to {FORMAT}). "
            "Upgrade rollcast, or name another file with --workspace."
        )


def _advice(complaint: str) -> str:
    first_line = complaint.partition("\n")[0]
    if re.search("lock|being used by another|different configuration", complaint):
        holder = re.search(r"PID (\d+)", complaint)
        return (
            f"the workspace is in use by another {f'process ({holder[0]})' if holder else 'connection'}. "
            "Wait for it to end, or name another file with --workspace."
        )
    if re.search("No space|File too large|quota|not enough space", complaint):
        return "the disk is full. What was stored so far is kept: free some space, then run again to go on."
    if "version number" in complaint or "newer version" in complaint:
        return "the workspace was written by a newer DuckDB. Upgrade duckdb and rollcast."
    if "not a valid DuckDB" in complaint:
        return "this is not a rollcast workspace. Name another file with --workspace."
    return f"cannot use the workspace: {first_line}"


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    arrived: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(number, lambda number, _: arrived.append(number)) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)
    for caught in arrived[:1]:
        signal.raise_signal(caught)
