"""The one place where data is cut to what was known at an origin."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rollcast.arrays import Ints
from rollcast.data.track import Track
from rollcast.methods.context import Context
from rollcast.methods.members import Record
from rollcast.time import Duration, Grid
from rollcast.time.cadence import Cadence, span_of


class Extent(NamedTuple):
    """The positions on the grid that an origin's view spans, and those of its window."""

    start: int
    window_start: int
    window_stop: int
    stop: int


@dataclass(frozen=True, eq=False)
class Archive:
    """The series and member forecasts that one model may be shown."""

    context: Context
    cadence: Cadence
    tracks: dict[str, Track]
    train: Duration | None = None
    seed: int = 0
    irregular: frozenset[int] = frozenset()
    records: dict[str, Record] = field(default_factory=dict)

    @property
    def grid(self) -> Grid:
        return next(iter(self.tracks.values())).grid

    def cadence_at(self, origin: int) -> Cadence:
        return replace(self.cadence, anchor=origin) if origin in self.irregular else self.cadence

    def extent(self, origin: int) -> Extent:
        return Extent(*self.extents([origin])[0].tolist())

    def extents(self, origins: list[int]) -> Ints:
        """An `Extent` in each row."""
        spans = [span_of(self.cadence, origin, self.train) for origin in origins]
        earliest, window_starts, window_stops = np.searchsorted(self.grid.starts, spans).T
        starts = np.maximum(earliest, min(track.first for track in self.tracks.values()))
        # A day that is published at once can reach beyond the window.
        stops = window_stops
        for column in next(iter(self.tracks.values())).columns.values():
            if not column.ahead:
                stops = np.maximum(stops, np.searchsorted(column.known_at, origins, "right"))
        return np.array([np.minimum(starts, window_starts), window_starts, window_stops, stops]).T

    def as_of(self, origin: int) -> Archive:
        """A copy that holds only what was known at the origin, and no reference to the rest."""
        start, _, window_stop, stop = self.extent(origin)
        earliest = int(self.grid.edges[start])
        return Archive(
            context=replace(self.context, columns=dict(self.context.columns)),
            cadence=self.cadence_at(origin),
            tracks={
                name: track.as_of(origin, start, stop, window_stop) for name, track in self.tracks.items()
            },
            train=self.train,
            seed=self.seed,
            records={name: record.as_of(origin, earliest) for name, record in self.records.items()},
        )
