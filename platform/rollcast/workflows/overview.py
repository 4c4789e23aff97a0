"""What `check` tells of a study before anything is fitted."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rollcast.data.summary import summarise
from rollcast.methods.view import view_at
from rollcast.workflows.details import timeline
from rollcast.workflows.study import Study


def overview_tables(study: Study) -> dict[str, pd.DataFrame]:
    context, schedule, origins = study.archive.context, study.schedule, pd.DataFrame(timeline(study))
    clock = f"on the clock {context.timezone}" if context.timezone else "with times as written"
    return {
        f"Data: {len(context.series):,} series at a step of {context.step}, {clock}": summarise(
            study.inputs.dataset
        ),
        f"Origins: {len(origins):,}, of which {schedule.scored.sum():,} are scored": origins,
        f"Known at the first origin, {origins['origin'][0]}": _known(study),
        "Methods": pd.DataFrame(
            {
                "method": entry.name,
                "use": getattr(entry.spec.use, "__name__", entry.spec.use),
                "refit": str(entry.recipe.refit or "always"),
                "train": str(entry.archive.train or "expanding"),
                "of": ", ".join(entry.spec.of),
            }
            for entry in study.entries.values()
        ),
    }


def _known(study: Study) -> pd.DataFrame:
    """Of the longest series."""
    archive = study.archive
    series = min(archive.tracks, key=lambda name: archive.tracks[name].first)
    view = view_at(
        replace(archive, tracks={series: archive.tracks[series]}), series, int(study.schedule.origins[0])
    )
    rows = []
    for name, column in archive.context.columns.items():
        times = view.times[~np.isnan(view.values(name))]
        latest = times[-1].isoformat() if len(times) else "none"
        rows.append({"column": name, "values": len(times), "latest": latest, "known": column.description})
    return pd.DataFrame(rows)
