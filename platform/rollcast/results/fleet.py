"""A row for each series: how well one method forecasts it, and what is wrong with its data."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rollcast.names import distinct_names
from rollcast.results.details import Details
from rollcast.results.wording import counted
from rollcast.time import DAY, Clock, Duration

FLEET = 5
"""From this many series on, the terminal and the report tell of them one by one."""

_HIGH_LOSS = 3  # times the median series' scaled loss
_COVERAGE_MISS = 0.15
_BIAS = 0.1  # of the series' size
_MISSING_SHARE = 0.05
_DOUBTED_SHARE = 0.01
_LEEWAY = 2 * DAY  # or two steps, by which a series may start later or end earlier than most


def series_table(
    method: str, pooled: pd.DataFrame, failures: pd.Series, doubted: pd.Series, details: Details
) -> pd.DataFrame:
    """From every method's `pooled` scores by series, and each series' failed forecasts and doubted outcomes."""
    names = pd.Index(details.series, name="series")
    data = _data(details, names).assign(doubted=doubted.reindex(names, fill_value=0))
    table = _scores(method, pooled, details, data.pop("size"))
    table = table.assign(failures=failures.reindex(names, fill_value=0)).join(data)
    findings = pd.DataFrame(dict(_findings(table, details)))
    table.insert(0, "findings", ["; ".join(findings.columns[row]) for row in findings.to_numpy(bool)])
    table.insert(0, "method", method)
    columns = distinct_names([names.name, *table.columns, *details.static])[1 + table.shape[1] :]
    for column, values in zip(columns, details.static.values(), strict=True):
        table[column] = pd.Series(values, dtype=None if values else float).reindex(names)
    return table.sort_values("scaled_loss", ascending=False, kind="stable").reset_index()


def fleet_sentence(table: pd.DataFrame, baseline: str) -> str:
    """Sums up a `series_table` for the terminal."""
    method, skills = table["method"].iloc[0], table["skill"].dropna()
    counts = table["findings"].str.split("; ").explode().value_counts().drop("", errors="ignore")
    found = ", ".join(f"{count:,} {finding}" for finding, count in counts.items())
    beats = f"'{method}' beats the baseline in {(skills > 0).sum():,} of {len(skills):,} series. "
    flagged = counted(int(table["findings"].astype(bool).sum()), "series", "series")
    return (beats if method != baseline and len(skills) else "") + (
        f"series.csv has findings for {flagged}: {found}." if found else "No series has a finding."
    )


def _scores(method: str, pooled: pd.DataFrame, details: Details, sizes: pd.Series) -> pd.DataFrame:
    ranking, names = details.ranking, sizes.index
    own = pooled[pooled["method"] == method].set_index("series").reindex(names)
    losses = pooled.pivot(index="series", columns="method", values=ranking.column)
    losses = losses.reindex(index=names, columns=list(details.methods)).astype(float)
    losses *= -1 if ranking.higher_is_better else 1
    baseline = losses[details.baseline]
    table = pd.DataFrame(
        {
            "n": own["n"].fillna(0).astype(int),
            "size": sizes,
            ranking.rank_by: own[ranking.rank_by],
            "scaled_loss": own["pinball"] / sizes,
            "skill": (baseline - losses[method]) / baseline.abs().where(baseline != 0),
            "scaled_bias": own["bias"] / sizes,
        }
    )
    if percent := next((each for each in (80, 90, 95, 50) if f"coverage_{each}" in own), None):
        has_intervals = not details.methods[method].point_only
        table[f"coverage_{percent}"] = own[f"coverage_{percent}"] if has_intervals else np.nan
    return table.assign(best_method=losses.dropna(how="all").idxmin(axis=1))


def _data(details: Details, names: pd.Index) -> pd.DataFrame:
    summary, clock = pd.DataFrame(details.data_summary), Clock(details.timezone)
    own = summary[summary["column"] == details.target].set_index("series").reindex(names)
    # A run from before sizes were kept has only the mean of all its data.
    sizes = pd.Series(details.sizes, names, float) if details.sizes else own["mean"].abs()
    table = pd.DataFrame({"size": sizes.where(sizes > 0)})
    for end in ("first", "last"):
        times = pd.to_datetime(own[end].where(own[end] != ""), utc=True, format="ISO8601")
        table[end] = times.dt.tz_convert(clock.index(np.zeros(0, np.int64)).tz)
    return table.assign(outcomes=own["values"], missing=own["missing"])


def _findings(table: pd.DataFrame, details: Details) -> Iterator[tuple[str, pd.Series]]:
    yield "worse than baseline", table["skill"] < 0
    yield "high loss", table["scaled_loss"] > _HIGH_LOSS * table["scaled_loss"].dropna().median()
    for column in table.filter(regex=r"^coverage_\d+$"):
        excess = table[column] - int(column.removeprefix("coverage_")) / 100
        yield "low coverage", excess < -_COVERAGE_MISS
        yield "high coverage", excess > _COVERAGE_MISS
    yield "biased", table["scaled_bias"].abs() > _BIAS
    yield "failed", table["failures"] > 0
    yield "not scored", table["n"] == 0
    leeway = pd.Timedelta(microseconds=max(_LEEWAY, 2 * Duration(details.step).typical))
    yield "started late", table["first"] > table["first"].median() + leeway
    yield "ended", table["last"] < table["last"].median() - leeway
    yield "gaps", table["missing"] > _MISSING_SHARE * (table["missing"] + table["outcomes"])
    yield "doubted", table["doubted"] > _DOUBTED_SHARE * table["outcomes"]
