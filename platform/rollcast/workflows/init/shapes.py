"""What a column's values say of it, whatever it is called. Each function takes the values of one series."""

import numpy as np
import pandas as pd

from rollcast.arrays import Floats
from rollcast.spec.data import Kind


def is_direction(values: Floats) -> bool:
    """Whether the values are compass degrees, which pass from near 360 to near 0 and seldom jump otherwise."""
    values = values[~np.isnan(values)]
    if len(values) < 2 or values.min() < 0 or not 340 < values.max() <= 360:
        return False
    jumps = np.abs(np.diff(values))
    through_north, others = int(np.sum(jumps > 300)), int(np.sum((jumps > 120) & (jumps < 240)))
    return through_north >= max(2, others)


def follows_the_clock(values: pd.Series) -> bool:
    """Whether each day repeats the last almost exactly, as the sun's height does and no measurement."""
    changes = (values - values.shift(freq="24h").reindex(values.index)).abs()
    return bool(changes.mean() < 0.02 * values.std())


def looks_like_forecast(values: pd.Series, other: pd.Series) -> bool:
    """Whether the values track the other column closely, and go on after its last value."""
    if values[values.index > other.last_valid_index()].count() < 3:
        return False
    return bool((values - other).abs().mean() < 0.5 * other.std())


def kind_by_shape(values: pd.Series, is_power: bool) -> Kind | None:
    """Solar is zero every night. Load never stops, and follows the day. Wind comes and goes at any hour."""
    values = values.dropna()
    by_hour = values.groupby(values.index.hour)
    days, top = len(np.unique(values.index.date)), values.quantile(0.99)
    if len(by_hour) < 12 or days < 2 or top <= 0:
        return None
    dark = (values.abs() <= 0.02 * top).groupby(values.index.hour).mean() > 0.95
    if 0.15 < dark.mean() < 0.75 and by_hour.median().max() > 0.1 * top:
        return "solar"
    if not is_power:
        return None
    daily_share = by_hour.transform("mean").var() / values.var()
    idle = (values < 0.03 * top).mean()
    if idle > 0.03 and daily_share < 0.1 and days >= 14 and values.autocorr() > 0.8:
        return "wind"
    return "load" if idle < 0.03 and daily_share > 0.1 else None
