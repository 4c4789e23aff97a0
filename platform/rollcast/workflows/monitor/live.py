"""Scores the issued forecasts, with the code that scores a backtest."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rollcast.arrays import Bools, Floats, Ints
from rollcast.errors import RollcastError
from rollcast.jobs.coordinator import compute
from rollcast.plan.inputs import Inputs
from rollcast.plan.plan import make_plan
from rollcast.results.comparison import Comparison
from rollcast.results.details import Details, MethodDetails, Timeline
from rollcast.results.pooling import Sums
from rollcast.results.summary import summarise
from rollcast.scores.outcomes import Outcomes
from rollcast.scores.run import MethodScores, Scorer
from rollcast.store.forecasts import ForecastStore
from rollcast.store.record import read_outcomes
from rollcast.store.workspace import Workspace
from rollcast.time import Grid
from rollcast.workflows.execute import Resources
from rollcast.workflows.monitor.issued import Issued
from rollcast.workflows.scoring import describe_ranking

_INTERVALS = (80, 90, 50, 95)  # in order of preference


@dataclass(frozen=True, eq=False)
class Live:
    summary: pd.DataFrame
    by_origin: pd.DataFrame
    """Each method's scores at the origins whose windows the data has passed. The baseline is among them."""
    outcomes: Outcomes
    baseline: str
    interval: int | None
    notes: list[str]


def score_issued(inputs: Inputs, issued: Issued, workspace: Workspace, jobs: int | None) -> Live:
    """Each method is scored on all that it issued, and compared on what the spec's methods all forecast."""
    scoring, store, outcomes = inputs.scoring, ForecastStore(workspace), _outcomes(inputs, issued, workspace)
    ids = {name: issued.ids(name) for name in issued.methods}
    baseline, notes = inputs.spec.scoring.baseline or next(iter(inputs.spec.methods)), []
    if baseline not in ids:
        try:
            plan = make_plan(inputs, issued.schedule, [baseline])
            ids[baseline] = compute(plan, store, Resources(jobs=jobs).runner()).ids[baseline]
            notes.append(
                f"The baseline, {baseline}, was not issued, so it is backtested at the same origins."
            )
        except RollcastError as error:
            notes.append(
                f"The baseline was not issued, and cannot be backtested at the same origins: {error}"
            )
    methods = {name: _facts(workspace, own, issued.counting(name)) for name, own in ids.items()}
    scores = {
        name: Scorer(scoring, outcomes, {name: own}, store.read, store.read_paths).score(
            name, methods[name].point_only, methods[name].paths
        )
        for name, own in ids.items()
    }
    compared = {name: own for name, own in ids.items() if name in (*issued.current, baseline)} or ids
    together = Scorer(scoring, outcomes, compared, store.read)
    details = _details(inputs, outcomes, methods, baseline, together)
    every = _sums(scores, np.ones(together.shared.shape, bool), outcomes, details, list(scoring.columns))
    shared = _sums(
        {name: scores[name] for name in compared}, together.shared, outcomes, details, every.metrics
    )
    comparison = Comparison.of(shared.scores(), shared.contributions(scoring.ranking), details)
    calibration = pd.concat(pd.DataFrame(own.calibration).assign(method=name) for name, own in scores.items())
    summary = summarise(every.by_method().scores(), calibration.reset_index(drop=True), comparison, details)

    by_origin = every.scores()
    end = np.flatnonzero(~np.isnan(outcomes.values).all(axis=0))[-1] + 1
    passed = issued.schedule.origins[outcomes.windows[1] <= end]
    return Live(
        summary[summary["method"].isin(issued.methods)].reset_index(drop=True),
        by_origin[by_origin["origin"].isin(passed)],
        outcomes,
        baseline,
        next((percent for percent in _INTERVALS if f"coverage_{percent}" in scoring.columns), None),
        notes,
    )


def _outcomes(inputs: Inputs, issued: Issued, workspace: Workspace) -> Outcomes:
    """The data's, and the record's where the data has none, as when it is a download of the latest days."""
    dataset, schedule, own = inputs.dataset, issued.schedule, inputs.dataset.grid
    recorded = read_outcomes(workspace, inputs.spec.name, dataset.target)
    recorded = recorded[recorded["series"].isin(dataset.series)]
    first = min(int(own.edges[0]), int(schedule.origins[0]))
    last = max(
        int(own.edges[-1]),
        int(schedule.cadence.windows(schedule.origins)[1].max()),
        *recorded["time"].nlargest(1),
    )
    grid = Grid.covering(own.clock, own.step, int(own.edges[0]), first, last)
    before = int(np.searchsorted(grid.starts, own.edges[0]))

    def widened(matrix: Any, fill: float | bool = np.nan) -> Any:
        widths = (0, 0), (before, len(grid) - before - matrix.shape[1])
        return np.pad(matrix, widths, constant_values=fill)

    values = np.full((len(dataset.series), len(grid)), np.nan)
    recorded = recorded[recorded["time"].isin(grid.starts)]
    values[
        pd.Index(dataset.series).get_indexer(recorded["series"]), grid.locate(recorded["time"].to_numpy())
    ] = recorded["value"]
    written = widened(dataset.values[dataset.target])
    return Outcomes(
        grid=grid,
        schedule=schedule,
        series=dataset.series,
        values=np.where(np.isnan(written), values, widened(dataset.outcomes)),
        known_at=dataset.known_at(dataset.target, grid),
        columns={name: widened(matrix) for name, matrix in (dataset.values | dataset.for_scoring).items()},
        capacity=widened(dataset.capacity) if inputs.scoring.scale == "capacity" else None,
    )


def _facts(workspace: Workspace, ids: Ints, entries: pd.DataFrame) -> MethodDetails:
    """Those that a summary reads."""
    [(seconds, point_only, paths)] = workspace.rows(
        "SELECT coalesce(sum(seconds), 0), coalesce(bool_and(point_only), false), coalesce(max(path_count), 0) "
        "FROM store.forecasts SEMI JOIN wanted USING (id)",
        wanted={"id": ids.ravel()},
    )
    facts = {
        "ranked": True,
        "seconds": seconds,
        "point_only": point_only,
        "paths": paths,
        "failures": int((entries["id"] == 0).sum()),
    }
    return MethodDetails(**facts)


def _details(
    inputs: Inputs, outcomes: Outcomes, methods: dict[str, MethodDetails], baseline: str, scorer: Scorer
) -> Details:
    """Those that a comparison reads."""
    origins, columns = outcomes.schedule.origins, inputs.scoring.columns
    moments = zip(
        ("origin", "window_start", "window_end"),
        (origins, *outcomes.schedule.cadence.windows(origins)),
        strict=True,
    )
    timeline: dict[str, Any] = {name: list(map(outcomes.grid.clock.text, each)) for name, each in moments}
    facts: dict[str, Any] = {
        "methods": methods,
        "baseline": baseline,
        "timeline": Timeline(**timeline, scored=[True] * len(origins)),
        "ranking": describe_ranking(scorer, {}),
        "root_metrics": [name for name, score in columns.items() if score.root],
        "total_metrics": [name for name, score in columns.items() if score.total],
    }
    return Details(**facts)


def _sums(
    scores: Mapping[str, MethodScores], among: Bools, outcomes: Outcomes, details: Details, metrics: list[str]
) -> Sums:
    """By method and origin, over some windows (series, origins)."""
    parts: dict[str, pd.DataFrame] = {}
    for name, own in scores.items():
        sums: Floats = own.scores ** np.where(np.isin(metrics, details.root_metrics), 2, 1)
        sums = sums * np.where(np.isin(metrics, details.total_metrics), 1, own.counts)
        kept = among[own.series, own.origins] & (own.points > 0)
        terms = pd.DataFrame(np.column_stack([own.points, sums, own.counts])[kept])
        parts[name] = terms.groupby(outcomes.schedule.origins[own.origins[kept]]).sum()
    table = pd.concat(parts, names=["method", "origin"])
    return Sums(table.index.to_frame(index=False), table.to_numpy(float), metrics, details)
