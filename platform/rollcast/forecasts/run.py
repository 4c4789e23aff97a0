"""Which stored forecast, or which failure, a run has for each method, series and origin."""

from __future__ import annotations

import traceback
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rollcast.errors import describe
from rollcast.methods.method import Abstain
from rollcast.time.schedule import Schedule

Place = tuple[int, int]
"""The numbers of a series and of an origin."""


@dataclass(frozen=True)
class Failure:
    """Why there is no forecast for these keys."""

    keys: list[str]
    error: str
    traceback: str = ""
    abstained: bool = False
    lacks_members: bool = False
    """Whether the job only needs to be done again, with all its members' forecasts."""

    @classmethod
    def by(cls, error: BaseException, keys: list[str]) -> Failure:
        text = "".join(traceback.format_exception(error))
        return cls(keys, describe(error), text, abstained=isinstance(error, Abstain))


class RunForecasts:
    """The numbers themselves stay in the store, so that a run's size is not bounded by memory.

    For each method, `ids` holds the forecasts' ids in the store, and `hashes` a hash of their numbers. Both have the
    shape (series, origins), and hold 0 where there is no forecast.
    """

    def __init__(self, methods: Sequence[str], series: list[str], schedule: Schedule) -> None:
        self.series, self.schedule = series, schedule
        shape = len(series), len(schedule.origins)
        self.ids = {name: np.zeros(shape, np.int64) for name in methods}
        self.hashes = {name: np.zeros(shape, np.uint64) for name in methods}
        self.failures: dict[str, dict[Place, Failure]] = {name: {} for name in methods}
        self.computed = dict.fromkeys(methods, 0)
        self.notes: list[str] = []

    def add(self, method: str, place: Place, stored_id: int, digest: str) -> None:
        self.ids[method][place] = stored_id
        self.hashes[method][place] = int(digest[:16], 16)

    def add_failure(self, method: str, place: Place, failure: Failure) -> None:
        """To abstain is a failure only at a scored origin."""
        if self.schedule.scored[place[1]] or not failure.abstained:
            self.failures[method][place] = failure

    def excuse(self, helper: str, served: str, label: str) -> None:
        """Turns a helper's failures into a note, wherever the method that it serves did not fail."""
        excused = sorted(self.failures[helper].keys() - self.failures[served].keys())
        if not excused:
            return
        series, origin = excused[0]
        when = self.schedule.cadence.clock.text(self.schedule.origins[origin])
        self.notes.append(
            f"{label} gave no forecast {'once' if len(excused) == 1 else f'{len(excused):,} times'}, and {served} "
            f"went on without it. The first was at series {self.series[series]}, origin {when}: "
            f"{self.failures[helper][excused[0]].error}."
        )
        for place in excused:
            del self.failures[helper][place]
