"""The members for load, prices and targets of no known kind, and the plain ones that back up any kind."""

from rollcast_methods.auto.task import Table, Tables, Task
from rollcast_methods.toolkit.spans import DAY, WEEK, YEAR

_MANY_SERIES = 30  # beyond this, only quick members are used
_SHORT = 8 * WEEK


def candidate_members(task: Task) -> Tables:
    """Some of them may yet refuse the task."""
    context = task.context
    if context.step.hours > DAY or len(context.series) > _MANY_SERIES:
        return _quick(task)
    members = _days_ahead(task) if task.reach <= WEEK + DAY else _weeks_ahead(task)
    if task.has_temperature and task.kind in ("load", None):
        members["scenarios"] = {"use": "weather-scenarios"} | task.refit("1w")
    return members | (_quick(task) if context.step.hours == DAY else safeguards(task))


def safeguards(task: Task) -> Tables:
    """Plain members for where the flexible ones may overfit: on a short history, or wind with no forecast of it."""
    blind = task.kind == "wind" and not task.context.covariates(ahead=True)
    return _quick(task) if task.history < _SHORT or blind else {}


def _days_ahead(task: Task) -> Tables:
    """The latest outcomes still tell, and so the members lean on them."""
    # The networks learn at every origin. A refit only bounds how much `forecast` has to replay.
    neural = {"use": "neural-qr", "refit": "1y" if task.history >= 2 * YEAR else "never"}
    lear = {"use": "lear", "windows": ["84d", "364d", "1456d"]} | task.refit("1w")
    rbf = {"use": "admm-rbf-qr", "select": 0} | _seldom(task)
    return {"neural": neural, "lear": lear, "rbf": rbf}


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
    members: Tables = {"linear": {"use": "linear-qr"} | task.refit("1w" if task.history >= _SHORT else "1d")}
    if task.kind != "wind":
        members["naive"] = {"use": "seasonal-naive", "spread": True}
    if task.kind in ("wind", None) or task.context.step.hours >= DAY:
        members["latest"] = {"use": "seasonal-naive", "lag": str(task.context.step), "spread": True}
    return members


def _seldom(task: Task) -> Table:
    return task.refit("1mo" if task.history >= YEAR / 2 else "1w")
