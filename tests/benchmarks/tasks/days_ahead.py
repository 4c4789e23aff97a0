"""Load and prices, up to a week ahead."""

from tasks.task import BERLIN, LOAD, LONDON, Task, devon, germany, midnight, noon, read

GERMAN_FORECASTS = ["load_forecast", "wind_onshore_forecast", "wind_offshore_forecast", "solar_forecast"]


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
    "load, new meter": Task(
        lambda: read("isone/load.csv.gz", "2014-04-01", zone=["CT"]),
        LOAD | {"observed": ["dry_bulb"]},
        noon("2014-04-04", "2014-04-04", "2014-06-30"),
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
}
