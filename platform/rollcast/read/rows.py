"""Parsed rows as parallel arrays, on their way to a table."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any, Self

import numpy as np
import pandas as pd

from rollcast.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Rows:
    places: Ints
    time: Ints
    keys: dict[str, pd.Categorical]
    """What tells rows with one stamp apart: the series, then the kept columns, then the issue time."""
    values: dict[str, Floats]

    def __len__(self) -> int:
        return len(self.time)

    def take(self, which: Any) -> Self:
        arrays = [self.places, self.time, *self.keys.values(), *self.values.values()]
        with ThreadPoolExecutor() as pool:  # NumPy copies without Python's lock
            places, time, *rest = (pool.map if len(self) > 1_000_000 else map)(itemgetter(which), arrays)
        keys = dict(zip(self.keys, rest, strict=False))
        values = dict(zip(self.values, rest[len(keys) :], strict=True))
        return replace(self, places=places, time=time, keys=keys, values=values)

    def groups(self) -> Ints:
        return group_codes(list(self.keys.values()), len(self))

    def opens_group(self) -> Bools:
        """In sorted rows, the first of each group."""
        groups = self.groups()
        return np.append(True, groups[1:] != groups[:-1])

    def sorted_by(self, groups: Ints) -> Self:
        """Sorted by `groups`, then time. Rows that tie keep their order."""

        def in_order(group: Ints, time: Ints) -> bool:
            return bool(
                ((group[1:] > group[:-1]) | ((group[1:] == group[:-1]) & (time[1:] >= time[:-1]))).all()
            )

        if in_order(groups, self.time):
            return self
        order = np.argsort(groups, kind="stable")  # quick on small integers, and usually enough
        if not in_order(groups[order], self.time[order]):
            order = np.lexsort((self.time, groups))
        return self.take(order)


def off_multiples(moments: Ints, length: int, anchor: int = 0) -> Bools:
    """Which moments lie no whole number of lengths from the anchor. In blocks, which stay in the cache."""
    blocks = (block - anchor for block in np.array_split(moments, 1 + len(moments) // 30_000))
    return np.concatenate([block // length * length != block for block in blocks])


def group_codes(keys: list[pd.Categorical], length: int) -> Ints:
    """One integer for each combination of the keys, in their order."""
    codes = keys[0].codes if keys else np.zeros(length, np.int8)
    for key in keys[1:]:
        codes = codes.astype(np.int64) * len(key.categories) + key.codes
    return codes
