"""Wind and solar power."""

from tasks.task import BERLIN, LONDON, MONTH_AHEAD, Task, devon, germany, midnight, noon, read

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


TASKS = {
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
