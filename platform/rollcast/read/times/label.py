"""Decides whether stamps name the starts or the ends of their intervals, and mends the ways of writing ends."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from rollcast.arrays import Ints
from rollcast.names import words
from rollcast.read.context import Reading, count
from rollcast.read.rows import off_multiples
from rollcast.read.times.columns import says_end, says_start
from rollcast.read.times.hours import TimeOfDay
from rollcast.time import DAY, HOUR, MINUTE, Clock

SECOND = MINUTE // 60
MOST_JITTER = 15 * SECOND
_TITLE_SAYS_END = re.compile(r"(hours?|interval|period) ending|end of (the |each )?(hour|interval|period)")


def settle_label(
    wall: Ints,
    time: TimeOfDay,
    name: str,
    above: list[list[Any]],
    shows_ends: Callable[[Ints], str | None],
    reading: Reading,
) -> tuple[Ints, bool]:
    """The readings, and whether they are ends. `name` is the time column's, and `above` the title rows.

    `shows_ends` is asked for evidence from the readings where the file says nothing.
    """
    label = reading.source.label
    wall, reason = _past_midnight(wall, time, reading)
    if time.gives_starts:
        if label == "end":
            reading.note("Each row gives its whole interval, so `label` has no effect.")
        return _whole_minutes(wall, reading), False
    if time.microseconds is not None and time.microseconds.max() >= DAY:
        reason = "the hours run to 24"
    elif (wall[:1000] % MINUTE == 59 * SECOND).all():
        reason = "they name an interval's last second"
    if (wall[:1000] % DAY).any():
        if says_end(name):
            reason = f"the column is named '{name}'"
        elif any(_TITLE_SAYS_END.search(words(str(cell))) for row in above for cell in row):
            reason = reason or "a row above the header says so"
    wall = _whole_minutes(wall, reading)
    if not label:
        if not says_start(name):
            if not reason and (reason := shows_ends(wall)):
                reading.ends_by_rows = True
        elif not time.period:
            reason = None
        how = f"the ends of their intervals, as {reason}" if reason else "the starts of their intervals"
        reading.guess("label", "end" if reason else "start", f"Stamps are read as {how}.")
    return wall, label == "end" if label else bool(reason)


def whole_days(moments: Ints, clock: Clock) -> str | None:
    """The first stamp's time, if the stamps run from one step after a midnight up to another midnight."""
    first, last = clock.wall(np.array([moments.min(), moments.max()]))
    step = int(first % DAY)
    if last % DAY or not 0 < step <= 6 * HOUR or off_multiples(moments, min(step, HOUR), moments.min()).any():
        return None
    following = moments[moments > moments.min()].min()
    return Clock().text(first)[11:16] if following - moments.min() == step else None


def _whole_minutes(wall: Ints, reading: Reading) -> Ints:
    """Loggers stamp a few seconds late, and a spreadsheet's sums of fractions drift."""
    if not (off := int(np.count_nonzero(off_multiples(wall, MINUTE)))):
        return wall
    rounded = (wall + MINUTE // 2) // MINUTE * MINUTE
    if np.abs(wall - rounded).max() > MOST_JITTER:
        return wall
    reading.note(f"Rounded to the minute, from which they are a few seconds off: {count(off, 'stamp')}.")
    return rounded


def _past_midnight(wall: Ints, time: TimeOfDay, reading: Reading) -> tuple[Ints, str | None]:
    """Mends days whose last rows keep the old date. If that shows the stamps to be ends, also the reason."""
    if time.microseconds is not None and not time.gives_starts:
        late = time.microseconds // MINUTE == DAY // MINUTE - 1
        if late.any() and not late.all() and not (time.microseconds[~late] % (5 * MINUTE)).any():
            if wall[0] % DAY == 0:  # a file of ends would not open with midnight
                return np.where(late, (wall // DAY + 1) * DAY, wall), None
            reading.note("The stamp that closes each day, 23:59, is read as 24:00.")
            return np.where(late, (wall // DAY + 1) * DAY, wall), "each day closes with 23:59"
    back = np.flatnonzero(wall[1:] < wall[:-1]) + 1
    fall = wall[back - 1] - wall[back]
    wraps = back[(wall[back] % DAY == 0) & (fall >= 23 * HOUR) & (fall < DAY)]
    if not len(wraps) or wall[0] % DAY == 0:
        return wall, None
    day, since = np.divmod(wall, DAY)
    if 2 * len(np.unique(wall[wraps])) <= len(np.unique(wall[since == 0])):
        return wall, None
    opens = np.append(True, day[1:] != day[:-1])
    if opens.sum() == 1 and wraps[-1] != len(wall) - 1:
        return wall, None  # the next series of a one-day table starts in the same way, but goes on
    overnight = since < since[opens & (since > 0)].min()
    if since[overnight].any():
        reading.note(
            "Each date's rows run past midnight, as on a gas day. Those after it move to the next date."
        )
        return wall + DAY * overnight, None
    reading.note("The stamp that closes each day, 00:00, is read as 24:00.")
    return wall + DAY * overnight, "each day closes with 00:00"
