"""Runs a plan into a workspace."""

from __future__ import annotations

import re
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import duckdb
import numpy as np

from rollcast.errors import RollcastError
from rollcast.forecasts.run import RunForecasts
from rollcast.jobs.coordinator import Progress, compute, no_progress
from rollcast.jobs.runners import InProcess, Pool, Runner
from rollcast.plan.plan import Plan
from rollcast.results.results import Results
from rollcast.results.tally import Tally
from rollcast.scores.metric import Metric, builtin_metrics
from rollcast.store.forecasts import ForecastStore
from rollcast.store.runs import finish_run, mark_interrupted, start_run
from rollcast.store.workspace import Workspace, as_times, open_workspace
from rollcast.workflows.details import describe_run
from rollcast.workflows.reasons import why_computed

_TAKEN_NAMES = (
    "method|series|origin|n|shared|failures|seconds|calibration_error"
    "|skill(_low|_high)?|p_value|in_best_set|coverage_p_.*"
)


@dataclass(frozen=True)
class Resources:
    """Where the work is done and kept. Without a workspace, a temporary one lives as long as the results."""

    workspace: str | Path | None = None
    jobs: int | None = None
    scheduler: str | None = None
    progress: Progress = no_progress

    def runner(self) -> Runner:
        if self.scheduler:
            from rollcast.jobs.cluster import Cluster

            return Cluster(self.scheduler)
        if self.jobs is None:
            from loky import cpu_count  # it heeds a container's share of the cores

            return Pool(cpu_count())
        if self.jobs < 0:
            raise RollcastError(f"`jobs` must be a number of workers, or 0 for none; got {self.jobs}.")
        return Pool(self.jobs) if self.jobs else InProcess()


def execute(plan: Plan, kind: Literal["backtest", "forecast"], resources: Resources) -> Results:
    """Computes what the workspace lacks, and scores the run."""
    temporary = None if resources.workspace else tempfile.TemporaryDirectory(prefix="rollcast-")
    path = Path(temporary.name, "workspace.duckdb") if temporary else Path(resources.workspace or "")
    inputs, metrics = plan.inputs, _metrics(plan)
    with open_workspace(path, write=True) as workspace:
        runner = resources.runner()
        run = start_run(workspace, inputs.spec.name, kind, inputs.dataset, plan.panel.context.levels)
        try:
            forecasts = compute(
                plan, ForecastStore(workspace), runner, kind == "forecast", resources.progress
            )
            forecasts.notes += why_computed(plan, forecasts, workspace, run)
            _conclude(plan, forecasts, metrics, workspace, run)
        except BaseException:
            with suppress(duckdb.Error):
                mark_interrupted(workspace, run)
            raise
    results = Results(path, run)
    results._temporary = temporary
    return results


def _metrics(plan: Plan) -> dict[str, Metric]:
    builtin, further = builtin_metrics(np.array(plan.panel.context.levels)), plan.inputs.registry.metrics
    if clash := [name for name in further if name in builtin or re.fullmatch(_TAKEN_NAMES, name)]:
        raise RollcastError(f"A plugin's metric '{min(clash)}' has the name of a built-in column. Rename it.")
    return builtin | further


def _conclude(
    plan: Plan, forecasts: RunForecasts, metrics: dict[str, Metric], workspace: Workspace, run: int
) -> None:
    levels = np.array(plan.panel.context.levels)
    points = Tally(workspace, run, plan.inputs.dataset, plan.panel.grid, forecasts, levels, metrics).score(
        plan.ranked
    )
    with workspace.transaction():
        for name, ids in forecasts.ids.items():
            failures = forecasts.failures[name]
            held = np.nonzero(ids)
            workspace.insert("run_forecasts", run=run, method=name, id=ids[held], **_places(forecasts, *held))
            failed = np.array(list(failures), int).reshape(-1, 2).T
            causes = {
                key: [getattr(each, key) for each in failures.values()] for key in ("error", "traceback")
            }
            workspace.insert("failures", run=run, method=name, **_places(forecasts, *failed), **causes)
        roots = [name for name, metric in metrics.items() if metric.root]
        details = describe_run(plan, forecasts, workspace, run) | {"points": points, "root_metrics": roots}
        finish_run(workspace, run, list(metrics), details)


def _places(forecasts: RunForecasts, series: np.ndarray, origins: np.ndarray) -> dict[str, object]:
    return {
        "series": [forecasts.series[number] for number in series],
        "origin": as_times(forecasts.schedule.origins[origins]),
        "scored": forecasts.schedule.scored[origins],
    }
