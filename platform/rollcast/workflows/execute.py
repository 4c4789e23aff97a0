"""Runs a study into a workspace."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import duckdb
import numpy as np

from rollcast.errors import RollcastError
from rollcast.jobs.coordinator import Coordinator
from rollcast.jobs.ledger import Ledger
from rollcast.jobs.workers import InProcess, Pool, Runner
from rollcast.results.results import Results
from rollcast.results.tally import Tally
from rollcast.scores.metric import Metric, builtin_metrics
from rollcast.store.forecasts import ForecastStore, Store
from rollcast.store.runs import finish_run, mark_interrupted, start_run
from rollcast.store.workspace import Workspace, as_times, open_workspace
from rollcast.workflows.details import describe_run
from rollcast.workflows.study import Study

Progress = Callable[[Mapping[str, int]], AbstractContextManager[Callable[[str, int, int], None]]]
_TAKEN_NAMES = (
    "method|series|origin|n|shared|failures|seconds|calibration_error"
    "|skill(_low|_high)?|p_value|in_best_set|coverage_p_.*"
)


@contextmanager
def no_progress(totals: Mapping[str, int]) -> Iterator[Callable[[str, int, int], None]]:
    yield lambda name, settled, free: None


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


def compute(
    study: Study, store: Store, runner: Runner, latest_only: bool = False, progress: Progress = no_progress
) -> Ledger:
    """Has the runner compute what the store lacks.

    With `latest_only`, only members go through the earlier origins, which are their combiners' history.
    """
    ledger = Ledger(list(study.entries), study.inputs.dataset.series, study.schedule)
    members, origins = (
        {name for entry in study.entries.values() for name in entry.spec.of},
        study.schedule.origins,
    )
    wanted = {name: (origins == origins[-1]) | (name in members or not latest_only) for name in study.entries}
    with progress({name: len(ledger.series) * int(each.sum()) for name, each in wanted.items()}) as advance:
        Coordinator(study.entries, study.itineraries, wanted, ledger, store, runner, advance).run()
    return ledger


def execute(study: Study, kind: Literal["backtest", "forecast"], resources: Resources) -> Results:
    """Computes what the workspace lacks, and scores the run."""
    temporary = None if resources.workspace else tempfile.TemporaryDirectory(prefix="rollcast-")
    path = Path(temporary.name, "workspace.duckdb") if temporary else Path(resources.workspace or "")
    inputs, metrics = study.inputs, _metrics(study)
    with open_workspace(path, write=True) as workspace:
        runner = resources.runner()
        run = start_run(workspace, inputs.spec.name, kind, inputs.dataset, study.archive.context.levels)
        try:
            ledger = compute(study, ForecastStore(workspace), runner, kind == "forecast", resources.progress)
            _conclude(study, ledger, metrics, workspace, run)
        except BaseException:
            with suppress(duckdb.Error):
                mark_interrupted(workspace, run)
            raise
    results = Results(path, run)
    results._temporary = temporary
    return results


def _metrics(study: Study) -> dict[str, Metric]:
    builtin, further = builtin_metrics(np.array(study.archive.context.levels)), study.inputs.registry.metrics
    if clash := [name for name in further if name in builtin or re.fullmatch(_TAKEN_NAMES, name)]:
        raise RollcastError(f"A plugin's metric '{min(clash)}' has the name of a built-in column. Rename it.")
    return builtin | further


def _conclude(
    study: Study, ledger: Ledger, metrics: dict[str, Metric], workspace: Workspace, run: int
) -> None:
    levels = np.array(study.archive.context.levels)
    points = Tally(workspace, run, study.inputs.dataset, study.archive.grid, ledger, levels, metrics).score(
        study.ranked
    )
    with workspace.transaction():
        for name, account in ledger.accounts.items():
            held = np.nonzero(account.ids)
            workspace.insert(
                "run_forecasts", run=run, method=name, id=account.ids[held], **_places(ledger, *held)
            )
            failed = np.array(list(account.failures), int).reshape(-1, 2).T
            causes = {
                key: [getattr(each, key) for each in account.failures.values()]
                for key in ("error", "traceback")
            }
            workspace.insert("failures", run=run, method=name, **_places(ledger, *failed), **causes)
        roots = [name for name, metric in metrics.items() if metric.root]
        details = describe_run(study, ledger, workspace, run) | {"points": points, "root_metrics": roots}
        finish_run(workspace, run, list(metrics), details)


def _places(ledger: Ledger, series: np.ndarray, origins: np.ndarray) -> dict[str, object]:
    return {
        "series": [ledger.series[number] for number in series],
        "origin": as_times(ledger.schedule.origins[origins]),
        "scored": ledger.schedule.scored[origins],
    }
