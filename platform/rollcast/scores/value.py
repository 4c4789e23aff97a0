"""Value scores: what acting on a forecast would have earned."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rollcast.methods.context import Context
from rollcast.methods.method import Parameters
from rollcast.scores.metric import WindowScore
from rollcast.scores.window import Window


class Value(Parameters):
    """A way to act on a forecast and be paid for it. Its fields are the keys of its table in the spec.

    Only `earned` is required.
    """

    def columns(self) -> list[str]:
        """The columns of the data that it reads with `window.column`. Naming one here shows it to no method."""
        return []

    def check(self, context: Context) -> None:
        """Raise `RollcastError` to refuse a task, before anything is fitted."""

    def earned(self, window: Window) -> ArrayLike:
        """The money made by acting on one forecast: one number, or one for each time. NaN leaves it out."""
        raise NotImplementedError(f"{type(self).__name__} must define earned(self, window)")

    def explain(self) -> str:
        """Sentences for the report on how the figure comes about, and on what it leaves out."""
        return ""


@dataclass(frozen=True)
class PlannedValue:
    """A table of `[scoring.value]`, ready to score."""

    value: Value
    series: frozenset[str]
    """The series that the spec says count, if it does."""
    children: frozenset[str]
    """Otherwise these do not, since their parents hold the same energy."""

    def counts(self, series: str) -> bool:
        return series in self.series if self.series else series not in self.children

    def scores(self, name: str) -> dict[str, WindowScore]:
        """Its own column, and that of what a forecast without error would have earned."""
        return {
            name: WindowScore(self._earned, total=True, higher_is_better=True),
            perfect_column(name): WindowScore(self._perfect, total=True, higher_is_better=True),
        }

    def _earned(self, window: Window) -> ArrayLike:
        return self.value.earned(window) if self.counts(window.series) else np.nan

    def _perfect(self, window: Window) -> ArrayLike:
        return self.value.earned(window.foreseen()) if self.counts(window.series) else np.nan


def perfect_column(name: str) -> str:
    return f"{name}_perfect"
