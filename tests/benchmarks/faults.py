"""Puts seeded faults of each kind into the columns of a frame, on about a tenth of the days."""

import numpy as np
import pandas as pd

SENTINELS = [-9999.0, 9999.0, -999.0, 999.0, 65535.0, 1e30]

# Each kind: its least and greatest length in hours, and the faulty values from the true ones.
FAULTS = {
    "spike up": (0, 3, lambda true, random: true * random.uniform(4, 20)),
    "spike down": (0, 3, lambda true, random: true * random.uniform(0, 0.1)),
    "sentinel": (0, 6, lambda true, random: np.full(len(true), random.choice(SENTINELS))),
    "times 10": (6, 24, lambda true, random: true * 10),
    "times 1000": (6, 24, lambda true, random: true * 1000),
    "over 1000": (6, 24, lambda true, random: true / 1000),
    "flipped sign": (6, 24, lambda true, random: -true),
    "stuck": (8, 24, lambda true, random: np.full(len(true), true[0])),
    "dropout": (3, 24, lambda true, random: np.zeros(len(true))),
    "gap": (3, 24, lambda true, random: np.full(len(true), np.nan)),
}
TEMPERATURE_FAULTS = {
    "Fahrenheit": (6, 24, lambda true, random: true * 1.8 + 32),
    "Kelvin": (6, 24, lambda true, random: true + 273.15),
}


def inject(frame, columns, *, time="time", series=None, temperatures=(), kinds=None, share=0.1, seed=0):
    """The faulty frame, and the truth: for each of `columns`, the kind of fault in each row, or "".

    Each faulty day of each series has one fault in one of the columns, starting at any hour; it may run into the
    next day. The kinds take turns. Those in degrees go only into `temperatures`, which must be in Celsius. A value
    that a fault leaves as it was, such as ten times zero, does not count as faulty. The rows must be in order.
    """
    random, every_kind = np.random.default_rng(seed), FAULTS | TEMPERATURE_FAULTS
    pairs = [
        (name, kind)
        for name in columns
        for kind in kinds or every_kind
        if kind in FAULTS or name in temperatures
    ]
    values = {name: frame[name].to_numpy(float, copy=True) for name in columns}
    truth = {name: np.full(len(frame), "", object) for name in columns}
    times = pd.DatetimeIndex(pd.to_datetime(frame[time], utc=True))
    for rows in frame.groupby(series).indices.values() if series else [np.arange(len(frame))]:
        per_day = max(1, round(pd.Timedelta("1D") / (times[rows[1]] - times[rows[0]])))
        days = random.choice(len(rows) // per_day, round(share * len(rows) / per_day), replace=False)
        for number, day in enumerate(days):
            name, kind = pairs[number % len(pairs)] if len(days) >= len(pairs) else random.choice(pairs)
            least, most, spoil = every_kind[kind]
            length = max(1, round(random.uniform(least, most) * per_day / 24))
            own = rows[day * per_day + random.integers(per_day) :][:length]
            true = frame[name].to_numpy(float)[own]
            values[name][own] = spoil(true, random)
            truth[name][own] = np.where((values[name][own] == true) | np.isnan(true), "", kind)
    return frame.assign(**values), pd.DataFrame(truth, frame.index)


def cut_feed(frame, columns, *, time="time", share=0.03, seed=0):
    """The frame without these columns' values on a share of whole days, and a mask of those rows."""
    days = pd.to_datetime(frame[time]).dt.date
    distinct = days.unique()
    out = days.isin(np.random.default_rng(seed).choice(distinct, round(share * len(distinct)), replace=False))
    return frame.assign(**{name: frame[name].mask(out) for name in columns}), out
