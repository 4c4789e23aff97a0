"""Joint paths from a member's quantiles, with the dependence of its own past errors.

At each time, M values are read from the member's quantile function at the levels k/(M + 1), so its forecast of each
time stays as it was. They are dealt out to the paths in the rank order of a template, as in the Schaake shuffle
(Clark et al. 2004). The template is made of the normal scores z_j of the outcomes in J past windows:

    path k = a · z_j(k) + b · Σ_j w_jk z_j / √J + c · noise

The first term is one past window as it was, and the second a Gaussian draw with their covariance, which tells apart
the paths that took the same window. The noise has the errors' correlation from one time to the next, and takes over
where the history is short. The choice j(k) and the weights w follow from the origins' times and `view.joint_seed`
alone. So every series makes the same ones, and path k is the same scenario in each.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import Field

from rollcast import Abstain, Context, Floats, Forecast, Ints, Needs, PastForecasts, RollcastError, View
from rollcast_methods.combiners.base import Combiner, plain_average
from rollcast_methods.combiners.record import Memory, span_of

_MOST_WINDOWS = 400
_BLUR = 0.3  # b² / (a² + b²), given plenty of history
_NOISE_WINDOWS = 3  # with so many past windows, the noise has a quarter of the variance
_USUAL_CORRELATION = 0.9  # of neighbouring errors, until some are known
_TAIL_SPAN = 0.75  # in logits: a tail continues the slope of at least this much of the quantile function
_LARGEST_SCORE = 3.0


class Copula(Combiner):
    """Gives a probabilistic method joint paths, with the dependence of its past errors over time and across series.

    Several members are averaged first.
    """

    paths: int = Field(100, ge=2, le=1000)
    """The number of paths."""
    memory: Memory = "auto"
    """How far back it learns from the errors. "auto" is the longer of 120 days and 30 horizons."""
    independent: bool = False
    """Draws each time and series on its own, to show what the dependence is worth."""

    def needs(self, context: Context) -> Needs:
        if len(context.levels) < 2:
            raise RollcastError(
                "it needs a distribution to draw from. Set `quantiles` under [scoring] to 9 or more"
            )
        return replace(super().needs(context), lookback=span_of(self.memory, context))

    def combine(self, view: View) -> Forecast:
        average, past = plain_average(view), view.members.past()
        if average.quantiles is None and _has_only_points(past):
            raise Abstain('its member gives only points. Give those quantiles first, with use = "conformal"')
        quantiles = view.members.quantiles[:, view.members.present].mean(axis=1)
        values = quantiles_at(np.arange(1, self.paths + 1) / (self.paths + 1), quantiles, view.levels)
        noise = np.random.default_rng(view.seed).standard_normal(values.shape)
        if self.independent:
            return replace(average, paths=in_order_of(noise, values))
        origins, scores = _past_scores(view, past)
        paths = in_order_of(
            template(scores, _shared_draws(view.joint_seed, origins, self.paths), noise), values
        )
        return replace(average, paths=paths, notes={"past windows": len(origins)}, fallback=not len(origins))


def quantiles_at(wanted: Floats, quantiles: Floats, levels: Floats) -> Floats:
    """The quantiles (n, wanted), from those (n, levels): linear in the level's logit, which gives exponential tails."""
    own, logits = _logit(levels), _logit(wanted)
    places = np.interp(logits, own, np.arange(len(own)))
    below = np.minimum(places.astype(int), len(own) - 2)
    inside = quantiles[:, below] + (places - below) * (quantiles[:, below + 1] - quantiles[:, below])
    low, high = _tail_slopes(quantiles, own)
    return (
        inside
        + np.outer(low, np.minimum(logits - own[0], 0))
        + np.outer(high, np.maximum(logits - own[-1], 0))
    )


def normal_scores(outcomes: Floats, quantiles: Floats, levels: Floats) -> Floats:
    """Φ⁻¹ of the level (n,) at which `quantiles_at` gives each outcome. NaN where a forecast has no spread."""
    from scipy.special import expit, ndtri

    own, rows, column = _logit(levels), np.arange(len(outcomes)), outcomes[:, None]
    below, reached = (quantiles < column).sum(axis=1), (quantiles <= column).sum(axis=1)
    left, right = np.maximum(below - 1, 0), np.minimum(below, len(own) - 1)
    low, high = _tail_slopes(quantiles, own)
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = (quantiles[rows, right] - quantiles[rows, left]) / (own[right] - own[left])
        slopes = np.where(below == 0, low, np.where(below == len(own), high, slopes))
        logits = own[left] + (outcomes - quantiles[rows, left]) / slopes
    # An outcome that ties with several quantiles, as at a bound, takes the middle of their levels.
    shares = np.where(reached > below, (levels[right] + levels[reached - 1]) / 2, expit(logits))
    scores = ndtri(shares).clip(-_LARGEST_SCORE, _LARGEST_SCORE)
    return np.where(quantiles[:, -1] > quantiles[:, 0], scores, np.nan)


def template(scores: Floats, draws: Floats, noise: Floats) -> Floats:
    """Values (n, M) with the dependence of the past `scores` (n, J), some of which are NaN.

    `draws` (2, J, M) are uniform, and the same in every series. `noise` (n, M) is standard normal.
    """
    from scipy.special import ndtri

    known, filled = (~np.isnan(scores)).sum(axis=1, keepdims=True), np.nan_to_num(scores)
    noise = _autoregressive(noise, _neighbours_correlation(filled))
    if not (windows := scores.shape[1]):
        return noise
    # With errors of size 1 at each time, the terms keep their weights however wide the member's intervals are.
    sizes = np.sqrt((filled**2).sum(axis=1, keepdims=True) / np.maximum(known, 1)).clip(min=1e-9)
    gaussian = filled / sizes @ ndtri(draws[0]) / np.sqrt(np.maximum(known, 1))
    chosen = (scores / sizes)[:, draws[1].argmax(axis=0)]
    blur = max(_BLUR, 1 - windows / noise.shape[1])
    learnt = np.where(np.isnan(chosen), gaussian, np.sqrt(1 - blur) * chosen + np.sqrt(blur) * gaussian)
    trust = 1 - (_NOISE_WINDOWS / (known + _NOISE_WINDOWS)) ** 2
    return np.sqrt(trust) * learnt + np.sqrt(1 - trust) * noise


def in_order_of(ranks: Floats, values: Floats) -> Floats:
    """Each row's sorted `values`, so that the smallest stands where `ranks` has its smallest, and so on."""
    ordered = np.empty(values.shape)
    np.put_along_axis(ordered, np.argsort(ranks, axis=1, kind="stable"), values, axis=1)
    return ordered


def _past_scores(view: View, past: PastForecasts) -> tuple[Ints, Floats]:
    """The latest past origins (J,), and their windows' normal scores (n, J) at the times of this window.

    Times are matched on the wall clock, so a repeated hour takes the same scores twice, and a skipped one none.
    """
    counts = (~np.isnan(past.points)).sum(axis=1)
    quantiles = np.nansum(past.quantiles, axis=1) / np.maximum(counts, 1)[:, None]
    scores = normal_scores(past.outcomes, quantiles, view.levels)
    moments = past.origins.as_unit("us").asi8
    origins = np.unique(moments[~np.isnan(scores)])[-_MOST_WINDOWS:]
    slots, rows = np.unique(_steps_after(view.origin, view.window, view.context), return_inverse=True)
    own = _steps_after(past.origins, past.times, view.context)
    kept = np.isin(own, slots) & np.isin(moments, origins)
    table = np.full((len(slots), len(origins)), np.nan)
    table[np.searchsorted(slots, own[kept]), np.searchsorted(origins, moments[kept])] = scores[kept]
    return origins, table[rows]


def _steps_after(origins: pd.DatetimeIndex | pd.Timestamp, times: pd.DatetimeIndex, context: Context) -> Ints:
    hours = (times.tz_localize(None) - origins.tz_localize(None)).to_numpy() / np.timedelta64(1, "h")
    # A window's first time may lie anywhere within a step of its start. The margin is for months of unequal length.
    margin = 0.2 if context.step.hours > 7 * 24 else 1e-6
    return np.floor((hours - context.gap.hours) / context.step.hours + margin).astype(int)


def _shared_draws(seed: int, origins: Ints, paths: int) -> Floats:
    """Uniform numbers (2, J, M). A past origin gets the same ones, whichever other origins a series has."""
    numbers = np.random.default_rng(seed).integers(1 << 63, size=(2, 1, paths), dtype=np.uint64)
    bits = numbers ^ origins.view(np.uint64)[:, None]
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0xBF58476D1CE4E5B9):  # SplitMix64's multipliers
        bits = (bits ^ (bits >> np.uint64(29))) * np.uint64(factor)
    return ((bits >> np.uint64(12)) + 0.5) / (1 << 52)


def _neighbours_correlation(scores: Floats) -> float:
    """Of each time's scores (n, J) with the next's, drawn towards the usual one as by ten pairs."""
    products, squares = np.sum(scores[1:] * scores[:-1]), np.sum(scores[1:] ** 2 + scores[:-1] ** 2) / 2
    return float((products + 10 * _USUAL_CORRELATION) / (squares + 10))


def _autoregressive(noise: Floats, correlation: float) -> Floats:
    linked, fresh = noise.copy(), np.sqrt(1 - correlation**2) * noise
    for time in range(1, len(noise)):
        linked[time] = correlation * linked[time - 1] + fresh[time]
    return linked


def _tail_slopes(quantiles: Floats, logits: Floats) -> tuple[Floats, Floats]:
    low = min(int(np.searchsorted(logits, logits[0] + _TAIL_SPAN)), len(logits) - 1)
    high = max(int(np.searchsorted(logits, logits[-1] - _TAIL_SPAN, "right")) - 1, 0)
    return (
        (quantiles[:, low] - quantiles[:, 0]) / (logits[low] - logits[0]),
        (quantiles[:, -1] - quantiles[:, high]) / (logits[-1] - logits[high]),
    )


def _has_only_points(past: PastForecasts) -> bool:
    """Whether the members have erred, and never had a spread."""
    erred = np.abs(past.points - past.outcomes[:, None]) > 0
    return bool(erred.any() and not (past.quantiles[..., -1] > past.quantiles[..., 0]).any())


def _logit(levels: Floats) -> Floats:
    return np.log(levels / (1 - levels))
