"""A forecast's key stands for everything that determines it, and for nothing else."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import NDArray

from rollcast.arrays import Ints
from rollcast.data.digest import digest, mix, value_hashes
from rollcast.data.track import Track
from rollcast.jobs.task import Stop
from rollcast.methods.archive import Archive
from rollcast.time import Duration

Hashes = NDArray[np.uint64]


@dataclass(frozen=True)
class MemberHashes:
    """What stands for a `Record`: its origins, their windows' ends, and a hash of the forecasts at each."""

    origins: Ints
    ends: Ints
    hashes: Hashes


def with_keys(
    stops: list[Stop],
    identity: str,
    archive: Archive,
    members: list[MemberHashes],
    *,
    online: bool,
    tuned: bool,
) -> list[Stop]:
    """The stops, keyed by the method and by each view that it is shown on the way to the forecast."""
    views = _view_digests(archive, members, {stop.origin for stop in stops} | {stop.fit_at for stop in stops})
    tunings = (
        _view_digests(replace(archive, train=None), members, {s.tune_at for s in stops}) if tuned else {}
    )
    identity = digest(identity, list(archive.tracks))
    keyed = []
    reached: dict[str, tuple[tuple[int, int], str]] = {}
    for stop in stops:
        model, path = reached.get(stop.series, (None, ""))
        if not online or model != (stop.fit_at, stop.tune_at):
            path = f"{identity} {stop.series!r} {views[stop.fit_at]} {tunings.get(stop.tune_at)}"
        path = hashlib.sha256(f"{path} {views[stop.origin]}".encode()).hexdigest()[:32]
        reached[stop.series] = (stop.fit_at, stop.tune_at), path
        keyed.append(stop._replace(key=path))
    return keyed


def plain(value: Any) -> Any:
    """A value whose `repr` is complete and the same in every process."""
    if isinstance(value, Mapping):
        return [(plain(key), plain(item)) for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(repr(plain(item)) for item in value)
    if isinstance(value, str | int | float | Duration | None):
        return value
    return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()


def _view_digests(archive: Archive, members: list[MemberHashes], wanted: set[int]) -> dict[int, str]:
    listed = sorted(wanted)
    moments, extents = np.array(listed), archive.extents(listed)
    edges = archive.grid.edges[extents]
    total = np.zeros(len(moments), np.uint64)
    for track in archive.tracks.values():
        total = _add_track(total, track, moments, extents)
    for record in members:
        first, stop = (
            np.searchsorted(record.ends, edges[:, 0], "right"),
            np.searchsorted(record.origins, moments, "right"),
        )
        total = mix(total) ^ _sums(record.hashes, first, stop)
    phases = archive.cadence.phases(moments)
    phases[[moment in archive.irregular for moment in listed]] = 0
    rows = np.column_stack([moments, edges, phases, total.view(np.int64)])
    return {moment: row.tobytes().hex() for moment, row in zip(listed, rows, strict=True)}


def _add_track(total: Hashes, track: Track, moments: Ints, extents: Ints) -> Hashes:
    starts, _, window_stops, stops = extents.T
    for column in track.columns.values():
        hashes = value_hashes(track.grid.starts[: len(column.values)], column.values)
        total = mix(total) ^ _sums(hashes, starts, column.known_until(moments, window_stops))
    for runs in track.runs:
        stamps = (mix(runs.issued.view(np.uint64)) ^ track.grid.starts[runs.positions].view(np.uint64)).view(
            np.int64
        )
        hashes = np.zeros(len(stamps), np.uint64)
        for values in runs.values.values():
            hashes = mix(hashes) ^ value_hashes(stamps, values)
        spans = zip(
            moments,
            np.searchsorted(runs.positions, starts),
            np.searchsorted(runs.positions, stops),
            strict=True,
        )
        sums = [
            hashes[first:stop].sum(where=runs.known_at[first:stop] <= moment) for moment, first, stop in spans
        ]
        total = mix(total) ^ np.array(sums, np.uint64)
    return total


def _sums(hashes: Hashes, starts: Ints, stops: Ints) -> Hashes:
    running = np.concatenate([np.zeros(1, np.uint64), np.cumsum(hashes)])
    starts = np.minimum(starts, len(hashes))
    return running[np.clip(stops, starts, len(hashes))] - running[starts]
