"""Shows by experiment that no forecast depends on what was unknown at its origin."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import time

import numpy as np
import pandas as pd

from rollcast.arrays import Bools, Floats
from rollcast.data.columns import Rule
from rollcast.data.dataset import Dataset
from rollcast.data.track import Runs
from rollcast.jobs.ledger import Ledger
from rollcast.store.memory import MemoryStore
from rollcast.time import Duration, Grid
from rollcast.workflows.execute import Resources, compute
from rollcast.workflows.study import Study, prepare

_MOST_SERIES = 12
_MOST_ORIGINS = 40

Change = Callable[[Floats, Bools], Floats]
"""New values, from the old ones and a mask of those that were known."""


@dataclass(frozen=True)
class Findings:
    origins: list[str]
    methods: pd.DataFrame
    passed: bool
    verdict: str


def check_leaks(study: Study, resources: Resources) -> Findings:
    """Runs a stretch of the schedule, then forecasts a few of its origins again on corrupted data."""
    study, store = _shortened(study), MemoryStore()
    clean = compute(study, store, resources.runner(), progress=resources.progress)
    last = len(study.schedule.origins) - 1
    tried, moved, lost = (
        sorted({0, last // 2, last}),
        dict.fromkeys(study.entries, 0),
        dict.fromkeys(study.entries, 0),
    )

    def again(number: int, change: Change) -> Ledger:
        # Stored forecasts serve only the earlier origins: this one's must come from the method itself.
        store.forget({int(each) for account in clean.accounts.values() for each in account.ids[:, number]})
        return compute(_changed(study, number, change), store, resources.runner(), True, resources.progress)

    def differences(ledger: Ledger, name: str, number: int) -> int:
        return int((ledger.accounts[name].hashes[:, number] != clean.accounts[name].hashes[:, number]).sum())

    for number in reversed(tried):
        corrupted = again(
            number, lambda values, known: np.where(known, values, 1000 * np.nan_to_num(values) + 1000)
        )
        for name, account in clean.accounts.items():
            moved[name] += differences(corrupted, name, number)
            lost[name] += sum(origin == number for _, origin in account.failures)
    control = again(0, lambda values, known: np.where(known, 0.7 * values + 0.1, values))
    table = pd.DataFrame(
        {
            "method": name,
            "forecasts": int((account.ids[:, tried] > 0).sum()),
            "failed": lost[name],
            "moved by unknown values": moved[name],
            "moved by known values (control)": "yes" if differences(control, name, 0) else "no",
        }
        for name, account in clean.accounts.items()
    )
    origins = [study.archive.grid.clock.text(study.schedule.origins[number]) for number in tried]
    return Findings(origins, table, *_verdict(table, clean))


def _verdict(table: pd.DataFrame, clean: Ledger) -> tuple[bool, str]:
    names, _, failed, moved, control = (column for _, column in table.items())
    if moved.any():
        return False, (
            f"FAILED: the forecasts of {', '.join(names[moved > 0])} moved when only unknown values changed. "
            "They look ahead, or they draw random numbers without `view.seed`."
        )
    if failed.any():
        name = names[failed > 0].iloc[0]
        cause = next(iter(clean.accounts[name].failures.values())).error
        return False, f"FAILED: {', '.join(names[failed > 0])} gave no forecast to check. {name}: {cause}"
    if not (control == "yes").any():
        return False, "FAILED: no forecast moved in the control either, so the check shows nothing."
    return True, "Passed: no forecast moved when the unknown values were corrupted, and the control did move."


def _shortened(study: Study) -> Study:
    """A tenth of the origins from the first scored one, which gives combiners some history, and a few series."""
    schedule, dataset = study.schedule, study.inputs.dataset
    count = min(max(3, len(schedule.origins) // 10), _MOST_ORIGINS)
    origins = schedule.origins[int(schedule.scored.argmax()) :][:count]
    kept = np.sort(np.argsort(dataset.firsts, kind="stable")[:_MOST_SERIES])
    dataset = replace(
        dataset,
        series=[dataset.series[number] for number in kept],
        firsts=dataset.firsts[kept],
        values={name: values[kept] for name, values in dataset.values.items()},
        runs=[[table[number] for number in kept] for table in dataset.runs],
    )
    schedule = replace(schedule, origins=origins, scored=np.ones(len(origins), bool))
    return prepare(replace(study.inputs, dataset=dataset), schedule, study.ranked)


def _changed(study: Study, number: int, change: Change) -> Study:
    """The study up to one origin, with its data and any outside forecasts changed."""
    schedule = replace(
        study.schedule,
        origins=study.schedule.origins[: number + 1],
        scored=study.schedule.scored[: number + 1],
    )
    origin, dataset = int(schedule.origins[-1]), study.inputs.dataset
    window_end = int(schedule.cadence.windows(schedule.origins)[1][-1])

    def changed_runs(runs: Runs) -> Runs:
        known = runs.known_at <= origin
        return replace(runs, values={name: change(values, known) for name, values in runs.values.items()})

    values = {
        name: change(matrix, _known(dataset, name, origin, window_end))
        for name, matrix in dataset.values.items()
    }
    dataset = replace(dataset, values=values, runs=[list(map(changed_runs, table)) for table in dataset.runs])
    changed = prepare(replace(study.inputs, dataset=dataset), schedule, study.ranked)
    for entry in changed.entries.values():
        for series, track in entry.archive.tracks.items():
            if outside := track.runs[len(dataset.runs) :]:
                runs = (*track.runs[: len(dataset.runs)], *map(changed_runs, outside))
                entry.archive.tracks[series] = replace(track, runs=runs)
    return changed


def _known(dataset: Dataset, name: str, origin: int, window_end: int) -> Bools:
    return np.logical_and.reduce(
        [_allowed(rule, dataset.grid, origin, window_end) for rule in dataset.rules[name]]
    )


def _allowed(rule: Rule, grid: Grid, origin: int, window_end: int) -> Bools:
    """The rules of time, worked out apart from the code that cuts views, so that a fault there shows here."""
    if rule.known in ("known_ahead", "ex_post"):
        return grid.starts < window_end
    moments = rule.interval.ends(grid.starts + 1) if rule.interval else grid.ends
    if rule.at is not None:
        days = grid.clock.index(moments - 1).tz_localize(None).normalize()
        moments = grid.clock.moments(days - pd.Timedelta(days=1) + _since_midnight(rule.at))
    return grid.clock.add(moments, rule.delay or Duration("0h")) <= origin


def _since_midnight(reading: time) -> pd.Timedelta:
    return pd.Timedelta(reading.isoformat("seconds"))
