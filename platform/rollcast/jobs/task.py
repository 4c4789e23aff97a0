"""What a worker is asked to do, and what it reports."""

from __future__ import annotations

import traceback
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from rollcast.arrays import Ints
from rollcast.methods.archive import Archive
from rollcast.methods.method import Abstain, Method
from rollcast.plugins.registry import describe
from rollcast.store.forecasts import Settled
from rollcast.time import Duration


@dataclass(frozen=True)
class Recipe:
    """A method with its parameters, or one for each candidate if it is tuned."""

    candidates: list[Method]
    timeout: Duration
    refit: Duration | str | None
    pooled: bool
    tuning: Tuning | None = None


@dataclass(frozen=True)
class Tuning:
    choices: list[dict[str, Any]]
    origins: int
    metric: str


class Stop(NamedTuple):
    """One series at one origin. Without a key it is only passed through, for the sake of on-line updates."""

    series: str
    origin: int
    fit_at: int
    tune_at: int
    key: str | None


@dataclass(frozen=True)
class Task:
    """One model's way through some origins, in order."""

    recipe: Recipe
    archive: Archive
    stops: list[Stop]

    def keys(self, step: Step | None = None) -> list[str]:
        return (
            [stop.key for stop in self.stops[step.first : step.stop] if stop.key]
            if step
            else self.keys(Step(0, None))
        )

    def without(self, keys: Collection[str]) -> Task:
        return replace(
            self, stops=[stop._replace(key=None) if stop.key in keys else stop for stop in self.stops]
        )


class Step(NamedTuple):
    """The method is about to be called, and these stops depend on the call."""

    first: int
    stop: int | None


class Done(NamedTuple):
    key: str
    times: Ints
    forecast: Settled
    seconds: float


class Failed(NamedTuple):
    keys: list[str]
    error: str
    traceback: str = ""
    abstained: bool = False

    @classmethod
    def by(cls, error: BaseException, keys: list[str]) -> Failed:
        return cls(
            keys, describe(error), "".join(traceback.format_exception(error)), isinstance(error, Abstain)
        )


Event = Step | Done | Failed
