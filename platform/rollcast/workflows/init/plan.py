"""A schedule and methods that suit the data's kind, step and length."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from rollcast.errors import RollcastError
from rollcast.spec.data import Kind
from rollcast.time import DAY, Clock, Duration

ENOUGH_ORIGINS = 20
MOST_ORIGINS = 120
MOST_FITS = 4

# Each of these keeps a first run to about a quarter of an hour of processor time.
MOST_METERS = 2000  # `auto` gives them one shared model
MOST_PLANTS = 50
MOST_VALUES = 40_000_000
MOST_OWN_MODELS = 100
FEW_SERIES = 4

Keys = dict[str, object]


@dataclass(frozen=True)
class Task:
    kind: Kind | None
    auctioned: bool
    step: Duration
    span: int
    """Microseconds from the start of the first outcome to the end of the last."""
    end: int
    """What the clock shows at the end of the last outcome."""
    series: int


def choose_schedule(task: Task) -> tuple[str, Keys]:
    """A description and the keys. The first half of the data, or more, is left for training."""
    horizons = _horizons(task)
    fitting = {horizon: task.span // 2 // horizon.typical - 1 for horizon in horizons}
    horizon = next((each for each in horizons if fitting[each] >= ENOUGH_ORIGINS), horizons[-1])
    if fitting[horizon] < 1:
        raise RollcastError(
            f"The data covers {task.span // task.step.typical} steps of {task.step}, which is too few for a "
            f"backtest with windows of {horizon}. Give a longer file, or several."
        )
    count = min(fitting[horizon], max(MOST_ORIGINS // task.series, 2 * ENOUGH_ORIGINS))
    # With `first`, unlike `count`, new data moves no origin, so stored forecasts stay valid.
    calendar = Clock()
    start = calendar.add(calendar.floor(np.array([task.end]), horizon), horizon, -count)
    first = calendar.stamp(start[0]).to_pydatetime()
    keys: Keys = {"first": first, "every": str(horizon), "horizon": str(horizon)}
    description = f"Every {horizon}, forecast the next {horizon}."
    if horizon.typical == DAY and task.step.typical < DAY:
        keys = {"first": first - timedelta(hours=12), "every": "1d", "gap": "12h", "horizon": "1d"}
        description = "Each day at noon, forecast the whole of the next day."
    description += f" The data holds {count} such windows."
    periods = map(Duration, ["6h", "1d", "1w", "1mo", "3mo", "1y"])
    refit = next((each for each in periods if each.typical * MOST_FITS >= count * horizon.typical), "1y")
    return description, keys | {"refit": str(refit)}


def _horizons(task: Task) -> list[Duration]:
    """The windows to consider, the preferred one first."""
    step = task.step
    if step.typical > DAY:
        return [step]
    if step.typical == DAY:
        return [Duration("1d")] if task.kind == "price" else [Duration("1w"), Duration("1d")]
    if task.auctioned:
        return [Duration("1d")]
    # Without weather forecasts, nothing beats climatology for tomorrow's wind.
    spans = map(Duration, ["6h", "1h"] if task.kind == "wind" else ["1d", "6h", "1h"])
    return [span for span in spans if span.typical % step.typical == 0] or [step]


def choose_methods(task: Task) -> dict[str, tuple[str, Keys]]:
    """Each method's description and keys. The first is the baseline."""
    lag, learnable = _season(task), task.span >= max(20 * DAY, 60 * task.step.typical)
    methods: dict[str, tuple[str, Keys]] = {}
    if lag:
        keys: Keys = {"use": "seasonal-naive", "lag": lag, "spread": True}
        methods["naive"] = (f"The value {lag} earlier, with the spread of its past errors.", keys)
    if not lag or not learnable or task.kind == "solar":
        methods["climatology"] = ("The quantiles of all past outcomes.", {"use": "climatology"})
    if not lag or not learnable:
        methods["persistence"] = ("The last known value.", {"use": "persistence"})
    if learnable and task.series <= MOST_OWN_MODELS:
        methods["linear"] = (
            "Quantile regression on lags, the calendar and the columns.",
            {"use": "linear-qr"},
        )
    if learnable:
        methods["auto"] = ("Chooses and combines models that suit the data.", {"use": "auto"})
    return methods


def _season(task: Task) -> str | None:
    """The cycle that the target repeats, among those of which the training data holds several."""
    if task.kind == "wind":
        return None
    if task.step.typical > DAY:
        cycles = ["52w" if task.step.typical == 7 * DAY else "1y"]
    else:
        cycles = ["7d", "1d"] if task.kind == "load" or task.step.typical == DAY else ["1d"]
    return next((cycle for cycle in cycles if task.span >= 6 * Duration(cycle).typical), None)


def series_to_take(task: Task) -> int:
    """All, if a run on them takes minutes. Otherwise, enough to show how the methods do."""
    most = MOST_PLANTS if task.kind in ("wind", "solar") else MOST_METERS
    most = min(most, max(MOST_VALUES * task.step.typical // task.span, FEW_SERIES))
    return task.series if task.series <= most else max(most // 20, FEW_SERIES)
