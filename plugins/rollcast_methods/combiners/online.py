"""CRPS learning: Bernstein online aggregation at each level.

Berrisch and Ziel, "CRPS learning". With the combined quantile q and member i's quantile x_i, the regret of
not having followed i is linearised as r_i = (1{y < q} − τ) · (q − x_i). Each step then sets

    E ← max(E, |r|)    V ← V + r²    η = min(√(log N / V), 1 / 2E)    R ← R + r · (1 − ηr) / 2
    w ∝ prior · η · exp(ηR)

E, V and R fade between steps, and the weights are smoothed across levels. Ours: a step is one day of
outcomes, the smoother is a kernel, and a member has no regret where it has no forecast.
"""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from rollcast import Context, Duration, Floats, Forecast, Ints, Needs, RollcastError, View
from rollcast_methods.combiners.base import Learner, plain_average
from rollcast_methods.combiners.watch import Watch, member_losses
from rollcast_methods.toolkit.spans import DAY, Span, steps_in

_LEAST_WATCHED = 0.004  # the weight that a member keeps, so that it can take over


class OnlineCrps(Learner):
    """Weights for each level that follow the members' recent skill, learnt on-line."""

    half_life: Span = Duration("180d")
    """The age at which an outcome counts half."""
    smoothing: float = Field(0.1, ge=0, allow_inf_nan=False)
    """The width, in levels, of the Gaussian kernel that smooths the weights. With 0 each level is alone."""
    prior: list[Annotated[float, Field(gt=0, allow_inf_nan=False)]] | None = None
    """The members' weights before anything is learnt, in the order of `of`. By default, equal ones."""
    watch: bool = False
    """Takes the weight off a member at once while its latest forecasts are far worse than another's."""

    def needs(self, context: Context) -> Needs:
        if self.prior and len(self.prior) != context.members:
            raise RollcastError(
                f"`prior` has {len(self.prior)} weights for {context.members} members. Give one for each"
            )
        return super().needs(context)

    def fit(self, view: View) -> None:
        shape = view.context.members, len(view.levels)
        self.smoother_ = smoother(view.levels, self.smoothing)
        self.prior_ = np.array(self.prior or np.ones(view.context.members))
        days = max(view.context.horizon.hours / 3, 2 * view.context.step.hours, DAY / 3) / DAY
        self.settled_ = self.current_ = (
            Regrets(np.zeros(shape), np.zeros(shape), np.zeros(shape)),
            Watch(days),
        )
        self.open_day_ = _Rows(np.empty(0, int), np.empty((0, *shape)), np.empty(0))
        self.seen_, self.count_ = None, 0
        self.update(view)

    def update(self, view: View) -> None:
        arrived = [_arrivals(series, self.seen_) for series in view.panel.values()]
        self.seen_ = view.origin
        self.count_ += sum(len(rows.days) for rows in arrived)
        rows = _Rows(*map(np.concatenate, zip(self.open_day_, *arrived, strict=True)))
        if not len(rows.days):
            return
        order = np.argsort(rows.days, kind="stable")
        # The last day may be incomplete, so its step is taken again next time. That makes the weights the
        # same however the outcomes arrive, and whatever the `refit`.
        self.current_ = self.settled_
        for chosen in np.split(order, np.flatnonzero(np.diff(rows.days[order])) + 1):
            self.settled_, self.open_day_ = self.current_, rows.take(chosen)
            self.current_ = self._step(self.settled_, self.open_day_, view)

    def combine(self, view: View) -> Forecast | None:
        if self.count_ < self.outcomes_needed(view.context):
            return None
        weights = self._weights(*self.current_) * view.members.present[:, None]
        if self.watch:  # a trace of a member in reserve would lift a quantile of zero off the floor
            weights *= weights >= 2 * _LEAST_WATCHED * weights.max(axis=0)
        weights /= weights.sum(axis=0)
        quantiles = np.einsum("nmq,mq->nq", np.nan_to_num(view.members.quantiles), weights)
        return Forecast(quantiles=quantiles, weights=weights)

    def unlearnt(self, view: View) -> Forecast:
        return plain_average(view, self.prior_ * self.current_[1].factors())

    def _weights(self, regrets: "Regrets", watch: Watch) -> Floats:
        weights = regrets.weights(self.prior_) @ self.smoother_
        if self.watch:
            weights = np.maximum(weights, _LEAST_WATCHED) * watch.factors()[:, None]
            weights /= weights.sum(axis=0)
        return weights

    def _step(self, state: tuple["Regrets", Watch], rows: "_Rows", view: View) -> tuple["Regrets", Watch]:
        (regrets, watch), day = state, int(rows.days[0])
        weights = self._weights(regrets, watch)
        regret = linear_regret(weights, rows.quantiles, rows.outcomes, view.levels)
        if self.watch:
            losses = member_losses(rows.quantiles, rows.outcomes, view.levels)
            regret *= watch.damping(losses)
            share = len(rows.days) / (len(view.panel) * steps_in(DAY, view.context))
            watch = watch.after(losses, weights.mean(axis=1), day, share)
        return regrets.after(regret, day, self.half_life.hours / DAY), watch


@dataclass(frozen=True)
class Regrets:
    """E, V and R, each (N, Q), as of a day."""

    largest: Floats
    squares: Floats
    total: Floats
    day: int | None = None

    def after(self, regret: Floats, day: int, half_life: float) -> "Regrets":
        kept = 1.0 if self.day is None else 0.5 ** (max(day - self.day, 0) / half_life)
        largest, squares = np.maximum(kept * self.largest, np.abs(regret)), kept * self.squares + regret**2
        gain = regret * (1 - _rates(largest, squares) * regret) / 2
        return Regrets(largest, squares, kept * self.total + gain, day)

    def weights(self, prior: Floats) -> Floats:
        rates = _rates(self.largest, self.squares)
        scores = np.log(prior[:, None] * rates) + rates * self.total
        # No weight reaches 0, so that any member can stand in when the others are missing.
        weights = np.exp(np.maximum(scores - scores.max(axis=0), -200))
        return weights / weights.sum(axis=0)


def linear_regret(weights: Floats, quantiles: Floats, outcomes: Floats, levels: Floats) -> Floats:
    """The regret (N, Q) of `weights` (N, Q), summed over rows of quantiles (n, N, Q) that may hold NaN."""
    present = ~np.isnan(quantiles[:, :, 0])
    if not present.all():
        quantiles = np.nan_to_num(quantiles)
    combined = np.einsum("nmq,mq->nq", quantiles, weights) / (present @ weights)
    slopes = (outcomes[:, None] < combined) - levels
    return present.T @ (slopes * combined) - np.einsum("nq,nmq->mq", slopes, quantiles)


def smoother(levels: Floats, width: float) -> Floats:
    """A matrix (Q, Q) whose columns sum to 1, so that smoothed weights stay on the simplex."""
    kernel = np.exp(-(((levels[:, None] - levels) / max(width, 1e-12)) ** 2) / 2)
    return kernel / kernel.sum(axis=0)


def _rates(largest: Floats, squares: Floats) -> Floats:
    """η (N, Q). A member with next to no regret yet would get an endless rate, and takes the lowest one."""
    inverse = np.maximum(np.sqrt(squares / np.log(max(len(squares), 2))), 2 * largest)
    slowest = np.maximum(inverse.max(axis=0), 1e-100)
    return 1 / np.where(inverse > 1e-9 * slowest, inverse, slowest)


class _Rows(NamedTuple):
    days: Ints
    quantiles: Floats
    outcomes: Floats

    def take(self, rows: Ints) -> "_Rows":
        return _Rows(self.days[rows], self.quantiles[rows], self.outcomes[rows])


def _arrivals(view: View, since: pd.Timestamp | None) -> _Rows:
    past = view.members.past(since)
    if not (forecast := ~np.isnan(past.points).all(axis=1)).all():
        past = past[forecast]
    days = past.times.tz_localize(None).to_numpy().astype("M8[D]").astype(int)
    return _Rows(days, past.quantiles, past.outcomes)
