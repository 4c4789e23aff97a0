"""A few suitable members, combined with weights learnt from what was known."""

from typing import Any

from rollcast import Method, View
from rollcast_methods.auto.members import candidate_members, safeguards
from rollcast_methods.auto.renewables import renewable_tables
from rollcast_methods.auto.task import Tables, Task
from rollcast_methods.toolkit.spans import DAY, WEEK

_LEAST_WINDOWS = 28  # before their errors are used to recalibrate


class Auto(Method):
    """Picks a few methods that suit the task, and combines them. Start here.

    It chooses once, at the first origin, from the kind of target, the step, the window, the length of history
    and the columns. `rollcast check SPEC --expand` prints its choice as spec text to edit.
    """

    def expand(self, view: View) -> dict[str, dict[str, Any]]:
        task, members = Task.of(view), Tables()
        if task.kind in ("wind", "solar"):
            own = {key: table for key, table in renewable_tables(view).items() if "of" not in table}
            members = _accepted(own | safeguards(task), task)
        members = members or _accepted(candidate_members(task), task)
        return _combined(members or {"climatology": {"use": "climatology"}}, task)


def _accepted(members: Tables, task: Task) -> Tables:
    return {key: table for key, table in members.items() if task.accepts(table)}


def _combined(members: Tables, task: Task) -> Tables:
    tables = dict(members)
    if len(members) > 1:
        tables["mix"] = {"use": "online-crps", "of": list(members), "refit": "never"}
    # Long windows give too few independent errors to recalibrate by, and solar errors follow the sun, not the lead.
    if task.reach <= WEEK + DAY and task.kind != "solar":
        times = max(task.context.horizon.hours / task.context.step.hours, 1)
        outcomes = round(max(WEEK / task.spacing, _LEAST_WINDOWS) * times)
        calibration = {"use": "conformal", "of": [list(tables)[-1]], "min_outcomes": outcomes, "train": "1y"}
        tables["calibrated"] = calibration | task.refit("1w")
    return tables
