"""A few suitable members, combined with weights learnt from what was known."""

from typing import Any

from rollcast import Method, View
from rollcast_methods.auto.members import candidate_members
from rollcast_methods.auto.renewables import renewable_tables
from rollcast_methods.auto.task import DAY, WEEK, Table, Tables, Task


class Auto(Method):
    """Picks a few methods that suit the task, and combines them. Start here.

    It chooses once, at the first origin, from the kind of target, the step, the window, the length of history
    and the columns. `rollcast check SPEC --expand` prints its choice as spec text to edit.
    """

    def expand(self, view: View) -> dict[str, dict[str, Any]]:
        task = Task.of(view)
        if task.kind in ("wind", "solar") and (tables := _runnable(renewable_tables(view), task)):
            return tables
        members = {key: table for key, table in candidate_members(task).items() if task.accepts(table)}
        return _combined(members or {"climatology": {"use": "climatology"}}, task)


def _combined(members: Tables, task: Task) -> Tables:
    tables = dict(members)
    if len(members) > 1:
        tables["mix"] = {"use": "online-crps", "of": list(members), "refit": "never"}
    # Long windows give too few independent errors to recalibrate by.
    if task.reach <= WEEK + DAY:
        calibration: Table = {"use": "conformal", "of": [list(tables)[-1]], "min_outcomes": _enough(task)}
        tables["calibrated"] = calibration | {"train": "1y"} | task.refit("1w")
    return tables


def _enough(task: Task) -> int:
    """The outcomes of four weeks' origins, and of no fewer than 28."""
    return round(
        max(4 * WEEK / task.spacing, 28) * max(task.context.horizon.hours / task.context.step.hours, 1)
    )


def _runnable(tables: Tables, task: Task) -> Tables:
    """The tables without the members that would refuse the task; none if the last is then left empty."""
    kept: Tables = {}
    for key, table in tables.items():
        if "of" not in table and task.accepts(table):
            kept[key] = table
        elif members := [name for name in table.get("of", ()) if name in kept]:
            kept[key] = table | {"of": members}
    return kept if tables and list(tables)[-1] in kept else {}
