"""The one table of rules by which `auto` chooses its members."""

from collections.abc import Callable
from dataclasses import dataclass

from rollcast_methods.auto.task import Table, Task
from rollcast_methods.toolkit.features.defaults import MOST_SERIES
from rollcast_methods.toolkit.spans import DAY, WEEK, YEAR

_SHORT = 8 * WEEK
_RELEVANT = {"relevant_only": True}


@dataclass(frozen=True)
class Rule:
    name: str
    applies: Callable[[Task], bool]
    table: Callable[[Task], Table]
    reason: str
    reserve: Callable[[Task], bool] = lambda task: False
    """Whether the member starts with little weight, and is there for when the others go wrong."""


def _few_series(task: Task) -> bool:
    return len(task.context.series) <= MOST_SERIES


def _weather_driven(task: Task) -> bool:
    return task.renewable and task.step <= DAY


def _habit_driven(task: Task) -> bool:
    return not task.renewable and task.step <= DAY and _few_series(task)


def _little_to_learn_from(task: Task) -> bool:
    blind = task.kind == "wind" and not task.has_forecasts
    return task.history < _SHORT or task.step >= DAY or blind or not (task.renewable or _few_series(task))


def _well_served(task: Task) -> bool:
    """Whether the members that learn can be expected to beat the simple ones by far."""
    return task.history >= 2 * WEEK and task.step <= DAY


def _seldom(task: Task) -> Table:
    """The response to the weather and the calendar changes slowly, and these fits are dear."""
    return task.refit("1mo" if task.history >= (YEAR if task.renewable else YEAR / 2) else "1w")


def _on_weather(task: Task) -> Table:
    return {"features": {"defaults": task.kind, "rich": True} | _RELEVANT} | _seldom(task)


def _trees(task: Task) -> Table:
    """Each series has its own, so their size shrinks gently as the series grow in number."""
    trees = min(round(140 / len(task.context.series) ** 0.3), 100)
    return {
        "use": "boosted-qr",
        "trees": trees,
        "learning_rate": round(7 / trees, 3),
        "folds": round(trees / 25),
    }


def _linear(task: Task) -> Table:
    features = _RELEVANT | ({"defaults": task.kind} if task.renewable else {})
    return {"use": "linear-qr", "features": features} | task.refit("1w" if task.history >= _SHORT else "1d")


def _naive(lag: str, seasons: int = 1) -> Table:
    return {"use": "seasonal-naive", "lag": lag, "seasons": seasons, "spread": True}


def _year(task: Task) -> str:
    return "1y" if task.step > 27 * DAY else "52w"


RULES = [
    Rule(
        "networks",
        _weather_driven,
        lambda task: {"use": "pooled-qr"} | _on_weather(task),
        "Wind and solar sites obey the same physics, so one model learns from them all.",
    ),
    Rule(
        "trees",
        lambda task: _weather_driven(task) and _few_series(task),
        lambda task: _trees(task) | _on_weather(task),
        "Trees find each site's own response to the weather.",
    ),
    Rule(
        "curves",
        lambda task: _weather_driven(task) and not _few_series(task),
        lambda task: {"use": "admm-rbf-qr", "select": 0, "centres": 40} | _on_weather(task),
        "With this many sites, a quick model finds each one's own response to the weather.",
    ),
    Rule(
        "neural",
        lambda task: _habit_driven(task) and task.near,
        # It learns at every origin. A refit only bounds how much `forecast` has to replay.
        lambda task: {
            "use": "neural-qr",
            "features": _RELEVANT,
            "refit": "1y" if task.history >= 2 * YEAR else "never",
        },
        "Days ahead the latest outcomes still tell, and networks that keep learning follow them best.",
    ),
    Rule(
        "lear",
        lambda task: _habit_driven(task) and task.near,
        lambda task: {"use": "lear", "windows": ["84d", "364d", "1456d"]} | _RELEVANT | task.refit("1w"),
        "A lasso on the last days' profiles errs in other ways than the networks.",
    ),
    Rule(
        "rbf",
        _habit_driven,
        lambda task: (
            {"use": "admm-rbf-qr", "features": _RELEVANT}
            | ({"select": 0} if task.near else {})
            | _seldom(task)
        ),
        "It learns curves and interactions among the calendar, the covariates and earlier outcomes.",
    ),
    Rule(
        "density",
        lambda task: _habit_driven(task) and not task.near,
        lambda task: {"use": "ckd-w"} | _seldom(task),
        "Weeks ahead, what is left is the time of the week and of the year.",
    ),
    Rule(
        "seasonal",
        lambda task: _habit_driven(task) and not task.near and task.history >= 1.25 * YEAR,
        lambda task: {"use": "seasonal-qr"} | _seldom(task),
        "With a season seen twice, a trend can be told from the yearly cycle.",
    ),
    Rule(
        "boosted",
        lambda task: _habit_driven(task) and not task.near and task.has_forecasts,
        lambda task: {"use": "boosted-qr", "features": _RELEVANT} | _seldom(task),
        "A column that bears on the target is known for the whole window.",
    ),
    Rule(
        "scenarios",
        lambda task: _habit_driven(task) and task.has_temperature and task.kind != "price",
        lambda task: {"use": "weather-scenarios"} | task.refit("1w"),
        "Load answers to the temperature, and earlier years tell what it may be.",
    ),
    Rule(
        "linear",
        _little_to_learn_from,
        _linear,
        "With few outcomes, weak inputs or many series, a linear model is quick and hard to overfit.",
    ),
    Rule(
        "year",
        lambda task: task.step > DAY,
        lambda task: _naive(_year(task)),
        "At long steps, the same time last year is hard to beat.",
    ),
    Rule(
        "years",
        lambda task: task.step > DAY,
        lambda task: _naive(_year(task), seasons=4),
        "The mean of a few years averages out their weather.",
    ),
    Rule(
        "week",
        lambda task: task.step <= DAY and not task.renewable,
        lambda task: _naive("7d"),
        "Last week's outcomes cannot go far wrong, whatever happens to the other inputs.",
        _well_served,
    ),
    Rule(
        "day",
        lambda task: task.step < DAY and task.kind != "wind" and (task.near or task.renewable),
        lambda task: _naive("1d"),
        "The last day's outcomes are the first to show a new pattern.",
        _well_served,
    ),
    Rule(
        "latest",
        lambda task: (
            task.step >= DAY or task.history < 2 * DAY or (task.kind in ("wind", None) and task.near)
        ),
        lambda task: _naive(str(task.context.step)),
        "The latest outcome is the first to show a new level, and needs no history.",
        lambda task: task.history >= 2 * DAY,
    ),
    Rule(
        "usual",
        lambda task: task.kind == "wind" and not task.near,
        lambda task: {"use": "climatology"},
        "The usual outcomes cannot go far wrong, whatever happens to the weather forecast.",
        _well_served,
    ),
]
