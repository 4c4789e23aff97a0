"""Wind and solar power."""

from tasks.task import BERLIN, LONDON, MONTH_AHEAD, Task, devon, germany, midnight, noon, read

WIND_2014 = {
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


_RUNS = {"path": "gefcom2012/weather.csv.gz", "time": "timestamp", "label": "end", "issued": "issued"}
WIND_2012 = {
    "label": "end",
    "series": "farm",
    "target": "power",
    "kind": "wind",
    "bounds": [0, 1],
    "forecasts": [_RUNS | {"series": "farm", "columns": ["ws", "wd"]}],
}


def _heftcom():
    return read("heftcom2024/energy.csv.gz", "2021-06").query("timestamp.dt.year < 2023")


TASKS = {
    "wind, Germany": Task(
        germany,
        BERLIN | {"target": "wind_onshore", "kind": "wind", "known_ahead": ["wind_o*_forecast"]},
        noon("2024-01-01", "2024-02-01", "2024-05-31"),
    ),
    "wind, GEFCom2014": Task(
        lambda: read("gefcom2014/wind.csv.gz", zone=[1, 2, 5, 7]),
        WIND_2014,
        midnight("2012-06-01", "2012-07-01", "2012-09-01"),
        MONTH_AHEAD,
    ),
    "wind, farm": Task(
        lambda: read("gefcom2014/wind.csv.gz", zone=[1]).drop(columns="zone"),
        {key: value for key, value in WIND_2014.items() if key != "series"},
        noon("2012-06-15", "2012-07-10", "2012-09-28"),
    ),
    "wind, weather runs": Task(
        lambda: read("gefcom2012/power.csv.gz"),
        WIND_2012,
        midnight("2009-09-15", "2009-10-15", "2009-12-29"),
        {"every": "1d", "horizon": "2d"},
    ),
    "wind, hours ahead": Task(
        lambda: read("gefcom2012/power.csv.gz"),
        WIND_2012,
        ("2009-11-01T03:00:00", "2009-11-15T03:00:00", "2009-12-30T03:00:00"),
        {"every": "6h", "horizon": "6h"},
    ),
    "wind, HEFTCom": Task(
        _heftcom,
        {"timezone": "UTC", "target": "wind_mwh", "kind": "wind", "known_ahead": ["gb_o*_forecast"]},
        noon("2022-07-01", "2022-08-01", "2022-11-30"),
    ),
    "solar, HEFTCom": Task(
        _heftcom,
        {"timezone": "UTC", "target": "solar_mwh", "kind": "solar", "known_ahead": ["gb_solar_forecast"]},
        noon("2022-07-01", "2022-08-01", "2022-11-30"),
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
