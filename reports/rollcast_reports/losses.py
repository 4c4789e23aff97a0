"""The ranking score as a loss, which the charts and tables can show whatever the spec ranks by."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rollcast import Results


@dataclass(frozen=True)
class Loss:
    """A column of scores, negated if higher is better, so that lower always is. Readers see it with its own sign."""

    column: str = "pinball"
    name: str = "pinball loss"
    sign: int = 1
    root: bool = False
    total: bool = False

    @classmethod
    def of(cls, results: Results) -> "Loss":
        details, ranking = results.details, results.details.ranking
        return cls(
            ranking.column,
            ranking.label,
            sign=-1 if ranking.higher_is_better else 1,
            root=ranking.column in details.root_metrics,
            total=ranking.column in details.total_metrics,
        )

    @property
    def best(self) -> str:
        return "lowest" if self.sign > 0 else "highest"

    @property
    def worst(self) -> str:
        return "highest" if self.sign > 0 else "lowest"

    @property
    def noun(self) -> str:
        """Short, for a sentence."""
        return "loss" if self.sign > 0 else self.name

    def pivot(self, scores: pd.DataFrame, by: str) -> pd.DataFrame:
        """From a row for each method and key, a row for each key and a column for each method."""
        return self.sign * scores.pivot(index=by, columns="method", values=self.column)

    def pool(self, losses: pd.DataFrame, weights: pd.Series, groups: Any) -> pd.DataFrame:
        """The weighted mean loss of each group of rows."""
        terms = losses**2 if self.root else losses
        sums = terms.mul(weights, axis=0).groupby(groups).sum()
        means = sums / terms.notna().mul(weights, axis=0).groupby(groups).sum()
        return self.sign * np.sqrt(means) if self.root else means
