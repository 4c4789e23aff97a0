"""Gathers what a combiner's members have forecast."""

import numpy as np

from rollcast.arrays import Hashes, Ints
from rollcast.data.digest import mix
from rollcast.forecasts.run import RunForecasts
from rollcast.methods.members import MemberForecasts
from rollcast.plan.methods import PlannedMethod
from rollcast.store.forecasts import Store


def member_ids(combiner: PlannedMethod, series: int, forecasts: RunForecasts) -> Ints:
    """Shape (members, origins), with 0 where a member has no forecast."""
    return np.array([forecasts.ids[member][series] for member in combiner.spec.of])


def member_hashes(combiner: PlannedMethod, series: int, forecasts: RunForecasts) -> tuple[Ints, Hashes]:
    """The origins at which any member has a forecast, and a hash of the members' numbers at each."""
    origins = forecasts.schedule.origins
    hashes = origins.view(np.uint64)
    for member in combiner.spec.of:
        hashes = mix(hashes) ^ forecasts.hashes[member][series]
    if output := combiner.panel.series[forecasts.series[series]].output:  # it converts their numbers
        windows = map(combiner.panel.grid.locate, forecasts.schedule.cadence.windows(origins))
        hashes = mix(hashes) ^ output.hashes(origins, *windows)
    kept = member_ids(combiner, series, forecasts).any(axis=0)
    return origins[kept], mix(hashes[kept])


def read_members(
    combiner: PlannedMethod, series: int, forecasts: RunForecasts, store: Store, since: int | None = None
) -> MemberForecasts:
    """The members' stored forecasts, at the origins where any has one. Those before `since` are left unread."""
    ids = member_ids(combiner, series, forecasts)
    kept = ids.any(axis=0)
    origins, grid = forecasts.schedule.origins[kept], combiner.panel.grid
    starts, ends = forecasts.schedule.cadence.windows(origins)
    sizes = grid.locate(ends) - grid.locate(starts)
    if since is not None:
        ids, sizes = ids * (forecasts.schedule.origins >= since), sizes * (origins >= since)
    values = np.full((sizes.sum(), len(ids), 1 + len(combiner.panel.context.levels)), np.nan)
    for number, own in enumerate(ids[:, kept]):
        if own.any():
            stored, rows = store.read(own[own > 0]), np.repeat(own > 0, sizes)
            values[rows, number, 0] = stored.points
            values[rows, number, 1:] = stored.quantiles
    blocks = tuple(block.tobytes() for block in np.split(values, np.cumsum(sizes))[:-1])
    paths = [_path_blocks(own, store) for own in ids[:, kept]] if combiner.needs.paths else None
    members = MemberForecasts(
        origins, starts, ends, blocks, tuple(zip(*paths, strict=True)) if paths else None
    )
    if output := combiner.panel.series[forecasts.series[series]].output:  # into the unit of its views
        windows = zip(origins, grid.locate(starts), grid.locate(ends), strict=True)
        return members.divided([output.factor(*window) for window in windows], len(ids))
    return members


def _path_blocks(ids: Ints, store: Store) -> list[bytes]:
    """One member's paths at each origin. Empty where it has none."""
    blocks, held = [b""] * len(ids), np.flatnonzero(ids)
    for origin, paths in zip(held, store.read_paths(ids[held]) if len(held) else [], strict=True):
        blocks[origin] = b"" if paths is None else paths.tobytes()
    return blocks
