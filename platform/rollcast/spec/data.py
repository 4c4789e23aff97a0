"""The `[data]` table: the columns, and when each becomes known."""

from datetime import time as clock_time
from typing import Literal, Self

from pydantic import model_validator

from rollcast.spec.source import Source
from rollcast.spec.validation import Names, Section
from rollcast.time import Duration

Kind = Literal["load", "price", "wind", "solar"]
Role = Literal["temperature", "wind_speed", "wind_direction", "radiation", "load", "generation"]


class Derived(Section):
    """A column computed from others, and known when they all are. Give exactly one operation."""

    speed: tuple[str, str] | None = None
    """Wind speed from the eastward and northward components."""
    direction: tuple[str, str] | None = None
    """Where the wind comes from, in degrees clockwise from north, from the same two components."""
    mean: Names | None = None
    """The mean of these columns; missing where any of them is."""
    sum: Names | None = None
    """The sum of these columns; missing where any of them is."""
    deaccumulate: str | None = None
    """Each interval's own share of this running total."""
    restart: clock_time | None = None
    """With `deaccumulate`: the clock time at which the first interval of each total starts."""

    @model_validator(mode="after")
    def _one_operation(self) -> Self:
        if len(self.model_dump(exclude_none=True, exclude={"restart"})) != 1:
            raise ValueError("give exactly one of speed, direction, mean, sum and deaccumulate")
        if self.restart is not None and not self.deaccumulate:
            raise ValueError("`restart` goes with `deaccumulate` only")
        return self

    @property
    def operation(self) -> str:
        return next(iter(self.model_dump(exclude_none=True)))

    @property
    def inputs(self) -> list[str]:
        inputs = getattr(self, self.operation)
        return [inputs] if isinstance(inputs, str) else list(inputs)


class Covariates(Source):
    """A further file of columns, at any step. `[data]` declares when they are known."""

    columns: Names
    """The columns to take, by name or pattern."""


class Forecasts(Covariates):
    """Weather runs, or any forecast with issue times."""

    issued: str
    """The column of issue times. `label` never shifts it."""
    delay: Duration = Duration("0h")
    """How long after its issue time a run arrives."""


class DataSpec(Source):
    """The target, its covariates, and when each value becomes known."""

    target: str
    """The column to forecast."""
    kind: Kind | None = None
    """What the target is: a hint for default features."""
    only: Names = []
    """The series to keep. By default, all."""
    bounds: tuple[float, float] | None = None
    """The least and greatest possible outcome, to which forecasts are clipped. Use `inf` for no limit."""
    observed: Names = []
    """Columns known when their interval ends, plus their `delay`."""
    known_ahead: Names = []
    """Columns known up to the end of the window, on your word: forecasts without issue times."""
    ex_post: Names = []
    """Outcomes, such as measured weather, treated as if known ahead. The report warns of them."""
    published_day_before: dict[str, clock_time] = {}
    """Columns published a whole day at once, at this clock time on the day before."""
    delay: dict[str, Duration] = {}
    """How much later than otherwise the target or an observed or published column becomes known."""
    roles: dict[Role, Names] = {}
    """What columns mean, for default features. Otherwise it is guessed from their names, and reported."""
    derived: dict[str, Derived] = {}
    """New columns, each computed from declared columns or from those derived above it."""
    covariates: list[Covariates] = []
    """Further files of columns."""
    forecasts: list[Forecasts] = []
    """Files of forecasts with issue times."""

    @model_validator(mode="after")
    def _ordered_bounds(self) -> Self:
        if self.bounds and not self.bounds[0] < self.bounds[1]:
            raise ValueError(f"`bounds` must be [lowest, highest], got {list(self.bounds)}")
        return self
