"""Puts inputs and outcomes on like scales, for penalties and distances."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rollcast import Floats, Ints

_SKEWED = 2.0


@dataclass(frozen=True)
class Scaler:
    """Gives each column the mean 0 and the deviation 1. One that was constant in training stays 0."""

    rooted: Ints
    floors: Floats
    means: Floats
    factors: Floats

    @classmethod
    def fit(cls, inputs: Floats, *, tame: bool = False) -> Self:
        """From rows (n, p), or from one column (n,). `tame` keeps rare values from ruling a distance.

        It takes the square root of columns with a long upper tail, such as rain, and only centres indicators.
        """
        varies = np.ptp(inputs, axis=0) > 1e-9 * np.abs(inputs).max(axis=0)
        none = np.empty(0, np.int64)
        plain = cls(none, np.empty(0), inputs.mean(axis=0), varies / np.where(varies, inputs.std(axis=0), 1))
        if not tame:
            return plain
        scaled, indicators = plain(inputs), ((inputs == 0) | (inputs == 1)).all(axis=0)
        rooted = np.flatnonzero(((scaled * scaled * scaled).mean(axis=0) > _SKEWED) & ~indicators)
        floors = inputs[:, rooted].min(axis=0)
        tamed = cls.fit(_root(inputs, rooted, floors))
        return replace(
            tamed, rooted=rooted, floors=floors, factors=np.where(indicators, varies, tamed.factors)
        )

    def __call__(self, inputs: Floats) -> Floats:
        return (_root(inputs, self.rooted, self.floors) - self.means) * self.factors

    def undo(self, scaled: Floats) -> Floats:
        """The inverse, for a scaler that is not tame."""
        return self.means + scaled / np.where(self.factors > 0, self.factors, np.inf)


def _root(inputs: Floats, columns: Ints, floors: Floats) -> Floats:
    if len(columns):
        inputs = inputs.copy()
        inputs[:, columns] = np.sqrt((inputs[:, columns] - floors).clip(0))
    return inputs


def squared_distances(points: Floats, centres: Floats) -> Floats:
    """Shape (n, k), from points (n, p) and centres (k, p)."""
    return ((points**2).sum(axis=1)[:, None] - 2 * points @ centres.T + (centres**2).sum(axis=1)).clip(0)
