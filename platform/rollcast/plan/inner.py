"""The origins before the schedule's first at which members are run, so that their combiner has learnt by then."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from rollcast.arrays import Ints
from rollcast.methods.panel import Panel
from rollcast.plan.fit_times import FitTimes, plan_fit_times
from rollcast.plan.methods import PlannedMethod
from rollcast.spec.methods import with_members
from rollcast.time import Duration
from rollcast.time.schedule import Schedule

_SHARES_OF_HISTORY = (
    3  # it takes at most one: fitted on much less, members would show another skill than they have
)
_MOST_OVERLAPPING = 4  # further windows over the same times would cost as much, and teach little


@dataclass(frozen=True, eq=False)
class InnerBacktest:
    """A backtest apart from the user's, so that it changes no forecast but those of its `combiners`."""

    combiners: list[str]
    schedule: Schedule
    methods: dict[str, PlannedMethod]
    """Their members, and the members of those. None has an inner backtest of its own in here."""
    fit_times: dict[str, FitTimes]


def plan_inner_backtests(
    methods: Mapping[str, PlannedMethod], panel: Panel, schedule: Schedule
) -> list[InnerBacktest]:
    """Combiners that ask for the same share one."""
    asking: dict[tuple[int, Duration | str | None], list[str]] = {}
    for name, method in methods.items():
        if method.spec.of and method.needs.inner_origins:
            asking.setdefault((method.needs.inner_origins, method.needs.inner_refit), []).append(name)
    specs, planned = {name: method.spec for name, method in methods.items()}, []
    for (count, refit), combiners in asking.items():
        if not len(origins := _origins_before(int(schedule.origins[0]), count, panel)):
            continue
        irregular = frozenset(origins.tolist() if schedule.origins[0] in schedule.irregular else ())
        names = with_members(specs, [member for name in combiners for member in specs[name].of])
        members = {name: _as_inner(methods[name], refit, irregular) for name in names}
        fit_times = {name: plan_fit_times(each, origins, may_wait=True) for name, each in members.items()}
        inner = Schedule(origins, np.zeros(len(origins), bool), schedule.cadence, irregular)
        planned.append(InnerBacktest(combiners, inner, members, fit_times))
    return planned


def _origins_before(first: int, count: int, panel: Panel) -> Ints:
    """At most `count` of those of the training rows, all in the latest part of the history."""
    grid, cadence = panel.grid, panel.cadence_at(first)
    stride = max(cadence.horizon.typical // (_MOST_OVERLAPPING * cadence.every.typical), 1)
    history = max(first - int(grid.edges[panel.series[panel.longest].first]), 0)
    span = min(history // _SHARES_OF_HISTORY, (count + 1) * stride * cadence.every.typical)
    newest_first = cadence.origins(first - span, first - 1)[::-1]
    origins = np.sort(newest_first[stride - 1 :: stride][:count])
    starts, stops = map(grid.locate, cadence.windows(origins))
    return origins[starts < stops]


def _as_inner(
    method: PlannedMethod, refit: Duration | str | None, irregular: frozenset[int]
) -> PlannedMethod:
    """A combiner keeps its own `refit`, without which it might not learn."""
    if refit and not method.spec.of:
        method = replace(method, refit=refit if refit == "never" else Duration(refit))
    return replace(method, panel=replace(method.panel, irregular=irregular))
