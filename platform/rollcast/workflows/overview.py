"""What `check` tells of a plan before anything is fitted."""

import numpy as np
import pandas as pd

from rollcast.data.summary import summarise
from rollcast.methods.view import view_at
from rollcast.plan.plan import Plan
from rollcast.workflows.details import timeline

_MOST_STRETCHES = 10


def overview_tables(plan: Plan) -> dict[str, pd.DataFrame]:
    context, schedule, origins = plan.panel.context, plan.schedule, pd.DataFrame(timeline(plan))
    clock = f"on the clock {context.timezone}" if context.timezone else "with times as written"
    return {
        f"Data: {len(context.series):,} series at a step of {context.step}, {clock}": summarise(
            plan.inputs.dataset
        ),
        **_doubted(plan),
        f"Origins: {len(origins):,}, of which {schedule.scored.sum():,} are scored": origins,
        f"Known at the first origin, {origins['origin'][0]}": _known(plan),
        "Methods": pd.DataFrame(
            {
                "method": method.name,
                "use": getattr(method.spec.use, "__name__", method.spec.use),
                "refit": str(method.refit or "always"),
                "train": str(method.panel.train or "expanding"),
                "of": ", ".join(method.spec.of),
            }
            for method in plan.methods.values()
        ),
    }


def _doubted(plan: Plan) -> dict[str, pd.DataFrame]:
    if not plan.quality or not (stretches := plan.quality.facts["stretches"]):
        return {}
    table = pd.DataFrame(stretches[:_MOST_STRETCHES]).drop(columns="flat")
    return {f"Doubted: {len(plan.quality.flags):,} values, of which the worst stretches are": table}


def _known(plan: Plan) -> pd.DataFrame:
    """Of the longest series."""
    panel = plan.panel
    series = panel.longest
    view = view_at(panel.only([series]), series, int(plan.schedule.origins[0]))
    rows = []
    for name, column in panel.context.columns.items():
        times = view.times[~np.isnan(view.values(name))]
        latest = times[-1].isoformat() if len(times) else "none"
        rows.append({"column": name, "values": len(times), "latest": latest, "known": column.description})
    for name, values in plan.inputs.dataset.static.columns.items():
        kind = "labels" if any(isinstance(value, str) for value in values.values()) else "numbers"
        known = f"always: static {kind}, for {len(values):,} of {len(panel.series):,} series"
        rows.append({"column": name, "values": int(series in values), "latest": "", "known": known})
    return pd.DataFrame(rows)
