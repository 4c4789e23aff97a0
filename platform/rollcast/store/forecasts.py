"""Stored forecasts, found by their keys."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from rollcast.arrays import Floats, Ints, ranges
from rollcast.store.workspace import Workspace, as_moments, as_times

_BATCH_VALUES = 1_500_000
_BATCH_SECONDS = 1.0
_KEPT_VALUES = 12_000_000  # 100 MB of new forecasts stay in memory, to be combined and scored without a query
_FORECAST_OVERHEAD = 100  # a forecast's objects take the room of so many values


class StoredId(NamedTuple):
    """Where a forecast is stored, and a digest of its numbers."""

    id: int
    digest: str


@dataclass(frozen=True)
class StoredForecast:
    """A forecast as it is stored."""

    values: Floats
    """Shape (times, 1 + levels): the point, then the quantiles. For a point forecast, shape (times, 1)."""
    digest: str
    crossed: int
    """At how many times the quantiles had to be sorted."""
    point_only: bool
    fallback: bool
    notes: str
    weights: str | None
    paths: Floats | None = None
    """Shape (times, paths), in single precision."""

    @property
    def size(self) -> int:
        return self.values.size + (0 if self.paths is None else self.paths.size)

    @property
    def path_count(self) -> int:
        return 0 if self.paths is None else self.paths.shape[1]


@dataclass(frozen=True)
class ForecastRows:
    """Some forecasts, one after another, with a row for each time."""

    sizes: Ints
    """The number of rows in each forecast."""
    times: Ints
    points: Floats
    quantiles: Floats
    """Shape (rows, levels). If all are point forecasts, the one column (rows, 1) stands for every level."""

    @classmethod
    def of(cls, times: Sequence[Ints], forecasts: Sequence[StoredForecast]) -> ForecastRows:
        width = max(forecast.values.shape[1] for forecast in forecasts)
        values = np.concatenate(
            [each.values.repeat(width, axis=1) if each.point_only else each.values for each in forecasts]
        )
        quantiles = values[:, 1:] if width > 1 else values
        return cls(np.array(list(map(len, times))), np.concatenate(times), values[:, 0], quantiles)

    def at_every_level(self, levels: int) -> Floats:
        """The quantiles (rows, levels), read-only, with no copy of a point for each level."""
        return np.broadcast_to(self.quantiles, (len(self.points), levels))


class Store(Protocol):
    def find(self, keys: Sequence[str]) -> dict[str, StoredId]: ...
    def add(self, key: str, times: Ints, forecast: StoredForecast, seconds: float) -> StoredId: ...
    def flush_if_due(self) -> None: ...
    def flush(self) -> None: ...
    def read(self, ids: Ints) -> ForecastRows: ...
    def read_paths(self, ids: Ints) -> list[Floats | None]: ...


class _NewForecast(NamedTuple):
    id: int
    key: str
    times: Ints
    forecast: StoredForecast
    seconds: float


class ForecastStore:
    """Writes in batches, each a transaction."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._next_id = workspace.rows("SELECT coalesce(max(id), 0) + 1 FROM store.forecasts")[0][0]
        self._pending: list[_NewForecast] = []
        self._pending_values, self._due = 0, 0.0
        self._kept: dict[int, _NewForecast] = {}
        self._kept_values = 0

    def find(self, keys: Sequence[str]) -> dict[str, StoredId]:
        if not keys or self._next_id == 1:
            return {}
        rows = self._workspace.rows(
            "SELECT key, id, digest FROM store.forecasts SEMI JOIN wanted USING (key)",
            wanted={"key": list(keys)},
        )
        return {key: StoredId(number, digest) for key, number, digest in rows}

    def add(self, key: str, times: Ints, forecast: StoredForecast, seconds: float) -> StoredId:
        new = _NewForecast(self._next_id, key, times, forecast, seconds)
        self._next_id += 1
        if not self._pending:
            self._due = max(self._due, time.monotonic() + _BATCH_SECONDS)
        self._pending.append(new)
        self._pending_values += forecast.size
        if self._kept_values < _KEPT_VALUES:
            self._kept[new.id] = new
            self._kept_values += forecast.size + _FORECAST_OVERHEAD
        return StoredId(new.id, forecast.digest)

    def flush_if_due(self) -> None:
        if self._pending and (self._pending_values >= _BATCH_VALUES or time.monotonic() >= self._due):
            started = time.monotonic()
            self.flush()
            self._due = time.monotonic() + min(4 * (time.monotonic() - started), 10)

    def flush(self) -> None:
        if not self._pending:
            return
        with self._workspace.transaction():
            batch, self._pending, self._pending_values = self._pending, [], 0
            facts = ("digest", "crossed", "point_only", "fallback", "notes", "weights", "path_count")
            self._workspace.insert(
                "forecasts",
                **{name: [getattr(new, name) for new in batch] for name in ("id", "key", "seconds")},
                **{name: [getattr(new.forecast, name) for new in batch] for name in facts},
            )
            self._insert_rows([new for new in batch if new.forecast.point_only])
            self._insert_rows([new for new in batch if not new.forecast.point_only])
            for count in sorted({new.forecast.path_count for new in batch} - {0}):
                self._insert_paths([new for new in batch if new.forecast.path_count == count])

    def read(self, ids: Ints) -> ForecastRows:
        kept = [self._kept[number] for number in ids.tolist() if number in self._kept]
        if len(kept) == len(ids):
            return ForecastRows.of([new.times for new in kept], [new.forecast for new in kept])
        self.flush()
        return read_forecasts(self._workspace, ids)

    def read_paths(self, ids: Ints) -> list[Floats | None]:
        if all(number in self._kept for number in ids.tolist()):
            return [self._kept[number].forecast.paths for number in ids.tolist()]
        self.flush()
        _, paths = read_paths(self._workspace, ids)
        return paths

    def _insert_paths(self, batch: list[_NewForecast]) -> None:
        """Stores forecasts that have the same number of paths."""
        self._workspace.insert(
            "paths",
            id=np.repeat([new.id for new in batch], [len(new.times) for new in batch]),
            time=as_times(np.concatenate([new.times for new in batch])),
            paths=_by_column([new.forecast.paths for new in batch]),
        )

    def _insert_rows(self, batch: list[_NewForecast]) -> None:
        """Stores forecasts of one kind. Those of points leave `quantiles` empty."""
        if not batch:
            return
        values = _by_column([new.forecast.values for new in batch])
        self._workspace.insert(
            "points",
            id=np.repeat([new.id for new in batch], [len(new.times) for new in batch]),
            time=as_times(np.concatenate([new.times for new in batch])),
            point=values[:, 0],
            quantiles=None if batch[0].forecast.point_only else values[:, 1:],
        )


def _by_column(blocks: list[Any]) -> Floats:
    """One below another, stored by column as DuckDB takes them. Turning the whole afterwards takes twice as long."""
    shape = blocks[0].shape[1], sum(map(len, blocks))
    return np.concatenate(blocks, out=np.empty(shape, blocks[0].dtype).T)


def read_forecasts(workspace: Workspace, ids: Ints) -> ForecastRows:
    """These forecasts (at least one), in this order."""
    sizes, times, (points, lists) = _read_rows(workspace, "points", ["point", "quantiles"], ids)
    points = np.asarray(points)
    return ForecastRows(sizes, times, points, _quantiles(lists, points))


def read_paths(workspace: Workspace, ids: Ints) -> tuple[list[Ints], list[Floats | None]]:
    """For each of these forecasts (at least one): its times and its paths (times, paths), if it has any."""
    sizes, times, (lists,) = _read_rows(workspace, "paths", ["paths"], ids)
    cuts = np.cumsum(sizes)[:-1]
    paths = [np.array(own.tolist(), np.float32) if len(own) else None for own in np.split(lists, cuts)]
    return list(np.split(times, cuts)), paths


def _read_rows(
    workspace: Workspace, table: str, columns: list[str], ids: Ints
) -> tuple[Ints, Ints, list[np.ndarray]]:
    """The number of rows of each forecast, and then their times and these columns, one forecast after another."""
    found = workspace.arrays(
        f"SELECT id, time, {', '.join(columns)} FROM store.{table} SEMI JOIN wanted USING (id) "
        "WHERE id BETWEEN ? AND ?",
        int(ids.min()),
        int(ids.max()),
        wanted={"id": ids},
    )
    times = as_moments(found["time"])
    order = np.lexsort((times, found["id"]))
    starts, stops = (np.searchsorted(found["id"][order], ids, side) for side in ("left", "right"))
    rows = order[ranges(stops, stops - starts)]
    return stops - starts, times[rows], [found[name][rows] for name in columns]


def _quantiles(lists: np.ndarray, points: Floats) -> Floats:
    """A matrix from DuckDB's array of lists, in which those of point forecasts are masked."""
    listed = ~np.ma.getmaskarray(lists)
    if not listed.any():
        return points[:, None]
    given = np.asarray(np.concatenate(np.asarray(lists)[listed].tolist())).reshape(listed.sum(), -1)
    if listed.all():
        return given
    quantiles = points[:, None].repeat(given.shape[1], axis=1)
    quantiles[listed] = given
    return quantiles
