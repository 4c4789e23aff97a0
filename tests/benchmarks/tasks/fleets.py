"""Load of many meters."""

import numpy as np

from tasks.task import LONDON, Task, noon, read


def buildings():
    frame = read("cambridge/buildings.csv.gz", "2008-06")
    frame = frame[frame["building"].isin(frame["building"].unique()[5::30])]
    return frame.assign(load=frame["load"].replace(0, np.nan))


TASKS = {
    "load, buildings": Task(
        buildings,
        LONDON | {"written_in": "UTC", "series": "building", "target": "load", "ex_post": ["temperature"]},
        noon("2009-01-10", "2009-02-07", "2009-03-20"),
    ),
}
