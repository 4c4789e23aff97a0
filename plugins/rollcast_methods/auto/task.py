"""What `auto` reads from the view at the first origin."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any, Self

import pandas as pd

from rollcast import Context, Duration, RollcastError, View
from rollcast_methods import rollcast_methods
from rollcast_methods.toolkit.history import history_hours
from rollcast_methods.toolkit.spans import DAY, reach
from rollcast_methods.toolkit.weather import has_temperatures

Table = dict[str, Any]
Tables = dict[str, Table]


@dataclass(frozen=True)
class Task:
    """The shape of the task. Spans are in hours."""

    context: Context
    kind: str | None
    """The spec's, or else a guess."""
    history: float
    reach: float
    """From an origin to the end of its window."""
    spacing: float
    """Between origins."""
    has_temperature: bool
    """Whether a temperature is declared, and has values."""

    @classmethod
    def of(cls, view: View) -> Self:
        context = view.context
        gaps = view.past_origins[-2:].diff().dropna() / pd.Timedelta(hours=1)
        spacing = float(gaps[0]) if len(gaps) else context.horizon.hours
        kind = context.kind or _guess_kind(view)
        return cls(context, kind, history_hours(view), reach(context), spacing, has_temperatures(view))

    def refit(self, period: str) -> Table:
        """The key for refitting once a `period`, unless origins are no closer than that anyway."""
        return {"refit": period} if self.spacing < 0.85 * Duration(period).hours else {}

    def accepts(self, table: Table) -> bool:
        """Whether the method of this table could forecast at the first origin."""
        module, name = rollcast_methods()[table["use"]].split(":")
        method = getattr(import_module(module), name)
        parameters = {key: value for key, value in table.items() if key in method.model_fields}
        try:
            needs = method(**parameters).needs(self.context)
        except RollcastError:
            return False
        if needs.longest_step and self.context.step.typical > Duration(needs.longest_step).typical:
            return False
        # A little to spare, since calendar units vary in length.
        return not needs.history or 1.01 * Duration(needs.history).hours <= self.history


def _guess_kind(view: View) -> str | None:
    """Solar or wind, if that weather is known for the window and the outcomes behave accordingly."""
    context, outcomes = view.context, view.history
    if context.step.hours >= DAY or len(outcomes) < 2:
        return None
    idle = (outcomes - outcomes.min()).abs() <= 0.01 * (outcomes.max() - outcomes.min())
    if context.covariates("radiation", ahead=True) and idle.groupby(outcomes.index.hour).mean().max() > 0.95:
        return "solar"
    for name in context.covariates("wind_speed", ahead=True):
        pairs = pd.DataFrame({"outcome": view.values(), "speed": view.values(name)})
        if pairs.corr().iloc[0, 1] > 0.6:
            return "wind"
    return None
