"""What `auto` stands for when the target is wind or solar power."""

from typing import Any

from rollcast import Context, Duration, View
from rollcast_methods.auto.task import Tables, Task
from rollcast_methods.toolkit.features.defaults import MOST_SERIES
from rollcast_methods.toolkit.spans import YEAR

_MOST_COLUMNS = 20  # beyond this, the weather enters only as the shared defaults have it
_MOST_DRIVERS = 3
_FEW_SERIES = 5
_LEAN = {"trees": 70, "learning_rate": 0.1, "folds": 3}  # half the cost, for a little accuracy


def renewable_tables(view: View) -> Tables:
    """Spec tables for the members."""
    context, task = view.context, Task.of(view)
    kind = "solar" if task.kind == "solar" else "wind"
    # The response to the weather changes slowly, and these fits are dear.
    common = {"features": _features(context, kind)} | task.refit("1mo" if task.history >= YEAR else "1w")
    tables: Tables = {"networks": {"use": "pooled-qr"} | common}
    if len(context.series) <= MOST_SERIES:
        tables["trees"] = (
            {"use": "boosted-qr"} | common | (_LEAN if len(context.series) > _FEW_SERIES else {})
        )
    else:
        tables["curves"] = {"use": "admm-rbf-qr", "select": 0, "centres": 40} | common
    return tables


def _features(context: Context, kind: str) -> dict[str, Any]:
    """The kind's defaults, and more of the weather around each row than a plain regression can use."""
    features: dict[str, Any] = {"defaults": kind}
    if context.step.hours >= 24:
        return features
    hour = context.step * max(round(1 / context.step.hours), 1)

    def spans(*counts: int) -> list[str]:
        return [str(Duration.elapsed(hour.typical * count)) for count in counts]

    weather = [
        name for name in context.covariates(ahead=True) if context.columns[name].role != "wind_direction"
    ]
    drivers = context.covariates("radiation" if kind == "solar" else "wind_speed", ahead=True)
    drivers = (drivers or weather)[:_MOST_DRIVERS]
    if not weather:
        days = [f"{count}d" for count in range(1, 8)]
        features["lags"] = days if kind == "solar" else spans(1, 2, 3)
        features["rolling"] = ["7d"]
        return features
    features["centred"] = {name: spans(2) for name in weather[:_MOST_COLUMNS]}
    features["centred"] |= {name: spans(1, 2, 8) for name in drivers}
    if kind == "wind":
        features["lags"] = {drivers[-1]: spans(3, 6)}
        features["leads"] = {drivers[-1]: spans(3, 6)}
    if 2 <= len(context.series) <= MOST_SERIES:
        # The wind's components across the region tell where a front is; one speed for each site is enough.
        components = [name for name in weather if not context.columns[name].role][-2:]
        features["others"] = drivers if kind == "solar" else list(dict.fromkeys([drivers[-1], *components]))
    return features
