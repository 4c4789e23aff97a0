"""A forecast's key stands for everything that determines it, and for nothing else."""

import hashlib
from dataclasses import replace

import numpy as np

from rollcast.arrays import Hashes, Ints
from rollcast.data.digest import digest, mix, value_hashes
from rollcast.data.series import Runs, SeriesData
from rollcast.jobs.job import Request
from rollcast.methods.method import Method, learns_online
from rollcast.methods.panel import Panel
from rollcast.plan.methods import PlannedMethod


def keys_of(
    requests: list[Request],
    method: PlannedMethod,
    panel: Panel,
    members: list[tuple[Ints, Hashes]],
    left_out: frozenset[str],
) -> list[str]:
    """Each request's key, from the method and each view that it is shown on the way, but for the columns left out."""
    moments = {request.origin for request in requests} | {request.fit_at for request in requests}
    views = _view_digests(panel, members, left_out, moments)
    tunings = _tuning_digests(requests, method, panel, members, left_out)
    own = digest(method.key_parts, list(panel.series), sorted(left_out))
    online = learns_online(method.candidates[0])
    keys = []
    latest: dict[tuple[str, int, int], str] = {}
    for request in requests:
        fitted = f"{own} {request.series!r} {views[request.fit_at]} {tunings.get(request.tune_at)}"
        model = request.series, request.fit_at, request.tune_at
        # A model that learns on-line depends on every view since its fit, for which its latest key stands.
        state = latest.get(model, fitted) if online else fitted
        latest[model] = _hash(state, views[request.origin])
        keys.append(latest[model])
    return keys


def with_model_keys(
    requests: list[Request], method: PlannedMethod, panel: Panel, members: list[tuple[Ints, Hashes]]
) -> list[Request]:
    """With keys for the models and tunings that serve more than one origin. These leave no column out."""
    model, tune = method.candidates[0], method.spec.tune
    online = learns_online(model)
    lasts = bool(method.refit) and (online or type(model).fit is not Method.fit)
    if not (lasts or tune):
        return requests
    moments = {request.fit_at for request in requests} | {request.origin for request in requests if online}
    views = _view_digests(panel, members, frozenset(), moments)
    tunings = _tuning_digests(requests, method, panel, members, frozenset())
    own, keyed = digest(method.key_parts, list(panel.series)), []
    latest: dict[str, tuple[int, str]] = {}
    for request in requests:
        tuned = _hash(own, "" if method.pooled else repr(request.series), tunings.get(request.tune_at, ""))
        fitted = _hash(tuned, views[request.fit_at])
        reached, state = latest.get(fitted, (request.fit_at, fitted))
        if online and request.origin > reached:
            latest[fitted] = _, state = request.origin, _hash(state, views[request.origin])
        keyed.append(request._replace(model_key=state if lasts else None, tuning_key=tuned if tune else None))
    return keyed


def _hash(*parts: str) -> str:
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()[:32]


def _tuning_digests(
    requests: list[Request],
    method: PlannedMethod,
    panel: Panel,
    members: list[tuple[Ints, Hashes]],
    left_out: frozenset[str],
) -> dict[int, str]:
    if not method.spec.tune:
        return {}
    whole_past = replace(panel, train=None, lookback=None)
    return _view_digests(whole_past, members, left_out, {request.tune_at for request in requests})


def _view_digests(
    panel: Panel, members: list[tuple[Ints, Hashes]], left_out: frozenset[str], wanted: set[int]
) -> dict[int, str]:
    """What stands for the view at each of these moments."""
    if panel.has_versions:  # where a view starts depends on the versions, so all that was known stands for it
        panel = replace(panel, lookback=None)
    listed = sorted(wanted)
    moments, extents = np.array(listed), panel.extents(listed)
    edges = panel.grid.edges[extents]
    total = np.zeros(len(moments), np.uint64)
    for data in panel.series.values():
        if data.versions:
            total = mix(total) ^ data.versions.hashes(moments, extents[:, 2])
            data = replace(data, columns={}, runs=data.outside_runs)
        total = _add_series(total, data, left_out, moments, extents)
    for origins, hashes in members:
        _, window_ends = panel.cadence.windows(origins)
        firsts = np.searchsorted(window_ends, edges[:, 0], "right")
        total = mix(total) ^ _sums(hashes, firsts, np.searchsorted(origins, moments, "right"))
    phases = panel.cadence.phases(moments)
    phases[[moment in panel.irregular for moment in listed]] = 0
    rows = np.column_stack([moments, edges, phases, total.view(np.int64)])
    return {moment: row.tobytes().hex() for moment, row in zip(listed, rows, strict=True)}


def _add_series(
    total: Hashes, data: SeriesData, left_out: frozenset[str], moments: Ints, extents: Ints
) -> Hashes:
    starts, window_starts, window_stops, stops = extents.T
    for name, column in data.columns.items():
        if name in left_out:
            continue
        hashes = value_hashes(data.grid.starts[: len(column.values)], column.values)
        total = mix(total) ^ _sums(hashes, starts, column.known_until(moments, window_stops))
        total ^= column.doubt_hashes(data.grid.starts, moments, starts, window_stops)
    for runs in data.runs:
        if runs.values.keys() <= left_out:
            continue
        hashes = _row_hashes(runs, data.grid.starts, left_out)
        first_rows, stop_rows = np.searchsorted(runs.positions, [starts, stops])
        sums = [
            hashes[first:stop].sum(where=runs.known_at[first:stop] <= moment)
            for moment, first, stop in zip(moments, first_rows, stop_rows, strict=True)
        ]
        total = mix(total) ^ np.array(sums, np.uint64)
        for name in runs.doubts.keys() - left_out:
            total = total + runs.doubt_hashes(name, data.grid.starts, moments, starts)
    if static := {name: value for name, value in data.static.items() if name not in left_out}:
        total = mix(total) ^ np.uint64(int(digest(static)[:16], 16))
    if data.output:
        total ^= data.output.hashes(moments, window_starts, window_stops)
    return total


def _row_hashes(runs: Runs, times: Ints, left_out: frozenset[str]) -> Hashes:
    stamps = mix(runs.issued.view(np.uint64)) ^ times[runs.positions].view(np.uint64)
    hashes = stamps
    for name, values in runs.values.items():
        if name not in left_out:
            hashes = mix(hashes) ^ value_hashes(stamps.view(np.int64), values)
    return hashes


def _sums(hashes: Hashes, starts: Ints, stops: Ints) -> Hashes:
    running = np.concatenate([np.zeros(1, np.uint64), np.cumsum(hashes)])
    starts = np.minimum(starts, len(hashes))
    return running[np.clip(stops, starts, len(hashes))] - running[starts]
