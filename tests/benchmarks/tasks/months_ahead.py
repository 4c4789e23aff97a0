"""Load, weeks and months ahead, and at long steps."""

import pandas as pd

from tasks.task import LOAD, MONTH_AHEAD, Task, midnight, read


def new_england(step):
    zones = read("gefcom2017/load.csv.gz", zone=["CT", "ME", "VT", "SEMASS"])
    means = zones.groupby(["zone", pd.Grouper(key="timestamp", freq=step)])[["demand", "dry_bulb"]].mean()
    return means.reset_index().query("timestamp < '2016'")


TASKS = {
    "load, a month ahead": Task(
        lambda: read("gefcom2014/load.csv.gz", "2005"),
        {"label": "end", "target": "load", "kind": "load", "observed": "w*", "roles": {"temperature": "w*"}},
        midnight("2008-10-01", "2009-01-01", "2009-12-01"),
        MONTH_AHEAD,
    ),
    "load, daily": Task(
        lambda: new_england("D").query("timestamp >= '2010' and zone in ['CT', 'VT']"),
        LOAD | {"series": "zone", "observed": ["dry_bulb"]},
        midnight("2012-10-01", "2012-12-31", "2013-06-24"),
        {"every": "1w", "horizon": "1w"},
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
