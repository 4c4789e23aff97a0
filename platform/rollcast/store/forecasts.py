"""Stored forecasts, found by their keys."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from rollcast.arrays import Floats, Ints, ranges
from rollcast.store.workspace import Workspace, as_moments, as_times

_BATCH_VALUES = 1_500_000
_BATCH_SECONDS = 1.0


class Receipt(NamedTuple):
    id: int
    digest: str


@dataclass(frozen=True)
class Settled:
    """A forecast as it is stored."""

    values: Floats
    """Shape (times, 1 + levels): the point, then the quantiles."""
    digest: str
    crossed: int
    """At how many times the quantiles had to be sorted."""
    point_only: bool
    fallback: bool
    notes: str
    weights: str | None


class Points(NamedTuple):
    """The rows of some forecasts, one forecast after another."""

    sizes: Ints
    times: Ints
    points: Floats
    quantiles: Floats


class Store(Protocol):
    def find(self, keys: Sequence[str]) -> dict[str, Receipt]: ...
    def add(self, key: str, times: Ints, forecast: Settled, seconds: float) -> Receipt: ...
    def flush_if_due(self) -> None: ...
    def flush(self) -> None: ...
    def read(self, ids: Ints) -> Points: ...


class ForecastStore:
    """Writes in batches, each a transaction."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._next_id = workspace.rows("SELECT coalesce(max(id), 0) + 1 FROM store.forecasts")[0][0]
        self._pending: list[tuple[int, str, Ints, Settled, float]] = []
        self._pending_values, self._due = 0, 0.0

    def find(self, keys: Sequence[str]) -> dict[str, Receipt]:
        if not keys:
            return {}
        wanted = {"key": np.array(keys, object)}
        rows = self._workspace.rows(
            "SELECT key, id, digest FROM store.forecasts SEMI JOIN wanted USING (key)", wanted=wanted
        )
        return {key: Receipt(number, digest) for key, number, digest in rows}

    def add(self, key: str, times: Ints, forecast: Settled, seconds: float) -> Receipt:
        if not self._pending:
            self._due = max(self._due, time.monotonic() + _BATCH_SECONDS)
        self._pending.append((self._next_id, key, times, forecast, seconds))
        self._pending_values += forecast.values.size
        self._next_id += 1
        return Receipt(self._next_id - 1, forecast.digest)

    def flush_if_due(self) -> None:
        if self._pending and (self._pending_values >= _BATCH_VALUES or time.monotonic() >= self._due):
            started = time.monotonic()
            self.flush()
            self._due = time.monotonic() + min(4 * (time.monotonic() - started), 10)

    def flush(self) -> None:
        if not self._pending:
            return
        with self._workspace.transaction():
            ids, keys, times, forecasts, seconds = map(list, zip(*self._pending, strict=True))
            self._pending, self._pending_values = [], 0
            facts = ("digest", "crossed", "point_only", "fallback", "notes", "weights")
            columns = {fact: [getattr(forecast, fact) for forecast in forecasts] for fact in facts}
            self._workspace.insert("forecasts", id=ids, key=keys, seconds=seconds, **columns)
            by_level = np.concatenate([forecast.values.T for forecast in forecasts], axis=1)
            self._workspace.insert(
                "points",
                id=np.repeat(ids, [len(each) for each in times]),
                time=as_times(np.concatenate(times)),
                point=by_level[0],
                quantiles=by_level[1:].T,
            )

    def read(self, ids: Ints) -> Points:
        self.flush()
        return read_points(self._workspace, ids)


def read_points(workspace: Workspace, ids: Ints) -> Points:
    """These forecasts (at least one), in this order."""
    found = workspace.arrays(
        "SELECT id, time, point, quantiles FROM store.points SEMI JOIN wanted USING (id) WHERE id BETWEEN ? AND ?",
        int(ids.min()),
        int(ids.max()),
        wanted={"id": ids},
    )
    times = as_moments(found["time"])
    order = np.lexsort((times, found["id"]))
    starts, stops = (np.searchsorted(found["id"][order], ids, side) for side in ("left", "right"))
    sizes = stops - starts
    rows = order[ranges(stops, sizes)]
    quantiles = np.concatenate(list(found["quantiles"][rows])).reshape(len(rows), -1)
    return Points(sizes, times[rows], np.asarray(found["point"][rows]), np.asarray(quantiles))
