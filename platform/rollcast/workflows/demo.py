"""A spec and simulated data to try rollcast on."""

from pathlib import Path

import numpy as np
import pandas as pd

from rollcast.arrays import Floats
from rollcast.results.export import write_csv


def write_demo(folder: Path) -> Path:
    """Returns the spec's path. Files that are already there may hold the user's edits, and stay as they are."""
    spec, data = folder / "demo.toml", folder / "simulated-load.csv"
    if not data.exists():
        write_csv(_simulate(), data)
    if not spec.exists():
        spec.write_bytes(Path(__file__).with_name("demo.toml").read_bytes())
    return spec


def _simulate() -> pd.DataFrame:
    """Load that follows the working day, heating and cooling, with a temperature forecast that errs."""
    random = np.random.default_rng(0)
    times = pd.date_range("2023-07-01", "2025-01-01", freq="h", tz="Europe/Berlin", inclusive="left")
    hour, season = times.hour.to_numpy(), np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 20) / 365)
    activity = np.exp(-(((hour - 11) / 4) ** 2)) + 0.8 * np.exp(-(((hour - 19) / 2.5) ** 2))
    activity *= np.where(times.day_of_week < 5, 1, 0.6)

    def drift(size: float, hours: float) -> Floats:
        smooth = pd.Series(random.normal(size=len(times))).ewm(halflife=hours).mean().to_numpy()
        return size * smooth / smooth.std()

    towns = []
    for town, size in (("Northport", 120), ("Southfield", 80)):
        temperature = 11 - 10 * season - 4 * np.cos(2 * np.pi * (hour - 3) / 24) + drift(4, 40)
        weather = 0.02 * np.maximum(14 - temperature, 0) + 0.03 * np.maximum(temperature - 21, 0)
        load = size * (0.6 + 0.4 * activity + weather * (0.6 + 0.6 * activity)) * (1 + drift(0.02, 5))
        values = {"load": load.round(2), "temperature_forecast": (temperature + drift(1, 8)).round(1)}
        towns.append(pd.DataFrame({"time": times, "town": town, **values}))
    return pd.concat(map(_with_tomorrow, towns))


def _with_tomorrow(town: pd.DataFrame) -> pd.DataFrame:
    """One more day, with a temperature forecast and no load yet, so that there is something to forecast."""
    today = town.tail(24)
    return pd.concat([town, today.assign(time=today["time"] + pd.Timedelta(days=1), load=np.nan)])
