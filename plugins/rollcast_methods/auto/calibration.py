"""The last step of `auto`, which corrects the combination's quantiles by its own past errors."""

from rollcast_methods.auto.task import Table, Task
from rollcast_methods.toolkit.spans import WEEK

_LEAST_WINDOWS = 28  # before their errors are used to recalibrate


def calibration(task: Task) -> Table | None:
    # Long windows give too few independent errors to recalibrate by, and solar errors follow the sun, not the lead.
    if not task.near or task.kind == "solar":
        return None
    times = max(task.context.horizon.hours / task.step, 1)
    return {
        "#": "auto weights its members by their skill so far, and sets its intervals by its own recent errors.",
        "use": "conformal",
        "of": ["mix"],
        "min_outcomes": round(max(WEEK / task.spacing, _LEAST_WINDOWS) * times),
        "strength": 0.5,
        "train": "1y",
    } | task.refit("1w")
