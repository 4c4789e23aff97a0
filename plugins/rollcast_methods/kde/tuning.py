"""Choosing bandwidths and the decay by how they would have forecast the latest known outcomes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import minimize_scalar

from rollcast import Duration, Floats, Ints, RollcastError, Rows, View, pinball

# Fixed, so that a quantile does not depend on which others are asked for.
TUNING_LEVELS = (np.arange(20) + 0.5) / 20

Loss = Callable[[float], float]


@dataclass(frozen=True)
class Grid:
    """Values to try."""

    values: tuple[float, ...]

    @property
    def start(self) -> float:
        return self.values[len(self.values) // 2]

    def best(self, loss: Loss) -> float:
        return min(self.values, key=loss)


@dataclass(frozen=True)
class Interval:
    """A bounded search on the logarithmic scale."""

    low: float
    high: float

    @property
    def start(self) -> float:
        return float(np.sqrt(self.low * self.high))

    def best(self, loss: Loss) -> float:
        bounds = np.log([self.low, self.high])
        found = minimize_scalar(lambda x: loss(np.exp(x)), bounds=bounds, options={"xatol": 0.1})
        return float(np.exp(found.x))


def known_positions(view: View) -> Ints:
    """Where the target is known."""
    positions = np.flatnonzero(~np.isnan(view.values()))
    if not len(positions):
        raise RollcastError(f"no value of '{view.context.target}' is known at {view.origin}. Start later.")
    return positions


def spread(values: Floats) -> float:
    """The standard deviation, kept above zero so that it can scale a bandwidth."""
    return max(float(np.nanstd(values)), 1e-9 * max(float(np.nanmax(np.abs(values))), 1))


def outcome_bandwidths(view: View) -> Interval:
    scale = spread(view.values())
    return Interval(0.005 * scale, scale)


def validation_rows(view: View, span: Duration, days: float = np.inf) -> Rows:
    """A span's worth of the latest training rows, from the first `days` of windows that knew a week."""
    rows, context = view.training_rows(), view.context
    seen = view.known_until(context.target, rows) - known_positions(view)[0]
    rows = rows[(seen * context.step.hours >= 7 * 24) & (rows.leads < context.gap.hours + 24 * days)]
    return rows[-max(round(span.hours / context.step.hours), 1) :]


def tune(
    quantiles: Callable[..., Floats],
    outcomes: Floats,
    searches: Mapping[str, Grid | Interval],
    given: Mapping[str, float | None],
) -> dict[str, float]:
    """The settings with which `quantiles(TUNING_LEVELS, **settings)` has the least pinball loss.

    Those not `given` are searched in turn, twice over. Without outcomes they stay in mid-range.
    """
    settings = {name: given[name] or search.start for name, search in searches.items()}
    free = [name for name in searches if given[name] is None and len(outcomes)]

    @cache
    def loss(**trial: float) -> float:
        return float(np.nansum(pinball(outcomes, quantiles(TUNING_LEVELS, **trial), TUNING_LEVELS)))

    def along(name: str) -> Loss:
        return lambda value: loss(**settings | {name: value})

    for name in free * 2:
        settings[name] = searches[name].best(along(name))
    return settings


def rounded(settings: Mapping[str, float]) -> dict[str, float]:
    return {name: float(f"{value:.3g}") for name, value in settings.items()}
