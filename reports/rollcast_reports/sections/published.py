"""The methods beside other people's scores on the same task."""

from typing import Any

import pandas as pd

from rollcast import Results
from rollcast_reports.charts import Chart, axis, figure, lines


def build(results: Results) -> dict[str, Any] | None:
    table = results.published
    if table.empty:
        return None
    return {
        "rows": table.to_dict("records"),
        "ranks": table[table["ours"]].set_index("name")["rank"].to_dict(),
        "entrants": int((~table["ours"]).sum()),
        "chart": _by_origin(results),
    }


def _by_origin(results: Results) -> Chart:
    given, table, ours = results.details.published, results.published, results.comparison.pinball
    assert given
    origins = pd.to_datetime(given["origins"], utc=ours.index.tz is not None, format="ISO8601")
    theirs = pd.DataFrame(given["pinball"], origins, dtype=float).reindex(ours.index).dropna(how="all")
    best, rival = (table["name"][table["ours"] == side].iloc[0] for side in (True, False))
    traces = lines(ours.loc[theirs.index, [best]], fixed=True)
    others = {rival: (theirs[rival], "solid")}
    if theirs.shape[1] > 2:
        others["The median entrant"] = theirs.median(axis=1), "2px,3px"
    for name, (losses, dash) in others.items():
        line = {"color": "#111827", "width": 1.5, "dash": dash}
        (trace,) = lines(losses.to_frame(), name=name, line=line)
        traces.append({key: value for key, value in trace.items() if key != "method"})
    reading = "Where the coloured line lies below the solid black one, our best method beat the best entrant."
    x, y = axis("Origin", type="date"), axis("Pinball loss")
    return Chart("published-by-origin", "Origin by origin", reading, [figure("", traces, x, y)])
