"""The model for one band of leads, with the scales of its inputs and outcomes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rollcast import Floats, Ints
from rollcast_methods.rkhs.dictionary import Dictionary
from rollcast_methods.rkhs.learner import BLOCK
from rollcast_methods.rkhs.scaling import input_map
from rollcast_methods.rkhs.selection import Settings, choose, untrained

if TYPE_CHECKING:
    from rollcast_methods.rkhs.method import RkhsQR

_VALIDATION_ROWS = 20_000  # the latest; bounds the cost of a fit


class Stream:
    """Tuned and trained on inputs (n, p) and outcomes (n,) in the order of their arrival."""

    def __init__(
        self, method: RkhsQR, inputs: Floats, outcomes: Floats, periods: Ints, levels: Floats, batch: int
    ) -> None:
        self.means, self.map = inputs.mean(axis=0), input_map(inputs, outcomes, method.focus)
        self.unit = float(outcomes.std()) or 1e-9 * max(float(abs(outcomes[0])), 1)
        inputs, outcomes = (inputs - self.means) @ self.map, outcomes / self.unit
        # Steps of the golden ratio cover the stream evenly, and unlike equal steps miss no time of day.
        spread = np.argsort(np.arange(len(inputs)) * (5**0.5 - 1) / 2 % 1)
        centres, latest = inputs[spread[: method.centres]], slice(-_VALIDATION_ROWS, None)
        grid = [getattr(method, name) for name in Settings._fields]
        self.settings = choose(
            centres, inputs[latest], outcomes[latest], periods[latest], grid, method.folds, batch
        )
        dictionary = Dictionary(centres, self.settings.width)
        self.learner = untrained(dictionary, outcomes, levels, np.array(self.settings[1:]), batch)
        for start in range(0, len(inputs), 100 * BLOCK):
            rows = slice(start, start + 100 * BLOCK)
            self.learner.learn(dictionary.coordinates(inputs[rows]), outcomes[rows])

    def learn(self, inputs: Floats, outcomes: Floats, most_centres: int) -> None:
        inputs, learner = (inputs - self.means) @ self.map, self.learner
        for start in range(0, len(inputs), BLOCK):
            rows = slice(start, start + BLOCK)
            learner.move_to(learner.dictionary.admitting(inputs[rows], most_centres))
            learner.learn(learner.dictionary.coordinates(inputs[rows]), outcomes[rows] / self.unit)

    def predict(self, inputs: Floats) -> Floats:
        coordinates = self.learner.dictionary.coordinates((inputs - self.means) @ self.map)
        return self.unit * self.learner.predict(coordinates)
