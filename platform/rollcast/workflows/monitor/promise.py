"""Sets each method's live scores beside its backtest's, and raises the alarms."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rollcast.results.results import Results
from rollcast.results.wording import named
from rollcast.scores.alarm import LEAST_PERIODS, Watch
from rollcast.store.workspace import open_workspace
from rollcast.time import DAY, Clock
from rollcast.workflows.monitor.issued import Issued
from rollcast.workflows.monitor.live import Live


@dataclass(frozen=True, eq=False)
class Promise:
    standing: pd.DataFrame
    by_origin: pd.DataFrame
    alarms: list[str]
    warnings: list[str]


def compare(path: Path, name: str, issued: Issued, live: Live) -> Promise:
    clock, backtests = live.outcomes.grid.clock, _backtests(path, name, issued, live)
    every, summary = _watched(live.by_origin, live.interval), live.summary.set_index("method")
    rows, tables, alarms, unwatched = (
        [],
        [every.assign(evidence=np.nan)[~every["method"].isin(issued.methods)]],
        [],
        [],
    )
    for method in summary.index:
        own, entries = every[every["method"] == method], issued.counting(method)
        backtest, skill = backtests.get(method, (own[:0], np.nan))
        past, present = _by_day(backtest, clock), _by_day(own, clock)
        evidence, raised = pd.Series(np.nan, present.index), list[str]()
        if method not in issued.current:
            status = "not in the spec"
        elif len(past) < LEAST_PERIODS:
            status = "no backtest"
            unwatched.append(method)
        elif present.empty:
            status = "awaits outcomes"
        else:
            evidence, raised = _watch(method, past, present, live.interval)
            status = "alarm" if raised else "as promised"
        alarms += raised
        tables.append(
            own.assign(evidence=evidence.reindex(clock.wall(own["origin"].to_numpy()) // DAY).to_numpy())
        )
        rows.append(
            {
                "method": method,
                "status": status,
                "origins": entries["origin"].nunique(),
                "late": entries.loc[entries["late"], "origin"].nunique(),
                "failed": summary.loc[method, "failures"],
                "pinball": summary.loc[method, "pinball"],
                "backtest_pinball": _mean(backtest, "pinball"),
                "coverage": summary.loc[method].get(f"coverage_{live.interval}", np.nan),
                "backtest_coverage": _mean(backtest, "coverage"),
                "skill": summary.loc[method, "skill"],
                "backtest_skill": skill,
            }
        )
    warnings = [_unwatched(unwatched)] if unwatched else []
    return Promise(pd.DataFrame(rows), pd.concat(tables, ignore_index=True), alarms, warnings)


def _unwatched(methods: list[str]) -> str:
    return (
        f"No alarm can be raised for {named(methods)}: that takes a backtest with scored origins on at least "
        f"{LEAST_PERIODS} days. Run `rollcast run` with this spec and workspace."
    )


def _backtests(path: Path, name: str, issued: Issued, live: Live) -> dict[str, tuple[pd.DataFrame, float]]:
    """From each method's latest backtest of the same task: its scores by origin, and its skill."""
    found, grid = dict[str, tuple[pd.DataFrame, float]](), live.outcomes.grid
    with open_workspace(path) as workspace:
        runs = workspace.rows(
            "SELECT run, list(DISTINCT method) FROM store.runs JOIN store.datasets d USING (dataset) "
            "JOIN store.scores USING (run) WHERE name = ? AND kind = 'backtest' AND status = 'done' "
            "AND levels = ?::DOUBLE[] AND d.series = ?::TEXT[] GROUP BY run ORDER BY run DESC",
            name,
            issued.levels,
            issued.series,
        )
        for run, methods in runs:
            if not (wanted := set(methods).intersection(issued.methods).difference(found)):
                continue
            results = Results(path, run)
            scores = results.pooled("origin")
            scores = _watched(scores.assign(origin=grid.clock.moments(scores["origin"])), live.interval)
            # A backtest that was run again covers the live days too, and would hide a change in them.
            earlier = scores[scores["origin"] < issued.schedule.origins[0]]
            scores = earlier if len(_by_day(earlier, grid.clock)) >= LEAST_PERIODS else scores
            skills = results.summary.set_index("method")["skill"]
            for method in wanted:
                skill = skills[method] if results.details.baseline == live.baseline else np.nan
                found[method] = scores[scores["method"] == method], skill
    return found


def _watched(scores: pd.DataFrame, interval: int | None) -> pd.DataFrame:
    return scores[["method", "origin", "n", "pinball"]].assign(
        coverage=scores.get(f"coverage_{interval}", np.nan)
    )


def _by_day(scores: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    """Origins that share a day are pooled. The index counts days."""
    days = clock.wall(scores["origin"].to_numpy(np.int64)) // DAY
    counts = scores["n"].groupby(days).sum()
    sums = scores[["pinball", "coverage"]].mul(scores["n"], axis=0).groupby(days).sum(min_count=1)
    return sums.div(counts, axis=0).assign(n=counts)


def _mean(scores: pd.DataFrame, name: str) -> float:
    return float(np.average(scores[name], weights=scores["n"])) if len(scores) else np.nan


def _watch(
    method: str, past: pd.DataFrame, present: pd.DataFrame, interval: int | None
) -> tuple[pd.Series, list[str]]:
    """The strongest evidence on each live day, and the alarms that hold on the last."""
    then, days = past.index.to_numpy(float), present.index.to_numpy(float)
    watches = {("pinball", "risen"): Watch.of_loss(then, past["pinball"].to_numpy())}
    if past["coverage"].notna().all() and present["coverage"].notna().all():
        for sign, way in ((-1, "fallen"), (1, "risen")):
            watches["coverage", way] = Watch.of_coverage(then, past["coverage"].to_numpy(), sign)
    evidence = {key: watch.evidence(days, present[key[0]].to_numpy()) for key, watch in watches.items()}
    alarms = []
    for (score, way), own in evidence.items():
        if own[-1] > 1:
            since = present.iloc[np.flatnonzero(np.append(0, own) == 0)[-1] :]
            what, form = (
                ("pinball loss", ".4g") if score == "pinball" else (f"{interval}% interval's coverage", ".0%")
            )
            alarms.append(
                f"The {what} of '{method}' has {way} by more than chance: it is {_mean(since, score):{form}} since "
                f"{np.datetime64(int(since.index[0]), 'D')}, against {_mean(past, score):{form}} in the backtest."
            )
    return pd.Series(np.max(list(evidence.values()), axis=0), present.index), alarms
