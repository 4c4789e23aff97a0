"""The `[schedule]` table."""

from datetime import time
from typing import Self

from pydantic import Field, model_validator

from rollcast.spec.validation import Moment, Refit, Section, Span, Train
from rollcast.time import Duration

MAX_ORIGINS = 200_000


class ScheduleSpec(Section):
    """When forecasts are issued and what they cover. Give `first`, `origins` or `count`."""

    first: Moment | None = None
    """The first origin, on the data's clock."""
    last: Moment | None = None
    """No origin is later than this. By default, the latest whose window the data covers."""
    every: Span | None = None
    """The time between origins. By default, the horizon."""
    origins: list[Moment] | None = Field(None, min_length=1, max_length=MAX_ORIGINS)
    """The origins, listed."""
    count: int | None = Field(None, ge=1, le=MAX_ORIGINS)
    """Takes this many of the latest origins whose windows the data covers."""
    at: time | None = None
    """With `count`: the clock time of the origins. By default, midnight."""
    gap: Duration = Duration("0h")
    """The time from an origin to the start of its window."""
    horizon: Span
    """The length of the window."""
    train: Train = "expanding"
    """How far back from the origin a method sees: "expanding", or a duration."""
    refit: Refit | None = None
    """Fits once in each calendar period of this length, or "never" after the first origin. By default, always."""
    score_from: Moment | None = None
    """Earlier origins are not scored; they only feed combiners."""
    score_origins: list[Moment] | None = Field(None, min_length=1)
    """The origins to score, listed."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {key for key, value in self if value is not None}
        forms = {"first": {"last", "every"}, "count": {"at", "every"}, "origins": set[str]()}
        if len(chosen := given & forms.keys()) != 1:
            raise ValueError("give exactly one of `first` (with `last` and `every`), `origins` and `count`")
        form = chosen.pop()
        if stray := given & {"last", "every", "at"} - forms[form]:
            raise ValueError(f"`{min(stray)}` does not go with `{form}`; remove it")
        if {"score_from", "score_origins"} <= given:
            raise ValueError("give `score_from` or `score_origins`, not both")
        return self
