"""The members for load, prices and targets of no known kind. Some may yet refuse the task."""

from rollcast_methods.auto.task import DAY, WEEK, YEAR, Table, Tables, Task

_MANY_SERIES = 30  # beyond this, only quick members are used
_SHORT = 8 * WEEK


def candidate_members(task: Task) -> Tables:
    context = task.context
    if context.step.hours > DAY or len(context.series) > _MANY_SERIES:
        return _quick(task)
    members = _days_ahead(task) if task.reach <= WEEK + DAY else _weeks_ahead(task)
    if task.has_temperature and task.kind in ("load", None):
        members["scenarios"] = {"use": "weather-scenarios"} | task.refit("1w")
    if task.history < _SHORT or context.step.hours == DAY:
        members |= _quick(task)
    return members


def _days_ahead(task: Task) -> Tables:
    """The latest outcomes still tell, and so the members lean on them."""
    # The networks learn at every origin. A refit only bounds how much `forecast` has to replay.
    neural = {"use": "neural-qr", "refit": "1y" if task.history >= 2 * YEAR else "never"}
    lear = {"use": "lear", "windows": ["84d", "364d", "1456d"]} | task.refit("1w")
    return {"neural": neural, "lear": lear}


def _weeks_ahead(task: Task) -> Tables:
    """What is left is the calendar, the seasons, and any column known for the window."""
    members = {
        "density": {"use": "ckd-w"} | _seldom(task),
        "rbf": {"use": "admm-rbf-qr"} | _seldom(task),
    }
    if task.history >= 1.25 * YEAR:
        members["seasonal"] = {"use": "seasonal-qr"} | _seldom(task)
    if task.context.covariates(ahead=True):
        members["boosted"] = {"use": "boosted-qr"} | _seldom(task)
    return members


def _quick(task: Task) -> Tables:
    return {
        "linear": {"use": "linear-qr"} | task.refit("1w" if task.history >= _SHORT else "1d"),
        "naive": {"use": "seasonal-naive", "spread": True},
    }


def _seldom(task: Task) -> Table:
    return task.refit("1mo" if task.history >= YEAR else "1w")
