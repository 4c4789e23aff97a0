"""Members for wind and solar power."""

from rollcast_methods.auto.rules.rule import RELEVANT, Rule, seldom
from rollcast_methods.auto.task import Table, Task
from rollcast_methods.toolkit.spans import DAY


def _weather_driven(task: Task) -> bool:
    return task.renewable and task.step <= DAY


def _on_weather(task: Task) -> Table:
    return {"features": {"defaults": task.kind, "rich": True} | RELEVANT} | seldom(task)


def _trees(task: Task) -> Table:
    """Each series has its own, so their size shrinks gently as the series grow in number."""
    trees = min(round(140 / len(task.context.series) ** 0.3), 100)
    return {
        "use": "boosted-qr",
        "trees": trees,
        "learning_rate": round(7 / trees, 3),
        "folds": round(trees / 25),
    }


RULES = [
    Rule(
        "networks",
        _weather_driven,
        lambda task: {"use": "pooled-qr"} | _on_weather(task),
        "Wind and solar sites obey the same physics, so one model learns from them all.",
    ),
    Rule(
        "trees",
        lambda task: _weather_driven(task),
        lambda task: _trees(task) | _on_weather(task),
        "Trees find each site's own response to the weather.",
        most_series=30,
    ),
    Rule(
        "curves",
        lambda task: _weather_driven(task) and not (task.series <= 30),
        lambda task: {"use": "admm-rbf-qr", "select": 0, "centres": 40} | _on_weather(task),
        "With this many sites, a quick model finds each one's own response to the weather.",
    ),
]
