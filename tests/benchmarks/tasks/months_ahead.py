"""Load and prices, weeks and months ahead, and at long steps."""

import pandas as pd

from tasks.task import BERLIN, LOAD, LONDON, MONTH_AHEAD, Task, devon, germany, midnight, read

_GEFCOM2014 = {
    "label": "end",
    "target": "load",
    "kind": "load",
    "observed": "w*",
    "roles": {"temperature": "w*"},
}
_ZONES = LOAD | {"series": "zone", "observed": ["dry_bulb"], "holidays": "US"}


def new_england(step):
    zones = read("gefcom2017/load.csv.gz", zone=["CT", "ME", "VT", "SEMASS"])
    means = zones.groupby(["zone", pd.Grouper(key="timestamp", freq=step)])[["demand", "dry_bulb"]].mean()
    return means.reset_index().query("timestamp < '2016'")


def buildings():
    frame = read("cambridge/buildings.csv.gz")
    frame = frame[frame["building"].isin(frame["building"].unique()[2::8])]
    return frame.assign(load=frame["load"].where(frame["load"] > 0))


def like_gefcom2017(zones, first, last, every):
    """That competition's window, in earlier years."""
    return Task(
        lambda: read("gefcom2017/load.csv.gz", zone=zones),
        _ZONES,
        midnight(first, first, last),
        {"every": every, "gap": "1mo", "horizon": "2mo"},
    )


TASKS = {
    "far, GEFCom2014 load": Task(
        lambda: read("gefcom2014/load.csv.gz"),
        _GEFCOM2014,
        midnight("2008-01-01", "2008-01-01", "2010-12-01"),
        MONTH_AHEAD,
    ),
    "far, Connecticut 2007-2011": like_gefcom2017(["CT"], "2007-01-01", "2011-10-01", "4mo"),
    "far, Maine 2013-2015": like_gefcom2017(["ME"], "2013-01-01", "2015-10-01", "2mo"),
    "far, three zones, winter 2010": like_gefcom2017(
        ["NH", "RI", "WCMASS"], "2009-12-01", "2010-02-01", "1mo"
    ),
    "far, three zones, summer 2014": like_gefcom2017(
        ["VT", "SEMASS", "TOTAL"], "2014-05-01", "2014-07-01", "1mo"
    ),
    "far, Boston, no weather": Task(
        lambda: read("isone/load.csv.gz", zone=["NEMASSBOST"]),
        LOAD | {"holidays": "US-MA"},
        midnight("2014-07-01", "2014-07-01", "2015-12-01"),
        MONTH_AHEAD,
    ),
    "far, Germany": Task(
        germany,
        BERLIN | {"target": "load", "kind": "load", "observed": ["temp_*"]},
        midnight("2023-09-01", "2023-09-01", "2024-12-01"),
        MONTH_AHEAD,
    ),
    "far, substation": Task(
        devon,
        LONDON | {"target": "demand_mw", "kind": "load", "observed": ["temp_location*"]},
        midnight("2018-12-01", "2018-12-01", "2020-02-01"),
        MONTH_AHEAD,
    ),
    "far, buildings": Task(
        buildings,
        LONDON | {"written_in": "UTC", "series": "building", "target": "load", "observed": ["temperature"]},
        midnight("2008-11-01", "2008-11-01", "2009-08-01"),
        {"every": "3mo", "horizon": "1mo"},
    ),
    "far, German prices": Task(
        lambda: read("epf/DE.csv.gz"),
        {"target": "price", "kind": "price", "holidays": "DE"},
        midnight("2014-01-01", "2014-01-01", "2015-06-01"),
        MONTH_AHEAD,
    ),
    "load, daily": Task(
        lambda: new_england("D").query("timestamp >= '2010' and zone in ['CT', 'VT']"),
        LOAD | {"series": "zone", "observed": ["dry_bulb"]},
        midnight("2012-10-01", "2012-12-31", "2013-06-24"),
        {"every": "1w", "horizon": "1w"},
    ),
    "load, daily, a quarter ahead": Task(
        lambda: new_england("D"),
        _ZONES,
        midnight("2013-01-01", "2013-01-01", "2015-10-01"),
        {"every": "3mo", "horizon": "3mo"},
    ),
    "load, weekly": Task(
        lambda: new_england("7D"),
        LOAD | {"series": "zone"},
        midnight("2007-01-06", "2007-01-06", "2011-06-01"),
        {"every": "10w", "horizon": "26w"},
    ),
    "load, monthly": Task(
        lambda: new_england("MS"),
        LOAD | {"series": "zone"},
        midnight("2012-01-01", "2012-01-01", "2015-01-01"),
        {"every": "3mo", "horizon": "12mo"},
    ),
    "load, monthly, short": Task(
        lambda: new_england("MS").query("timestamp >= '2006'"),
        LOAD | {"series": "zone"},
        midnight("2009-01-01", "2009-01-01", "2010-06-01"),
        {"every": "1mo", "horizon": "3mo"},
    ),
}
