"""Plausible futures of a series, made from its own past.

A path is the stretch that followed the same clock time on an earlier day. It is moved by as much as today's
state differs from that day's, where a regression over all earlier days says how long a difference lasts.
"""

import numpy as np

from rollcast import Floats, Ints
from rollcast_methods.toolkit.calendar import YEAR_DAYS
from rollcast_methods.toolkit.history import mean_before

_STATE_DAYS = (1, 7, 28)
_LEAST_PATHS = 30
_MOST_DAYS = 2000  # in the regression


def continuations(values: Floats, start: int, length: int, day: int, reach: float) -> Floats:
    """Paths (k, length) that go on from `values[:start]`, which has a mean near 0 and `day` values a day.

    They come from days within `reach` days of the date in any year, or else from the nearest dates there are.
    """
    filled = np.nan_to_num(values[:start])
    days_back = np.arange(-(-length // day), start // day + 1)
    starts = start - days_back * day
    present = np.r_[0, np.cumsum(~np.isnan(values[:start]))]
    usable = present[starts + length] - present[starts] >= 0.8 * length
    if usable.sum() < _LEAST_PATHS:
        return _looped(values[:start], length, day)
    days_back, starts = days_back[usable], starts[usable]

    states, now = _states(filled, starts, day), _states(filled, np.array([start]), day)
    learnt = states[:_MOST_DAYS]
    gram = learnt.T @ learnt
    gram += np.diag(np.diag(gram)) * 2 / len(learnt) + 1e-12 * np.eye(len(gram))
    lasting = np.linalg.solve(gram, learnt.T @ filled[starts[:_MOST_DAYS, None] + np.arange(length)])

    distances = np.abs((days_back + YEAR_DAYS / 2) % YEAR_DAYS - YEAR_DAYS / 2)
    chosen = distances <= max(reach, np.sort(distances)[_LEAST_PATHS - 1])
    return filled[starts[chosen, None] + np.arange(length)] + (now - states[chosen]) @ lasting


def _states(values: Floats, stops: Ints, day: int) -> Floats:
    """The last value before each of `stops`, and the means of the last day, week and four weeks: (n, 4)."""
    return mean_before(values, stops[:, None], np.array([1, *(day * days for days in _STATE_DAYS)]))


def _looped(values: Floats, length: int, day: int) -> Floats:
    """For a record too short or broken to hold enough whole paths: its days with values, in a loop."""
    days = values[len(values) % day :].reshape(-1, day)
    days = np.nan_to_num(days[~np.isnan(days).all(axis=1)][-_MOST_DAYS:])
    if not len(days):
        return np.zeros((1, length))
    return days.take(np.arange(0, days.size, day)[:, None] + np.arange(length), mode="wrap")
