"""What `auto` reads from the view at the first origin."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from rollcast import Context, Duration, View
from rollcast_methods.toolkit.history import history_hours
from rollcast_methods.toolkit.relevance import Relevance
from rollcast_methods.toolkit.spans import DAY, WEEK, reach
from rollcast_methods.toolkit.weather import has_temperatures

Table = dict[str, Any]


@dataclass(frozen=True)
class Task:
    """The shape of the task. Spans are in hours."""

    context: Context
    kind: str | None
    """The spec's, or else a guess."""
    history: float
    spacing: float
    """Between origins."""
    has_temperature: bool
    """Whether a temperature is declared, and has values."""
    relevance: Relevance

    @classmethod
    def of(cls, view: View) -> Self:
        context = view.context
        gaps = view.past_origins[-2:].diff().dropna() / pd.Timedelta(hours=1)
        spacing = float(gaps[0]) if len(gaps) else context.horizon.hours
        kind = context.kind or _guess_kind(view)
        return cls(context, kind, history_hours(view), spacing, has_temperatures(view), Relevance.of(view))

    @property
    def step(self) -> float:
        return self.context.step.hours

    @property
    def renewable(self) -> bool:
        return self.kind in ("wind", "solar")

    @property
    def near(self) -> bool:
        """Whether the window ends within a week of the next day, so that the latest outcomes still tell."""
        return reach(self.context) <= WEEK + DAY

    @property
    def has_forecasts(self) -> bool:
        """Whether a column that may bear on the target is known for the window."""
        return bool(self.relevance.without_idle().strongest(self.context.covariates(ahead=True)))

    def refit(self, period: str) -> Table:
        """The key for refitting once a `period`, unless origins are no closer than that anyway."""
        return {"refit": period} if self.spacing < 0.85 * Duration(period).hours else {}

    def described(self) -> str:
        """What was guessed and measured, in sentences."""
        sentences = []
        if self.kind != self.context.kind:
            sentences.append(
                f"auto took the target for {self.kind} power. Set `kind` in [data] to change that."
            )
        kept, idle = self.relevance.without_idle(), self.relevance.idle
        if len(self.relevance.strengths) > 1 and any(kept.strengths.values()):
            strongest = ", ".join(
                f"{name} ({kept.strengths[name]:.2f})" for name in kept.strongest(kept.strengths, 5)
            )
            sentences.append(
                f"At the first origin, auto found the strongest correlations with the target in {strongest}."
            )
        if idle:
            names = ", ".join(idle[:10]) + (f" and {len(idle) - 10} more" if len(idle) > 10 else "")
            sentences.append(
                f"auto leaves out {names} for as long as a fit finds no bearing on the target. "
                "A column that is named in `roles` is always kept."
            )
        return "\n".join(sentences)


def _guess_kind(view: View) -> str | None:
    """Solar or wind, if that weather is known for the window and the outcomes behave accordingly.

    It goes by ranks and quantiles, so that a few wrong values change nothing.
    """
    context, outcomes = view.context, view.history
    if context.step.hours >= DAY or len(outcomes) < 2:
        return None
    low, high = np.quantile(outcomes, [0.1, 0.9])
    idle = (outcomes - low).abs() <= 0.01 * (high - low)
    if (
        context.covariates("radiation", ahead=True)
        and high > low
        and abs(low) <= 0.05 * high
        and idle.groupby(outcomes.index.hour).mean().max() > 0.9
    ):
        return "solar"
    for name in context.covariates("wind_speed", ahead=True):
        pairs = pd.DataFrame({"outcome": view.values(), "speed": view.values(name)})
        if pairs.corr("spearman").iloc[0, 1] > 0.6:
            return "wind"
    return None
