"""The last step of `auto`, which corrects the combination's quantiles by its own past errors."""

from rollcast_methods.auto.task import Table, Task


def calibration(task: Task) -> Table:
    return {
        "#": "auto weights its members by their skill so far, and sets its intervals by its own past errors.",
        "use": "recalibrate",
        "of": ["mix"],
        "pooled": task.series > 1,
    } | task.refit("3mo")  # it learns at every origin, and a refit only renews each series' usual range
