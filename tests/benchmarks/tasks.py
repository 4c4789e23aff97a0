"""A wide bench of short tasks on real data. None of their origins is scored in a study or in a publication.

It uses only the public API, so that any release can run it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from common import data_path

import rollcast

LEVELS = np.arange(1, 20) / 20
DAY_AHEAD = {"every": "1d", "gap": "12h", "horizon": "1d"}
MONTH_AHEAD = {"every": "1mo", "horizon": "1mo"}
BERLIN, LONDON = {"timezone": "Europe/Berlin"}, {"timezone": "Europe/London"}
GERMAN_FORECASTS = ["load_forecast", "wind_onshore_forecast", "wind_offshore_forecast", "solar_forecast"]


@dataclass(frozen=True)
class Task:
    frame: Callable[[], pd.DataFrame]
    data: dict
    dates: tuple[str, str, str]
    """The first origin, the first that is scored, and the last."""
    window: dict = field(default_factory=lambda: DAY_AHEAD)

    def spec(self, methods):
        schedule = dict(zip(("first", "score_from", "last"), self.dates, strict=True)) | self.window
        return {
            "data": {"time": "timestamp"} | self.data,
            "schedule": schedule,
            "scoring": {"quantiles": len(LEVELS)},
            "methods": methods,
        }

    def run(self, methods=None, frame=None, **options):
        spec = self.spec(methods or {"auto": {"use": "auto"}})
        return rollcast.backtest(spec, self.frame() if frame is None else frame, **{"jobs": 0} | options)


def read(name, since="1900", **labels):
    frame = pd.read_csv(data_path(name), parse_dates=["timestamp"])
    for column, kept in labels.items():
        frame = frame[frame[column].isin(kept)]
    return frame[frame["timestamp"] >= since].reset_index(drop=True)


def germany():
    return read("germany/germany_2023_2024.csv.gz")


def devon():
    weather = read("wpd/weather.csv.gz").set_index("timestamp").resample("30min").interpolate()
    return read("wpd/site.csv.gz").join(weather, on="timestamp")


def new_england(step):
    zones = read("gefcom2017/load.csv.gz", zone=["CT", "ME", "VT", "SEMASS"])
    means = zones.groupby(["zone", pd.Grouper(key="timestamp", freq=step)])[["demand", "dry_bulb"]].mean()
    return means.reset_index().query("timestamp < '2016'")


def buildings():
    frame = read("cambridge/buildings.csv.gz", "2008-06")
    frame = frame[frame["building"].isin(frame["building"].unique()[5::30])]
    return frame.assign(load=frame["load"].replace(0, np.nan))


def noon(*days):
    return tuple(f"{day}T12:00:00" for day in days)


def midnight(*days):
    return tuple(f"{day}T00:00:00" for day in days)


_WIND_2014 = {
    "label": "end",
    "series": "zone",
    "target": "power",
    "kind": "wind",
    "bounds": [0, 1],
    "known_ahead": ["u10", "v10", "u100", "v100"],
    "derived": {
        "speed10": {"speed": ["u10", "v10"]},
        "speed100": {"speed": ["u100", "v100"]},
        "direction100": {"direction": ["u100", "v100"]},
    },
}
_TOTALS = {"surface_radiation": "VAR169", "thermal": "VAR175", "top_radiation": "VAR178", "rain": "VAR228"}
_SOLAR_2014 = {
    "label": "end",
    "series": "zone",
    "target": "power",
    "kind": "solar",
    "bounds": [0, 1],
    "known_ahead": ["VAR*"],
    "roles": {"radiation": ["surface_radiation", "top_radiation"], "temperature": "VAR167"},
    "derived": {name: {"deaccumulate": total, "restart": "00:00"} for name, total in _TOTALS.items()},
}
_LOAD = {"target": "demand", "kind": "load"}

TASKS = {
    "load, Germany": Task(
        germany,
        BERLIN | {"target": "load", "kind": "load", "ex_post": ["temp_*"]},
        noon("2024-01-20", "2024-02-20", "2024-05-31"),
    ),
    "load, Germany, winter": Task(
        germany,
        BERLIN | {"target": "load", "kind": "load", "ex_post": ["temp_frankfurt"]},
        noon("2024-10-01", "2024-11-01", "2024-12-30"),
    ),
    "load, substation": Task(
        devon,
        LONDON | {"target": "demand_mw", "kind": "load", "ex_post": ["temp_location*", "solar_location1"]},
        noon("2019-01-01", "2019-02-01", "2019-03-31"),
    ),
    "load, buildings": Task(
        buildings,
        LONDON | {"written_in": "UTC", "series": "building", "target": "load", "ex_post": ["temperature"]},
        noon("2009-01-10", "2009-02-07", "2009-03-20"),
    ),
    "load, new meter": Task(
        lambda: read("isone/load.csv.gz", "2014-04-01", zone=["CT"]),
        _LOAD | {"observed": ["dry_bulb"]},
        noon("2014-04-04", "2014-04-04", "2014-06-30"),
    ),
    "load, a month ahead": Task(
        lambda: read("gefcom2014/load.csv.gz", "2005"),
        {"label": "end", "target": "load", "kind": "load", "observed": "w*", "roles": {"temperature": "w*"}},
        midnight("2008-10-01", "2009-01-01", "2009-12-01"),
        MONTH_AHEAD,
    ),
    "load, daily": Task(
        lambda: new_england("D").query("timestamp >= '2010' and zone in ['CT', 'VT']"),
        _LOAD | {"series": "zone", "observed": ["dry_bulb"]},
        midnight("2012-10-01", "2012-12-31", "2013-06-24"),
        {"every": "1w", "horizon": "1w"},
    ),
    "load, monthly": Task(
        lambda: new_england("MS"),
        _LOAD | {"series": "zone"},
        midnight("2012-01-01", "2012-01-01", "2015-01-01"),
        {"every": "3mo", "horizon": "12mo"},
    ),
    "load, monthly, short": Task(
        lambda: new_england("MS").query("timestamp >= '2006'"),
        _LOAD | {"series": "zone"},
        midnight("2009-01-01", "2009-01-01", "2010-06-01"),
        {"every": "1mo", "horizon": "3mo"},
    ),
    "price, Germany 2023": Task(
        germany,
        BERLIN
        | {"target": "price", "kind": "price", "known_ahead": GERMAN_FORECASTS}
        | {"published_day_before": {"price": "13:00"}},
        noon("2023-05-15", "2023-06-15", "2023-09-29"),
    ),
    "price, Germany 2014": Task(
        lambda: read("epf/DE.csv.gz"),
        {"target": "price", "kind": "price", "known_ahead": "*_forecast"}
        | {"published_day_before": {"price": "13:00"}},
        noon("2014-05-01", "2014-06-01", "2014-09-30"),
    ),
    "price, GEFCom2014": Task(
        lambda: read("gefcom2014/price.csv.gz"),
        {"target": "price", "kind": "price", "known_ahead": "*_forecast", "duplicates": "first"},
        midnight("2012-05-01", "2012-06-01", "2012-08-31"),
        {"every": "1d", "horizon": "1d"},
    ),
    "wind, Germany": Task(
        germany,
        BERLIN | {"target": "wind_onshore", "kind": "wind", "known_ahead": ["wind_o*_forecast"]},
        noon("2024-01-01", "2024-02-01", "2024-05-31"),
    ),
    "wind, GEFCom2014": Task(
        lambda: read("gefcom2014/wind.csv.gz", zone=[1, 2, 5, 7]),
        _WIND_2014,
        midnight("2012-06-01", "2012-07-01", "2012-09-01"),
        MONTH_AHEAD,
    ),
    "wind, farm": Task(
        lambda: read("gefcom2014/wind.csv.gz", zone=[1]).drop(columns="zone"),
        {key: value for key, value in _WIND_2014.items() if key != "series"},
        noon("2012-06-15", "2012-07-10", "2012-09-28"),
    ),
    "solar, Germany": Task(
        germany,
        BERLIN | {"target": "solar", "kind": "solar", "known_ahead": ["solar_forecast"]},
        noon("2024-02-01", "2024-03-01", "2024-06-30"),
    ),
    "solar, farm": Task(
        devon,
        LONDON | {"target": "pv_mw", "kind": "solar", "ex_post": ["solar_location*", "temp_location1"]},
        noon("2019-02-01", "2019-03-01", "2019-04-30"),
    ),
    "solar, GEFCom2014": Task(
        lambda: read("gefcom2014/solar.csv.gz"),
        _SOLAR_2014,
        midnight("2012-11-01", "2012-12-01", "2013-03-01"),
        MONTH_AHEAD,
    ),
}


def scores(results, outcomes=None):
    """For each method: its mean pinball loss as a share of each series' mean size, and its 80% coverage.

    `outcomes`, by time, takes the place of those that the run saw.
    """
    table = results.forecasts
    table = table[table["scored"]] if "scored" in table else table
    if outcomes is not None:
        table = table.assign(actual=outcomes.reindex(table["time"]).to_numpy())
    table = table.dropna(subset="actual")
    errors = table[["actual"]].to_numpy() - table[[f"q{level:g}" for level in LEVELS]].to_numpy()
    sizes = table["actual"].abs().groupby(table["series"]).transform("mean")
    table = table.assign(
        loss=np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=1) / sizes,
        coverage=table["actual"].between(table["q0.1"], table["q0.9"]),
    )
    return table.groupby("method")[["loss", "coverage"]].mean()
