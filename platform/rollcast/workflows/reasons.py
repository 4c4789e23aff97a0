"""Says why a run computed forecasts, by comparing it with the latest run that had the same method."""

import json
from collections.abc import Iterator, Mapping
from functools import cache, partial

import numpy as np

from rollcast.forecasts.run import RunForecasts
from rollcast.names import listed
from rollcast.plan.methods import PlannedMethod
from rollcast.plan.plan import Plan
from rollcast.store.workspace import Workspace, as_moments, as_times

_CHANGES = {
    "code": "the code changed",
    "parameters": "the parameters changed",
    "rollcast": "rollcast changed",
    "versions": "`accumulate` or `issued` was set, or rollcast changed",
    "task": "the levels, the window, `train` or the settings in [data] changed",
}
_MEMBERS = "the members' forecasts changed"


def why_computed(plan: Plan, forecasts: RunForecasts, workspace: Workspace, run: int) -> list[str]:
    """A sentence for each reason, with the methods that it holds for. A spec's first run needs none."""
    earlier = workspace.rows(
        "SELECT max(e.run), method FROM store.runs e JOIN (SELECT DISTINCT run, method FROM store.run_forecasts) "
        "USING (run) WHERE e.name = ? AND e.status = 'done' GROUP BY method",
        plan.inputs.spec.name,
    )
    latest = {method: number for number, method in earlier}
    if not latest:
        return []
    changed_data = cache(partial(_changed_data, workspace, run))
    changed_static = cache(partial(_changed_static, workspace, plan))
    reasons: dict[str, list[str]] = {}
    for name, method in plan.methods.items():
        if not forecasts.computed[name]:
            continue
        if name not in latest:
            found = ["there were no forecasts under that name"]
        elif not (found := list(_changed_parts(workspace, latest[name], method))):
            new, again = _count_computed(workspace, run, latest[name], name, forecasts)
            found = ["some origins or series are new, or had no forecast"] if new else []
            if again:
                changes = changed_data(latest[name]), changed_static(latest[name])
                found.append(_changed_view(plan, method, forecasts, *changes))
        for reason in found:
            if not (reason == _MEMBERS and (method.helpers or not method.ranked)):  # its helpers tell why
                reasons.setdefault(reason, []).append(method.written_as)
    return [
        f"Computed {', '.join(dict.fromkeys(names))} because {reason}." for reason, names in reasons.items()
    ]


def _changed_parts(workspace: Workspace, earlier: int, method: PlannedMethod) -> Iterator[str]:
    [(details,)] = workspace.rows("SELECT details FROM store.runs WHERE run = ?", earlier)
    before, now = json.loads(details)["methods"][method.name].get("key_parts"), method.key_parts
    if not before:
        yield _CHANGES["rollcast"]
        return
    for part in now:
        if part in _CHANGES and before.get(part) != now[part]:
            yield _CHANGES[part]
        elif part in before and before[part] != now[part]:
            yield f"{part.removeprefix('library ')} changed from {before[part]} to {now[part]}"


def _count_computed(
    workspace: Workspace, run: int, earlier: int, name: str, forecasts: RunForecasts
) -> tuple[int, int]:
    """How many of the computed forecasts the earlier run lacked, and how many it had."""
    [(first_id,)] = workspace.rows("SELECT first_id FROM store.runs WHERE run = ?", run)
    series, origins = np.nonzero(forecasts.ids[name] >= first_id)
    computed = {
        "series": np.array(forecasts.series, object)[series],
        "origin": as_times(forecasts.schedule.origins[origins]),
    }
    [(again,)] = workspace.rows(
        "SELECT count(*) FROM store.run_forecasts JOIN computed USING (series, origin) WHERE run = ? AND method = ?",
        earlier,
        name,
        computed=computed,
    )
    return len(series) - again, again


def _changed_view(
    plan: Plan, method: PlannedMethod, forecasts: RunForecasts, changed: Mapping[str, int], static: str | None
) -> str:
    declared = {name: moment for name, moment in changed.items() if name not in method.undeclared}
    if any(forecasts.computed[member] for member in method.spec.of) and not declared:
        return _MEMBERS
    if static and not declared:
        return static
    if not changed:
        return _MEMBERS if method.spec.of else "the schedule, the screening or forecasts from outside changed"
    moment, column = min((moment, name) for name, moment in (declared or changed).items())
    return f"the data changed, first in '{column}' at {plan.panel.grid.clock.text(moment)}"


def _changed_static(workspace: Workspace, plan: Plan, earlier: int) -> str | None:
    [(text,)] = workspace.rows("SELECT details ->> '$.static' FROM store.runs WHERE run = ?", earlier)
    before, dataset = json.loads(text or "{}"), plan.inputs.dataset
    for name, values in dataset.static.columns.items():
        if changed := [each for each in dataset.series if before.get(name, {}).get(each) != values.get(each)]:
            return f"the static column '{name}' changed for {listed(changed, 3)}"
    return None


def _changed_data(workspace: Workspace, run: int, earlier: int) -> dict[str, int]:
    """For each column, the first time at which the two runs' data differ. The hashes of rows in both cancel out."""
    found = workspace.arrays(
        """SELECT name, min(time) AS time FROM (
            SELECT name, time FROM all_data WHERE run IN (?, ?)
            GROUP BY name, time HAVING bit_xor(hash(hash(series, issued, value))) <> 0
        ) GROUP BY name""",
        run,
        earlier,
    )
    return dict(zip(found["name"], as_moments(found["time"]).tolist(), strict=True))
