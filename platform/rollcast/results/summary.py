"""Pools the stored scores, and makes the leaderboard."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rollcast.arrays import Floats
from rollcast.scores.metric import INTERVALS
from rollcast.store.workspace import Workspace

if TYPE_CHECKING:
    from rollcast.results.results import Results


@dataclass(frozen=True)
class Totals:
    """Sums over the shared points, which pool into scores."""

    keys: pd.DataFrame
    """The `method` of each row, and its origin or series."""
    values: Floats
    """For each row: its points, each metric's sum, and each metric's number of points."""
    metrics: list[str]
    powers: Floats

    @classmethod
    def read(cls, workspace: Workspace, run: int, metrics: list[str], roots: list[str], by: str) -> Totals:
        places = range(1, len(metrics) + 1)
        powers = [2 if metric in roots else 1 for metric in metrics]
        sums = [f"{f'scores[{at}] * ' * power}counts[{at}]" for at, power in zip(places, powers, strict=True)]
        columns = ", ".join(f"sum({term})" for term in ["n", *sums, *(f"counts[{at}]" for at in places)])
        workspace.rows("SET threads = 1")  # sums in another order would differ in their last digits
        table = workspace.query(
            f"SELECT method, {by}, {columns} FROM store.scores WHERE run = ? AND shared GROUP BY 1, 2", run
        ).sort_values(["method", by], ignore_index=True)
        workspace.rows("RESET threads")
        return cls(table.iloc[:, :2], table.iloc[:, 2:].to_numpy(float), metrics, np.array(powers, float))

    def by_method(self) -> Totals:
        sums = pd.DataFrame(self.values).groupby(self.keys["method"]).sum()
        return replace(self, keys=sums.index.to_frame(index=False), values=sums.to_numpy())

    def scores(self) -> pd.DataFrame:
        sums, counts = np.hsplit(self.values[:, 1:], 2)
        means = (sums / np.where(counts > 0, counts, np.nan)) ** (1 / self.powers)
        return self.keys.assign(n=self.values[:, 0].astype(int)).join(
            pd.DataFrame(means, columns=self.metrics)
        )


def summarise(results: Results) -> pd.DataFrame:
    """Each method's pooled scores, then the statistics that compare them."""
    comparison, calibration, facts = results.comparison, results.calibration, results.details["methods"]
    table = results.pooled().set_index("method").reindex(results.methods)
    table["n"] = table["n"].fillna(0).astype(int)
    errors = (calibration["below"] - calibration["level"]).abs()
    further = {"calibration_error": errors.groupby(calibration["method"]).mean(), **comparison.table}
    spread = [name for name in comparison.pinball if not facts[name]["point_only"]]
    for percent in INTERVALS:
        if f"coverage_{percent}" in table:
            further[f"coverage_p_{percent}"] = comparison.coverage_p_values(percent).reindex(spread)
    for fact in ("failures", "seconds"):
        further[fact] = [facts[name][fact] for name in table.index]
    table = table.join(pd.DataFrame(further, table.index)).sort_values("pinball", kind="stable")
    # Rounding must not decide between methods that tie.
    order = [*comparison.leaders, *table.index.difference(comparison.leaders, sort=False)]
    return table.loc[order].rename_axis("method").reset_index()
