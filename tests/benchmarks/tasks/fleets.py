"""Load of many meters. The buildings' last three months are scored by bench_fleet.py, and are not used here."""

import numpy as np

from tasks.task import LOAD, LONDON, MONTH_AHEAD, Task, midnight, noon, read


def buildings(which, since="2008-06"):
    frame = read("cambridge/buildings.csv.gz", since).query("timestamp < '2009-10'")
    frame = frame[frame["building"].isin(frame["building"].unique()[which])]
    return frame.assign(load=frame["load"].replace(0, np.nan))


_BUILDINGS = LONDON | {
    "written_in": "UTC",
    "series": "building",
    "target": "load",
    "ex_post": ["temperature"],
}
_ZONES = ["CT", "ME", "NH", "RI", "VT", "SEMASS"]

TASKS = {
    "load, buildings": Task(
        lambda: buildings(slice(5, None, 30)), _BUILDINGS, noon("2009-01-10", "2009-02-07", "2009-03-20")
    ),
    "fleet, 10 buildings": Task(
        lambda: buildings(slice(2, None, 9), "2008"),
        _BUILDINGS,
        midnight("2009-08-01", "2009-08-01", "2009-09-27"),
        {"every": "1d", "horizon": "1d"},
    ),
    "fleet, 45 buildings": Task(
        lambda: buildings(slice(0, None, 2), "2008"),
        _BUILDINGS,
        noon("2009-04-01", "2009-04-01", "2009-05-30"),
    ),
    "fleet, 45 buildings, a month ahead": Task(
        lambda: buildings(slice(1, None, 2), "2008"),
        _BUILDINGS | {"ex_post": [], "observed": ["temperature"]},
        midnight("2009-05-01", "2009-05-01", "2009-09-01"),
        MONTH_AHEAD,
    ),
    "fleet, 6 zones": Task(
        lambda: read("gefcom2017/load.csv.gz", "2008", zone=_ZONES).query("timestamp < '2011'"),
        LOAD | {"series": "zone", "ex_post": ["dry_bulb"], "holidays": "US"},
        noon("2010-11-01", "2010-11-01", "2010-12-30"),
    ),
}
