"""Forecasts kept in memory, for checks that leave nothing behind."""

from collections.abc import Sequence

import numpy as np

from rollcast.arrays import Ints
from rollcast.store.forecasts import Points, Receipt, Settled


class MemoryStore:
    def __init__(self) -> None:
        self._receipts: dict[str, Receipt] = {}
        self._forecasts: list[tuple[Ints, Settled]] = []

    def find(self, keys: Sequence[str]) -> dict[str, Receipt]:
        return {key: self._receipts[key] for key in keys if key in self._receipts}

    def add(self, key: str, times: Ints, forecast: Settled, seconds: float) -> Receipt:
        self._forecasts.append((times, forecast))
        self._receipts[key] = Receipt(len(self._forecasts), forecast.digest)
        return self._receipts[key]

    def forget(self, ids: set[int]) -> None:
        """Has these forecasts computed afresh the next time."""
        self._receipts = {key: receipt for key, receipt in self._receipts.items() if receipt.id not in ids}

    def flush_if_due(self) -> None:
        pass

    def flush(self) -> None:
        pass

    def read(self, ids: Ints) -> Points:
        times, forecasts = zip(*(self._forecasts[number - 1] for number in ids), strict=True)
        values = np.concatenate([forecast.values for forecast in forecasts])
        return Points(np.array(list(map(len, times))), np.concatenate(times), values[:, 0], values[:, 1:])
