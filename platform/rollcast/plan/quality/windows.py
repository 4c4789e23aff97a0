"""What the scored windows hold of the columns that are meant to be known ahead."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rollcast.arrays import Bools, Floats, Ints, ranges
from rollcast.data.dataset import Dataset
from rollcast.data.series import SeriesData
from rollcast.methods.panel import Panel
from rollcast.screening import NEVER, Doubts
from rollcast.time.schedule import Schedule

_MOST_TOLD = 5
_LEAST_PAST = 12
_FAR = 1.5  # times the width of the earlier range


class WindowInputs:
    def __init__(self, dataset: Dataset, panel: Panel, schedule: Schedule, screened: bool) -> None:
        self._dataset, self._grid, self._origins = dataset, panel.grid, schedule.origins[schedule.scored]
        _, self._starts, stops, _ = panel.extents(self._origins.tolist()).T
        self._positions = ranges(stops, stops - self._starts)
        self._owners = np.repeat(np.arange(len(stops)), stops - self._starts)
        self._unheard_of: list[str] = []
        self.missing: list[dict[str, Any]] = []
        """For each column with any: the number of origins whose window lacks some of it, and all of it."""
        names = {own[0]: name for name, own in dataset.labels.items()}
        names |= {
            name: name for name, column in dataset.columns.items() if column.role not in ("label", "capacity")
        }
        for name in panel.context.covariates(ahead=True):
            if name in names:
                self._examine(name, names[name], panel, screened)

    def missing_warnings(self) -> Iterator[str]:
        if not self.missing:
            return
        worst = sorted(self.missing, key=lambda each: -each["some"])
        told = "; ".join(
            f"'{each['column']}' at {each['some']:,} of {len(self._origins):,} origins (wholly at {each['all']:,}; "
            f"the first is {each['first']})"
            for each in worst[:_MOST_TOLD]
        )
        more = f"; and {len(worst) - _MOST_TOLD} more columns" if len(worst) > _MOST_TOLD else ""
        doubted = " or doubted" if any(each["doubted"] for each in worst) else ""
        yield f"An input was missing{doubted} in some windows, so methods had to do without it: {told}{more}."

    def unheard_of_warnings(self) -> Iterator[str]:
        if self._unheard_of:
            told = "; ".join(self._unheard_of[:_MOST_TOLD])
            yield f"An input lies far outside all its earlier values, so no method can know its effect: {told}."

    def _examine(self, name: str, written_as: str, panel: Panel, screened: bool) -> None:
        some, whole = np.zeros(len(self._origins), bool), np.zeros(len(self._origins), bool)
        sizes, doubted, reported = self._count(np.ones(len(self._owners), bool)), False, name != written_as
        for number, (series, data) in enumerate(panel.series.items()):
            doubts = self._dataset.doubts[name][number] if name in self._dataset.doubts else None
            written, trusted, past = self._values(data, name, doubts)
            lacking = self._count(np.isnan(trusted if screened else written)) * (self._starts >= data.first)
            some |= lacking > 0
            whole |= (lacking == sizes) & (sizes > 0)
            doubted |= screened and bool((np.isnan(trusted) & ~np.isnan(written)).any())
            reported = reported or self._note_unheard_of(name, series, trusted, past)
        if some.any():
            first = self._grid.clock.text(self._origins[some.argmax()])
            counts = {"some": int(some.sum()), "all": int(whole.sum())}
            self.missing.append({"column": written_as, **counts, "first": first, "doubted": doubted})

    def _count(self, marked: Bools) -> Ints:
        return np.bincount(self._owners[marked], minlength=len(self._origins))

    def _values(self, data: SeriesData, name: str, doubts: Doubts | None) -> tuple[Floats, Floats, Floats]:
        """The windows' values as written and without those that end up doubted, and the latter on the whole grid."""
        if name in data.columns:
            written = np.full(len(self._grid), np.nan)
            written[: len(data.columns[name].values)] = data.columns[name].values
            trusted = doubts.screened(written, len(written)) if doubts else written
            return written[self._positions], trusted[self._positions], trusted
        runs = next(runs for runs in data.runs if name in runs.values)
        moments, screened = (
            self._origins[self._owners],
            replace(runs, doubts={name: doubts} if doubts else {}).screened(NEVER),
        )
        return (
            runs.newest(name, self._positions, moments),
            screened.newest(name, self._positions, moments),
            screened.newest(name, np.arange(len(self._grid)), self._grid.starts),
        )

    def _note_unheard_of(self, name: str, series: str, values: Floats, past: Floats) -> bool:
        before = np.maximum(self._starts - 1, 0)[self._owners]
        low, high = np.fmin.accumulate(past)[before], np.fmax.accumulate(past)[before]
        far = np.flatnonzero(np.maximum(values - high, low - values) > _FAR * (high - low))
        for row in far[np.cumsum(~np.isnan(past))[before[far]] >= _LEAST_PAST][:1] if len(far) else ():
            where = f" of series {series}" if len(self._dataset.series) > 1 else ""
            when = self._grid.clock.text(self._grid.starts[self._positions[row]])
            self._unheard_of.append(
                f"'{name}'{where} is {values[row]:.6g} at {when}, after {low[row]:.4g} to {high[row]:.4g}"
            )
            return True
        return False
