"""Turns wall-clock readings into moments, through the repeated and the skipped hour."""

import numpy as np
import pandas as pd

from rollcast.arrays import Bools, Floats, Ints
from rollcast.read.cells.zones import standard_time
from rollcast.read.context import PART_SHIFT, Reading, count
from rollcast.read.times.changes import repeated_edges
from rollcast.read.times.dates import INVALID
from rollcast.read.times.stamps import Stamps
from rollcast.time import DAY, HOUR, Clock
from rollcast.time.clock import find_zone


def localize(stamps: Stamps, groups: Ints, places: Ints, values: list[Floats], reading: Reading) -> Ints:
    """Each row's moment, or INVALID for a filler in the skipped hour. `groups` tells the series apart."""
    wall, zone = stamps.wall, stamps.zone
    if stamps.offset is not None:
        moments = wall - np.nan_to_num(stamps.offset).astype(np.int64)
        rest = np.flatnonzero(np.isnan(stamps.offset))
        if len(rest) and zone:
            later = None if stamps.later is None else stamps.later[rest]
            plain = Stamps(wall[rest], later=later, zone=zone, ends=stamps.ends)
            moments[rest] = localize(
                plain, groups[rest], places[rest], [column[rest] for column in values], reading
            )
        return moments
    if zone in (None, "UTC"):
        return wall
    if not ((wall[:1000] - wall[0]) % DAY).any() and not ((wall - wall[0]) % DAY).any():
        return Clock(zone).from_wall(wall)  # daily rows stand for their day, even one with no midnight
    lines = (groups, places, stamps.later)
    moments, unsure = _on_clock(wall, zone, *lines)
    if stamps.ends:
        # Publishers end the hour before a change either on the new clock (as above) or on the old one.
        on_old, unsure_old = _on_clock(wall - 1, zone, *lines)
        on_old = np.where(on_old == INVALID, INVALID, on_old + 1)
        autumn = unsure | unsure_old
        repeats = [
            pd.DataFrame({0: groups[autumn], 1: own[autumn]}).duplicated().sum() for own in (on_old, moments)
        ]
        if repeats[0] <= repeats[1]:
            moments, unsure = np.where(autumn, on_old, moments), unsure_old
        spring = (moments == INVALID) | (on_old == INVALID)
        doubts = [_doubt(own == INVALID, wall, groups, values) for own in (on_old, moments)]
        if doubts[0] < doubts[1]:
            moments = np.where(spring, on_old, moments)
    if unsure.any():
        _note_autumn(wall, groups, unsure, reading)
    if (skipped := moments == INVALID).any():
        _check_fillers(skipped, wall, groups, places, values, str(zone), reading)
    return moments


def _on_clock(
    wall: Ints, zone: str | None, groups: Ints, places: Ints, marked: Bools | None
) -> tuple[Ints, Bools]:
    """Moments (INVALID in the skipped hour), and the rows in a repeated hour."""

    def moments_of(readings: Ints, ambiguous: object) -> Ints:
        index = pd.DatetimeIndex(readings.view("M8[us]"))
        return index.tz_localize(find_zone(zone), ambiguous=ambiguous, nonexistent="NaT").as_unit("us").asi8

    moments = moments_of(wall, "NaT").copy()
    odd = np.flatnonzero(moments == INVALID)
    one, other = (moments_of(wall[odd], np.full(len(odd), summer)) for summer in (True, False))
    rows, early, late = (
        array[one != INVALID] for array in (odd, np.minimum(one, other), np.maximum(one, other))
    )
    repeated = np.zeros(len(wall), bool)
    repeated[rows] = True
    nights = pd.DataFrame({0: groups[rows], 1: places[rows] >> PART_SHIFT, 2: (wall[rows] + 6 * HOUR) // DAY})
    for own in nights.groupby([0, 1, 2]).indices.values():
        if marked is not None and marked[rows[own]].any():
            later = marked[rows[own]]
        else:
            direction = -1 if _runs_backwards(wall, groups, rows[own]) else 1
            later = _second_pass(wall[rows[own]][::direction])[::direction]
        moments[rows[own]] = np.where(later, late[own], early[own])
    return moments, repeated


def _runs_backwards(wall: Ints, groups: Ints, rows: Ints) -> bool:
    """Whether the series has its newest rows first, judged within this day where it has enough of them."""
    nearby = slice(max(rows[0] - 5000, 0), rows[-1] + 5000)
    own = wall[nearby][groups[nearby] == groups[rows[0]]]
    today = own[own // DAY == wall[rows[0]] // DAY]
    return bool(np.sign(np.diff(today if len(today) > 2 * len(rows) else own)).sum() < 0)


def _second_pass(wall: Ints) -> Bools:
    """In one night's rows: those after the clock steps back or, if it does so often, each pair's second."""
    back = np.flatnonzero(np.diff(wall) <= 0)
    if len(back) == 1:
        return np.arange(len(wall)) > back[0]
    return pd.Series(wall).groupby(wall).cumcount().to_numpy() % 2 == 1


def _note_autumn(wall: Ints, groups: Ints, repeated: Bools, reading: Reading) -> None:
    day = Clock().text(wall[repeated].min())[:10]
    if pd.DataFrame({0: groups[repeated], 1: wall[repeated]}).duplicated().any():
        reading.note(
            f"An hour comes twice when clocks go back (first on {day}). Its rows are read in their order."
        )
    else:
        reading.note(
            f"The hour that comes twice when clocks go back (first on {day}) is there only once, which "
            'leaves a gap. If the stamps ignore summer time, set `written_in`, such as "UTC" or "+01:00".'
        )


def _doubt(dropped: Bools, wall: Ints, groups: Ints, values: list[Floats]) -> tuple[int, int]:
    """How much would be lost with these rows: those that are not fillers, then those that are not blank."""
    rows = np.flatnonzero(dropped)
    blank = np.all([np.nan_to_num(column[rows]) == 0 for column in values], axis=0)
    return int((~_are_fillers(rows, wall, groups, values)).sum()), int((~blank).sum())


def _are_fillers(rows: Ints, wall: Ints, groups: Ints, values: list[Floats]) -> Bools:
    """Whether most of each row's values are blank, zero, or the copy or mean of their neighbours."""
    if not len(rows) or not values:
        return np.ones(len(rows), bool)
    near = np.flatnonzero(np.isin(wall // DAY, wall[rows] // DAY + np.array([[-1], [0]])))
    position = {key: at for at, key in zip(near, zip(groups[near], wall[near], strict=True), strict=True)}
    step = np.diff(np.unique(wall[near])).min(initial=HOUR)
    table = np.column_stack([np.append(column[near], np.nan) for column in values])

    def at(shift: int) -> Floats:
        found = np.array([position.get((groups[row], wall[row] + shift), -1) for row in rows])
        return table[np.where(found < 0, -1, np.searchsorted(near, found))]

    own = at(0)
    made_up = np.nan_to_num(own) == 0
    for before, after in ((at(-HOUR), at(HOUR)), (at(-step), at(step))):
        rounding = np.full(own.shape, 1e-9) * np.abs(own)
        for decimals in range(6, -1, -1):
            short = np.all([np.round(side, decimals) == side for side in (before, own, after)], axis=0)
            rounding[short] = 0.51 * 10.0**-decimals
        made_up |= (own == before) | (own == after) | (np.abs(own - (before + after) / 2) <= rounding)
    return made_up.mean(axis=1) >= 0.5


def _check_fillers(
    skipped: Bools, wall: Ints, groups: Ints, places: Ints, values: list[Floats], zone: str, reading: Reading
) -> None:
    rows = np.flatnonzero(skipped)
    real = rows[~_are_fillers(rows, wall, groups, values)]
    if not len(real):
        reading.note(
            f"Dropped {count(len(rows), 'filler row')} in the hour that clocks skip in {zone} "
            f"(first: {reading.where(places[rows[0]])}). If the stamps ignore summer time, set `written_in`."
        )
        return
    stamp = Clock().text(wall[real[0]])
    if not reading.source.duplicates and not _clock_changes(wall, rows, zone):
        standard = standard_time(zone)
        or_utc = "" if standard == "UTC" else ', or written_in = "UTC" if they are in UTC'
        raise reading.error(
            places[real[0]],
            f"{stamp} does not exist in the time zone {zone}, where clocks skip that hour, yet the row holds "
            f'data. If the stamps ignore summer time, set written_in = "{standard}"{or_utc}. '
            'If they name the ends of their intervals, set label = "end". '
            'To drop such rows, set duplicates = "first".',
        )
    reading.note(
        f"Dropped {count(len(rows), 'row')} stamped in the hour that clocks skip in {zone}, though "
        f"{len(real):,} held data (first: {stamp}, {reading.where(places[real[0]])})."
    )


def _clock_changes(wall: Ints, skipped: Ints, zone: str) -> bool:
    """Whether the file does follow the clock: it repeats the autumn hour, or leaves most of the skipped one empty."""
    hours = np.unique(wall[skipped] // HOUR)
    stamps_before = np.unique(wall[np.isin(wall // HOUR, hours - 1)])
    return 2 * len(np.unique(wall[skipped])) <= len(stamps_before) or any(repeated_edges(wall, zone))
