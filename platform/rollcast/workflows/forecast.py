"""One forecast from the newest data."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from rollcast.errors import RollcastError, blamed_on
from rollcast.frames import Frame
from rollcast.methods.view import view_at
from rollcast.plan.inputs import Inputs, SpecLike, load_inputs
from rollcast.plan.plan import Plan, make_plan, with_quality
from rollcast.plan.schedule import forecast_schedule, reach
from rollcast.results.results import Results
from rollcast.workflows.execute import Resources, execute


def forecast(
    spec: SpecLike,
    data: Frame | None = None,
    *,
    at: str | datetime | None = None,
    data_dir: str | Path | None = None,
    only: Sequence[str] | None = None,
    workspace: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Results:
    """Forecasts from the origin `at`, by default the latest that the data reaches. See `results.forecasts`.

    The other arguments are those of `backtest`. Stale data is listed in `results.details["warnings"]`.
    """
    plan = plan_forecast(load_inputs(spec, data, data_dir), at, [only] if isinstance(only, str) else only)
    return execute(plan, "forecast", Resources(workspace, jobs, scheduler))


def plan_forecast(inputs: Inputs, at: str | datetime | None, only: Sequence[str] | None) -> Plan:
    with blamed_on(inputs.file, "schedule"):
        schedule = forecast_schedule(inputs.spec.schedule, inputs.dataset, None if at is None else _parse(at))
    plan = with_quality(make_plan(inputs, schedule, only), int(schedule.origins[-1]))
    return replace(plan, warnings=plan.warnings + _shortcomings(plan, chosen=at is not None))


def _parse(at: str | datetime) -> datetime:
    try:
        return datetime.fromisoformat(at) if isinstance(at, str) else at
    except ValueError:
        raise RollcastError(f"--at: '{at}' is not a time. Write one such as 2024-01-31T12:00.") from None


def _shortcomings(plan: Plan, chosen: bool) -> list[str]:
    """Warnings of data that should be there at the origin and is not."""
    panel, origin, clock = plan.panel, int(plan.schedule.origins[-1]), plan.panel.grid.clock
    stale, holes, empty = dict[str, list[str]](), dict[str, list[str]](), dict[str, list[str]]()
    further_labels = {name for own in plan.inputs.dataset.labels.values() for name in own[1:]}
    for series, data in panel.series.items():
        view = view_at(replace(panel, series={series: data}), series, origin)
        rows = view.window_rows()
        for name, column in panel.context.columns.items():
            if name in further_labels or column.role == "capacity":  # its latest value holds
                continue
            missing = np.isnan(view.values(name))
            if column.ahead and missing[rows.positions].any():
                (empty if missing[rows.positions].all() else holes).setdefault(name, []).append(series)
            elif not column.ahead and (due := view.known_until(name, rows)[0]) and missing[due - 1]:
                last = view.times[~missing][-1].isoformat() if not missing.all() else "nowhere"
                stale.setdefault(name, []).append(
                    f"{series} ends at {last}" if len(panel.series) > 1 else f"it ends at {last}"
                )
    window = f"the window from {view.window[0].isoformat()} to {view.window[-1].isoformat()}"
    warnings = [
        f"'{name}' is stale at the origin {clock.text(origin)}: {_some(ends)}."
        for name, ends in stale.items()
    ]
    advice = (
        f" Methods had to do without it. Add rows for those times, with '{panel.context.target}' left empty, or "
        "choose an earlier origin with --at."
    )
    for extent, found, ending in (("all", empty, advice), ("part", holes, "")):
        warnings += [
            f"'{name}' is missing for {extent} of {window} ({_some(series)}).{ending}"
            for name, series in found.items()
        ]
    origins, learners = (
        plan.schedule.origins,
        [name for name, method in plan.methods.items() if method.spec.of],
    )
    if (
        learners
        and len(origins) > 1
        and origin - origins[-2] > 2 * max(panel.cadence.every.typical, *np.diff(origins[:-1]), 0)
    ):
        warnings.append(
            f"The schedule ends at {clock.text(origins[-2])}, so the weights of {_some(learners)} have learnt nothing "
            "since. Remove `last` from the schedule, or add origins."
        )
    now = clock.moments([pd.Timestamp.now("UTC") if clock.timezone else pd.Timestamp.now()])[0]
    if not chosen and now > max(reach(plan.inputs.dataset), panel.cadence.windows(np.array([origin]))[1][0]):
        warnings.append(
            f"The data is stale: it reaches only the origin {clock.text(origin)}, and {window} has passed."
        )
    return warnings


def _some(items: list[str]) -> str:
    return ", ".join(items[:3]) + (f" and {len(items) - 3} more" if len(items) > 3 else "")
