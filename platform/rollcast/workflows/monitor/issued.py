"""The part of the record that a spec's monitor scores."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rollcast.arrays import Ints
from rollcast.errors import RollcastError, suggest
from rollcast.plan.inputs import Inputs
from rollcast.plan.schedule import schedule_at
from rollcast.scores.outcomes import Outcomes, look_up
from rollcast.store.forecasts import read_forecasts
from rollcast.store.formats.record import level_name
from rollcast.store.record import read_entries
from rollcast.store.workspace import Workspace
from rollcast.time.schedule import Schedule

_WINDOWS_BEFORE = 3


@dataclass(frozen=True, eq=False)
class Issued:
    entries: pd.DataFrame
    """As from `read_entries`."""
    series: list[str]
    levels: list[float]
    schedule: Schedule
    """The origins at which anything was issued."""
    methods: list[str]
    current: list[str]
    """The methods that the spec still has."""
    notes: list[str]

    @classmethod
    def read(cls, inputs: Inputs, workspace: Workspace) -> Issued:
        spec, dataset, levels = inputs.spec, inputs.dataset, inputs.scoring.levels.tolist()
        every = read_entries(workspace, spec.name, dataset.target)
        if every.empty:
            names = [name for (name,) in workspace.rows("SELECT DISTINCT name FROM store.issues")]
            others = f" The record goes by the spec's `name`. {suggest(spec.name, names)}" if names else ""
            raise RollcastError(
                f"{workspace.path} holds no issued forecast of '{dataset.target}' for '{spec.name}'. Issue one with "
                f"`rollcast forecast`.{others}"
            )
        fits = every["series"].isin(dataset.series) & (every["step"] == str(dataset.grid.step))
        fits &= every["timezone"].isna() == (dataset.grid.clock.timezone is None)
        fits &= every["levels"].map(lambda own: list(own) == levels)
        if not fits.any():
            raise RollcastError(
                f"{inputs.file}: all that was issued for '{spec.name}' has other series, levels or another step than "
                "the spec has now. Set those as they were: the SQL view `issued` holds the spec of each forecast."
            )
        unfit = int((~fits).sum())
        notes = [
            f"{unfit:,} issued forecasts have other series, levels or another step, and are left out."
        ] * bool(unfit)
        entries = every[fits]
        present = set(entries["method"])
        current = [name for name in spec.methods if name in present]
        schedule = schedule_at(spec.schedule, dataset, np.unique(entries["origin"]))
        return cls(
            entries,
            dataset.series,
            levels,
            schedule,
            [*current, *sorted(present - {*current})],
            current,
            notes,
        )

    def counting(self, method: str) -> pd.DataFrame:
        """A method's entries, with one for each series and origin."""
        return self.entries[(self.entries["method"] == method) & self.entries["counts"]]

    def ids(self, method: str) -> Ints:
        """Shape (series, origins), with 0 where it has no forecast."""
        own, origins = self.counting(method), self.schedule.origins
        ids = np.zeros((len(self.series), len(origins)), np.int64)
        ids[pd.Index(self.series).get_indexer(own["series"]), np.searchsorted(origins, own["origin"])] = own[
            "id"
        ]
        return ids

    def latest(self, workspace: Workspace, outcomes: Outcomes) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The forecasts of the latest origin that has any, and the outcomes that lead up to their window."""
        made = self.entries[self.entries["counts"] & (self.entries["id"] > 0)]
        if made.empty:
            return pd.DataFrame(columns=["method", "series", "origin", "time"]), pd.DataFrame(
                columns=["series", "time", "value"]
            )
        made = made[made["origin"] == made["origin"].max()]
        rows = read_forecasts(workspace, made["id"].to_numpy())
        table = made.loc[made.index.repeat(rows.sizes), ["method", "series", "origin"]].reset_index(drop=True)
        positions = outcomes.grid.locate(rows.times)
        actual = look_up(outcomes.values, pd.Index(self.series).get_indexer(table["series"]), positions)
        quantiles = pd.DataFrame(
            np.array(rows.at_every_level(len(self.levels))), columns=map(level_name, self.levels)
        )
        table = pd.concat(
            [table.assign(time=rows.times, actual=actual, point=rows.points), quantiles], axis=1
        )
        start = max(positions.min() - max(_WINDOWS_BEFORE * rows.sizes.max(), 24), 0)
        recent = outcomes.values[:, start : positions.max() + 1]
        series, places = np.nonzero(~np.isnan(recent))
        known = {
            "series": np.array(self.series, object)[series],
            "time": outcomes.grid.starts[start + places],
        }
        return table, pd.DataFrame(known | {"value": recent[series, places]})
