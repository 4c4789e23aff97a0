"""Forecasts kept in memory, for checks that leave nothing behind."""

from collections.abc import Sequence

from rollcast.arrays import Floats, Ints
from rollcast.store.forecasts import ForecastRows, StoredForecast, StoredId


class MemoryStore:
    def __init__(self) -> None:
        self._ids: dict[str, StoredId] = {}
        self._forecasts: list[tuple[Ints, StoredForecast]] = []

    def find(self, keys: Sequence[str]) -> dict[str, StoredId]:
        return {key: self._ids[key] for key in keys if key in self._ids}

    def add(self, key: str, times: Ints, forecast: StoredForecast, seconds: float) -> StoredId:
        self._forecasts.append((times, forecast))
        self._ids[key] = StoredId(len(self._forecasts), forecast.digest)
        return self._ids[key]

    def forecast(self, stored_id: int) -> StoredForecast:
        return self._forecasts[stored_id - 1][1]

    def forget(self, ids: set[int]) -> None:
        """Has these forecasts computed afresh the next time."""
        self._ids = {key: stored for key, stored in self._ids.items() if stored.id not in ids}

    def flush_if_due(self) -> None:
        pass

    def flush(self) -> None:
        pass

    def read(self, ids: Ints) -> ForecastRows:
        times, forecasts = zip(*(self._forecasts[number - 1] for number in ids), strict=True)
        return ForecastRows.of(times, forecasts)

    def read_paths(self, ids: Ints) -> list[Floats | None]:
        return [self.forecast(number).paths for number in ids]
