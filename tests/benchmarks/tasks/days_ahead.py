"""Load and prices, up to a week ahead."""

from tasks.task import BERLIN, LOAD, LONDON, Task, devon, germany, midnight, noon, read

GERMAN_FORECASTS = ["load_forecast", "wind_onshore_forecast", "wind_offshore_forecast", "solar_forecast"]
FUELS = ["eua", "coal", "gas", "oil"]
AUCTION = {
    "target": "price",
    "kind": "price",
    "known_ahead": "*_forecast",
    "published_day_before": {"price": "13:00"},
}


def british_prices():
    frame = (
        read("heftcom2024/energy.csv.gz").set_index("timestamp").rename(columns={"day_ahead_price": "price"})
    )
    return frame.filter(regex="^price$|_forecast$").resample("1h").mean().reset_index()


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
    "load, a week ahead": Task(
        lambda: read("isone/load.csv.gz", zone=["CT"]),
        LOAD | {"ex_post": ["dry_bulb"]},
        midnight("2015-06-01", "2015-06-01", "2015-12-21"),
        {"every": "1w", "horizon": "1w"},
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
        AUCTION,
        noon("2014-05-01", "2014-06-01", "2014-09-30"),
    ),
    "price, Germany 2019, with fuels": Task(
        lambda: read("de_prob/DE_2015_2020.csv.gz"),
        AUCTION | {"observed": FUELS, "delay": dict.fromkeys(FUELS, "12h")},
        noon("2019-03-01", "2019-03-01", "2019-06-25"),
    ),
    "price, Britain's crisis": Task(
        british_prices, LONDON | AUCTION, noon("2022-02-01", "2022-02-01", "2022-05-31")
    ),
    "price, 20 origins": Task(
        lambda: read("epf/DE.csv.gz"),
        {"target": "price", "known_ahead": "*_forecast"},
        midnight("2015-12-12", "2015-12-12", "2015-12-31"),
        {"every": "1d", "horizon": "1d"},
    ),
    "price, GEFCom2014": Task(
        lambda: read("gefcom2014/price.csv.gz"),
        {"target": "price", "kind": "price", "known_ahead": "*_forecast", "duplicates": "first"},
        midnight("2012-05-01", "2012-06-01", "2012-08-31"),
        {"every": "1d", "horizon": "1d"},
    ),
}
