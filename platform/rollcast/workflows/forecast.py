"""One forecast from the newest data."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from rollcast.errors import RollcastError, blamed_on
from rollcast.frames import Frame
from rollcast.methods.view import view_at
from rollcast.plan.downloads import Arrival
from rollcast.plan.inputs import Inputs, SpecLike, load_inputs
from rollcast.plan.plan import Plan, make_plan, with_quality
from rollcast.plan.schedule import forecast_schedule, is_recent, reach
from rollcast.results.results import Results
from rollcast.time import Duration
from rollcast.time.now import now
from rollcast.workflows.execute import Resources, execute
from rollcast.workflows.record import is_late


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
    """Forecasts from the origin `at`, by default the one that is due. See `results.forecasts`.

    The other arguments are those of `backtest`. A `workspace` keeps the forecast for good. Late or stale data is
    listed in `results.details["warnings"]`.
    """
    inputs = load_inputs(spec, data, data_dir, Arrival(workspace, parse_origin(at)))
    plan = plan_forecast(inputs, at, [only] if isinstance(only, str) else only)
    return execute(plan, "forecast", Resources(workspace, jobs, scheduler))


def plan_forecast(inputs: Inputs, at: str | datetime | None, only: Sequence[str] | None) -> Plan:
    with blamed_on(inputs.file, "schedule"):
        schedule = forecast_schedule(inputs.spec.schedule, inputs.dataset, parse_origin(at))
    try:
        plan = with_quality(make_plan(inputs, schedule, only), int(schedule.origins[-1]))
    except RollcastError as error:
        if schedule.origins[0] < inputs.dataset.grid.edges[0] and not inputs.spec.data.accumulate:
            raise RollcastError(_starts_too_late(inputs, int(schedule.origins[0]))) from error
        raise
    warnings = [*_shortcomings(plan), *_timing(plan, chosen=at is not None)]
    return replace(
        plan, issues=True, notes=plan.notes + _moving_start(plan), warnings=plan.warnings + warnings
    )


def parse_origin(at: str | datetime | None) -> datetime | None:
    try:
        return datetime.fromisoformat(at) if isinstance(at, str) else at
    except ValueError:
        raise RollcastError(f"--at: '{at}' is not a time. Write one such as 2024-01-31T12:00.") from None


def _starts_too_late(inputs: Inputs, first: int) -> str:
    grid = inputs.dataset.grid
    return (
        f"{inputs.file}: the data starts at {grid.clock.text(grid.edges[0])}, after the schedule's first origin, "
        f"{grid.clock.text(first)}. If it is a download of the latest days, set `accumulate = true` under [data], so "
        "that the workspace adds it to the data of earlier runs. Or keep all downloads in one folder, with a glob as "
        '`path` and `duplicates = "last"`.'
    )


def _moving_start(plan: Plan) -> list[str]:
    """With `count`, the first origin moves on each day, and with it all that is fitted there."""
    names = [
        method.written_as for method in plan.methods.values() if method.spec.of or method.refit == "never"
    ]
    if not (plan.inputs.spec.schedule.count and names):
        return []
    first = plan.panel.grid.clock.stamp(plan.schedule.origins[0]).tz_localize(None).isoformat()
    return [
        f"With `count`, the first origin moves with the data, so {_some(list(dict.fromkeys(names)))} must go through "
        f"all origins again each time. For a scheduled job, write `first = {first}` in place of `count` and `at`."
    ]


def _timing(plan: Plan, chosen: bool) -> list[str]:
    """Warnings that follow from the time of day: old data, late outcomes, and a window that has begun."""
    dataset, cadence, origin = plan.inputs.dataset, plan.schedule.cadence, int(plan.schedule.origins[-1])
    clock, reached, moment = cadence.clock, reach(dataset), now(cadence.clock)
    [start], [end] = cadence.windows(np.array([origin]))
    if not is_recent(cadence, dataset, moment):
        _, first, stop, _ = plan.panel.extent(origin)
        window = " to ".join(map(clock.text, plan.panel.grid.starts[[first, stop - 1]]))
        stale = (
            f"The data is stale: it reaches only the origin {clock.text(origin)}, and the window from {window} "
            "has passed."
        )
        return [stale] if not chosen and moment > max(reached, end) else []
    warnings = []
    if reached < origin <= moment:
        due = int(plan.panel.grid.edges[plan.panel.targets[0].known_until(origin, 0)])
        last = dataset.grid.edges[dataset.end]
        warnings.append(
            f"The outcomes are {Duration.elapsed(int(due - last))} late: they end at {clock.text(last)}, and should "
            f"reach {clock.text(due)}. The forecast does without the rest. If they are always late, set `delay`."
        )
    if is_late(plan):
        warnings.append(
            f"The window began at {clock.text(start)}, so the record marks this forecast as late."
        )
    return warnings


def _shortcomings(plan: Plan) -> list[str]:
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
    return warnings


def _some(items: list[str]) -> str:
    return ", ".join(items[:3]) + (f" and {len(items) - 3} more" if len(items) > 3 else "")
