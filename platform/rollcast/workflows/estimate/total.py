"""Adds the work and its timings up, and says how sure the sum is."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rollcast.errors import RollcastError
from rollcast.plan.plan import Plan
from rollcast.results.wording import counted
from rollcast.workflows.estimate.timing import LONGEST_WAIT, Timing, time_method
from rollcast.workflows.estimate.work import Work, count_work, find_stored
from rollcast.workflows.execute import Resources

_TRIAL_SECONDS = 6.0

# What is done outside the workers cannot be tried in small, so these seconds are from the benchmarks' machine.
_REPORT = 2.0
_PER_DATA_VALUE = 2e-7
_PER_JOB = 1.5e-3
_PER_NEW_FORECAST = 1e-4
_PER_NEW_VALUE = 1e-7
_PER_SCORED_FORECAST = 5e-5
_PER_SCORED_VALUE = 1e-7


@dataclass(frozen=True)
class Estimate:
    """A run's work and what it costs."""

    plan: Plan
    work: dict[str, Work]
    timings: dict[str, Timing]
    """Of the methods and helpers that have work left."""
    workers: int
    other_seconds: float
    """To read, store, score and report, which no worker shares."""
    notes: list[str]

    @property
    def method_seconds(self) -> dict[str, float]:
        """The processor time of each method of the spec, with its helpers, the costliest first."""
        seconds = dict.fromkeys(self.plan.ranked, 0.0)
        for name, timing in self.timings.items():
            work = self.work[name]
            own = work.forecasts * timing.forecast + work.fits * timing.fit + work.tunings * timing.tuning
            seconds[self.plan.methods[name].written_as] += own + timing.start
        return dict(sorted(seconds.items(), key=lambda pair: -pair[1]))

    @property
    def seconds(self) -> float:
        """On the clock, if each worker has a core to itself."""
        longest = max((each.fit + each.tuning for each in self.timings.values()), default=0)
        return self.other_seconds + max(sum(self.method_seconds.values()) / self.workers, longest)

    @property
    def text(self) -> str:
        work, doubts = sum(self.work.values(), Work()), list(self._doubts())
        left = f"{counted(work.forecasts, 'forecast')} and {counted(work.fits, 'fit')} to compute."
        stored = f" The workspace holds the other {work.stored:,} forecasts." if work.stored else ""
        lines = [
            f"Work: {left}{stored}" if work.forecasts else "Work: the workspace holds every forecast.",
            f"Time: {'over' if doubts else 'about'} {rough(self.seconds)} with {counted(self.workers, 'worker')}"
            + ("." if doubts else " on an idle machine. The run may take half or twice as long."),
        ]
        costly = [f"{name} {rough(each)}" for name, each in self.method_seconds.items() if each >= 1]
        if costly:
            lines.append(f"Processor time, judged from a small trial: {', '.join(costly[:5])}.")
        return "\n".join([*lines, *doubts, *self.notes])

    def _doubts(self) -> Iterator[str]:
        for name, timing in self.timings.items():
            label = self.plan.methods[name].label
            if timing.unfinished:
                yield f"The trial of {label} was stopped after {rough(LONGEST_WAIT)}, so it may take far longer."
            elif timing.error:
                yield f"The time leaves out {label}, which failed in the trial: {timing.error}"


def estimate_run(plan: Plan, resources: Resources) -> Estimate:
    """Call it just after planning: the time that this process has used so far is taken to be that of reading."""
    reading, notes = time.process_time(), []
    try:
        stored = find_stored(plan, Path(resources.workspace)) if resources.workspace else None
    except RollcastError as error:
        stored, notes = None, [f"Any stored forecasts are counted as still to compute. {error}"]
    work, timings = count_work(plan, stored), {}
    left = [name for name in plan.methods if work[name].forecasts]
    runner = resources.runner(plan)
    try:
        for name in left:
            timings[name] = time_method(plan, plan.methods[name], runner, _TRIAL_SECONDS / len(left))
    finally:
        runner.close()
    return Estimate(plan, work, timings, runner.size, reading + _bookkeeping(plan, work), notes)


def rough(seconds: float) -> str:
    """With no more digits than an estimate deserves."""
    units = ((48 * 3600, 24 * 3600, "day"), (90 * 60, 3600, "hour"), (90, 60, "minute"), (0, 1, "second"))
    size, unit = next((size, unit) for least, size, unit in units if seconds >= least)
    number = max(round(seconds / size), 1)
    return counted(number if number < 20 else int(float(f"{5 * round(number / 5):.2g}")), unit)


def _bookkeeping(plan: Plan, work: dict[str, Work]) -> float:
    schedule, dataset = plan.schedule, plan.inputs.dataset
    starts, stops = map(plan.panel.grid.locate, schedule.cadence.windows(schedule.origins))
    values = float(np.mean(stops - starts)) * (1 + len(plan.panel.context.levels))
    new = sum(each.forecasts for each in work.values())
    unpooled = [each for name, each in work.items() if not plan.methods[name].pooled]
    jobs = sum(min(each.forecasts, len(dataset.series)) for each in unpooled)
    scored = len(plan.ranked) * len(dataset.series) * int(schedule.scored.sum())
    return (
        _REPORT
        + _PER_DATA_VALUE * sum(matrix.size for matrix in dataset.values.values())
        + jobs * _PER_JOB
        + new * (_PER_NEW_FORECAST + _PER_NEW_VALUE * values)
        + scored * (_PER_SCORED_FORECAST + _PER_SCORED_VALUE * values)
    )
