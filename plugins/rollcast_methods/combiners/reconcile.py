"""Makes forecasts add up over a hierarchy: bottom-up, or by MinT (Wickramasuriya, Athanasopoulos and Hyndman 2019).

With the summing matrix S and the covariance W of the member's past errors, MinT maps the forecasts y of all series to
S(SᵀW⁻¹S)⁻¹SᵀW⁻¹y. That equals y − WCᵀ(CWCᵀ)⁻¹Cy, where a row of C takes a parent's parts from it, and this form needs
no inverse of W. The map is applied to the point and to each path, since quantiles do not add up.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from rollcast import Context, Floats, Forecast, Ints, Method, Needs, RollcastError, View
from rollcast_methods.combiners.record import Memory, span_of

MAX_SERIES = 300  # the covariance of the errors has a row and a column for each
_SWEEPS = 50


class Reconcile(Method):
    """Adjusts a method's paths or points so that every parent in `[data.hierarchy]` is the sum of its children."""

    by: Literal["mint", "bottom-up"] = "mint"
    """With "mint", every series' forecast counts by its past errors. "bottom-up" adds up the lowest series."""
    memory: Memory = "auto"
    """How far back it learns from the errors. "auto" is the longer of 120 days and 30 horizons."""
    min_outcomes: int = Field(30, ge=2)
    """Until every series has so many past errors, each error's variance is taken to grow with its number of parts."""

    def needs(self, context: Context) -> Needs:
        if not context.hierarchy:
            raise RollcastError("say which series add up to which, under [data.hierarchy]")
        if context.members > 1:
            raise RollcastError(
                "it takes one member. Combine the methods first, and name that combiner in `of`"
            )
        if len(context.series) > MAX_SERIES:
            raise RollcastError(
                f"it takes up to {MAX_SERIES} series, and the data has {len(context.series):,}. Keep fewer with `only`"
            )
        return Needs(
            members=1,
            series="pooled",
            at_once=True,
            columns=[],
            lookback=span_of(self.memory, context),
            screened=True,
            real_units=True,
            paths=True,
        )

    def fit(self, view: View) -> None:
        self.covariance_: pd.DataFrame | None = None
        self.shrinkage_ = 1.0
        if self.by == "mint":
            names = Sums.of(view.context.hierarchy, view.context.series).series
            errors, windows = _past_errors([view.panel[name] for name in names])
            if (~np.isnan(errors)).sum(axis=0).min() >= self.min_outcomes:
                covariance, self.shrinkage_ = shrunk_covariance(errors, windows)
                self.covariance_ = pd.DataFrame(covariance, names, names)

    def predict(self, view: View) -> dict[str, Forecast]:
        present = {name: own for name, own in view.panel.items() if own.members.present[0]}
        absent = [name for name in view.panel if name not in present]
        notes: dict[str, object] = {"series without a forecast": absent} if absent else {}
        forecasts = {name: _unchanged(own, notes) for name, own in present.items()}
        sums = Sums.of(view.context.hierarchy, list(present))
        if not sums.series:
            return forecasts
        views = [present[name] for name in sums.series]
        limits = np.array([own.limits for own in views]).transpose(1, 0, 2)[..., None]
        bottom = sums.within(self._bottom(sums, _points_and_paths(views)), *limits)
        if self.covariance_ is not None:
            notes = notes | {"shrinkage": round(self.shrinkage_, 3)}
        fallback = self.by == "mint" and self.covariance_ is None
        for own, row in zip(views, sums.matrix, strict=True):
            moved = _moved(own, np.tensordot(row, bottom, 1))
            forecasts[own.series] = replace(moved, notes=notes, fallback=fallback)
        return forecasts

    def _bottom(self, sums: "Sums", forecasts: Floats) -> Floats:
        if self.by == "bottom-up":
            return forecasts[: sums.matrix.shape[1]]
        if self.covariance_ is None:
            return mint(forecasts, sums.matrix, np.diag(sums.matrix.sum(axis=1)))
        return mint(forecasts, sums.matrix, self.covariance_.loc[sums.series, sums.series].to_numpy())


@dataclass(frozen=True)
class Sums:
    """How N series add up from the B lowest of them."""

    series: list[str]
    """The lowest series, and then the parents, each after its children."""
    matrix: Floats
    """The summing matrix S (N, B), which starts with the identity."""

    @classmethod
    def of(cls, hierarchy: Mapping[str, Sequence[str]], present: Sequence[str]) -> "Sums":
        """Among the series that are present. A parent of a missing series stands as if it had no children."""
        has = set(present)
        parts: dict[str, list[str]] = {}
        for parent, children in hierarchy.items():
            if all(child in has or child in parts for child in children):
                parts[parent] = [part for child in children for part in parts.get(child, [child])]
        parents = [name for name in parts if name in has]
        lowest = list(dict.fromkeys(part for name in parents for part in parts[name]))
        rows = [np.isin(lowest, parts[name]) for name in parents]
        return cls([*lowest, *parents], np.vstack([np.eye(len(lowest)), *rows]))

    def within(self, bottom: Floats, lowest: Floats, highest: Floats) -> Floats:
        """The lowest series' values (B, ...), moved so that every series keeps to its limits (N, ...).

        Cutting a parent to its limit would break the sum. Its parts shrink instead, towards their values nearest zero.
        """
        count = len(bottom)
        bottom = np.clip(bottom, lowest[:count], highest[:count])
        least = np.clip(0, lowest[:count], highest[:count])
        # One sweep is enough unless a series has two parents.
        for _ in range(_SWEEPS):
            moved = False
            for row, low, high in zip(self.matrix[count:] > 0, lowest[count:], highest[count:], strict=True):
                total, start = bottom[row].sum(axis=0), least[row].sum(axis=0)
                allowed = np.clip(total, low, high)
                outside = ~np.isclose(total, allowed, rtol=1e-12, atol=0) & (total != start)
                if outside.any():
                    shares = np.divide(
                        allowed - start, total - start, out=np.ones(total.shape), where=outside
                    )
                    bottom[row], moved = least[row] + shares.clip(0, 1) * (bottom[row] - least[row]), True
            if not moved:
                break
        return bottom


def mint(forecasts: Floats, summing: Floats, covariance: Floats) -> Floats:
    """The reconciled lowest series (B, ...), from the forecasts (N, ...) of all, S (N, B) and W (N, N)."""
    count = summing.shape[1]
    constraints = np.hstack([-summing[count:], np.eye(len(summing) - count)])
    # Each gap is measured in its own standard deviations, so that a large parent does not drown a small one.
    sizes = np.sqrt(np.maximum(np.sum(constraints @ covariance * constraints, axis=1), 0))
    constraints /= np.where(sizes > 0, sizes, 1)[:, None]
    shared = covariance @ constraints.T
    gains = shared[:count] @ np.linalg.pinv(constraints @ shared, rcond=1e-10, hermitian=True)
    return forecasts[:count] - np.tensordot(gains, np.tensordot(constraints, forecasts, 1), 1)


def shrunk_covariance(errors: Floats, windows: Ints) -> tuple[Floats, float]:
    """The errors' (T, N) mean products (N, N), shrunk towards the diagonal by Schäfer and Strimmer's weight, and that.

    The weight is the correlations' variance over their squares. The errors of one window go together, so the variance
    is that between the `windows` (T,), which are in order. An error that is missing counts as zero.
    """
    sizes = np.sqrt(np.nanmean(errors**2, axis=0))
    scaled = np.nan_to_num(errors) / np.where(sizes > 0, sizes, 1) / np.sqrt((~np.isnan(errors)).sum(axis=0))
    correlations, apart = scaled.T @ scaled, ~np.eye(len(sizes), dtype=bool)
    parts, weight = np.split(scaled, np.flatnonzero(np.diff(windows)) + 1), 1.0
    if len(parts) > 1 and (signal := np.sum(correlations[apart] ** 2)):
        squares = sum(
            np.sum((part.T @ part - correlations * len(part) / len(scaled))[apart] ** 2) for part in parts
        )
        weight = float(min(squares * len(parts) / (len(parts) - 1) / signal, 1))
    return np.where(apart, (1 - weight) * correlations, 1) * np.outer(sizes, sizes), weight


def quantile_moves(before: Floats, after: Floats, levels: Floats) -> Floats:
    """How far each quantile (n, levels) moved between two sets of paths (n, M), as a parabola in its normal score.

    Quantiles that were read straight from a hundred paths would lose more to chance than reconciling often gains.
    """
    from scipy.special import ndtri

    count = before.shape[1]
    ranks = ndtri(np.arange(1, count + 1) / (count + 1))
    smoother = np.vander(ndtri(levels).clip(ranks[0], ranks[-1]), 3) @ np.linalg.pinv(np.vander(ranks, 3))
    return (np.sort(after) - np.sort(before)) @ smoother.T


def _unchanged(view: View, notes: dict[str, object]) -> Forecast:
    point, quantiles, paths = view.members.points[:, 0], view.members.quantiles[:, 0], view.members.paths[0]
    return Forecast(point=point, quantiles=quantiles if _has_spread(view) else None, paths=paths, notes=notes)


def _moved(view: View, values: Floats) -> Forecast:
    """The member's forecast, moved to the reconciled point and paths (times, 1 + paths)."""
    quantiles, paths = view.members.quantiles[:, 0], view.members.paths[0]
    if paths is not None:
        moves = quantile_moves(paths, values[:, 1:], view.levels)
        return Forecast(point=values[:, 0], quantiles=quantiles + moves, paths=values[:, 1:])
    moves = values - view.members.points
    return Forecast(point=values[:, 0], quantiles=quantiles + moves if _has_spread(view) else None)


def _has_spread(view: View) -> bool:
    return view.members.paths[0] is not None or bool(
        (view.members.quantiles[:, 0] != view.members.points).any()
    )


def _past_errors(views: Sequence[View]) -> tuple[Floats, Ints]:
    """The errors (T, N) of the member's points, NaN where a series has none, and the number of each row's origin."""
    pasts = [view.members.past() for view in views]
    _, origins = np.unique(np.concatenate([past.origins.asi8 for past in pasts]), return_inverse=True)
    distinct, leads = np.unique(np.concatenate([past.leads for past in pasts]), return_inverse=True)
    keys, rows = np.unique(origins * len(distinct) + leads, return_inverse=True)
    columns = np.repeat(np.arange(len(views)), [len(past) for past in pasts])
    errors = np.full((len(keys), len(views)), np.nan)
    errors[rows, columns] = np.concatenate([past.outcomes - past.points[:, 0] for past in pasts])
    return errors, keys // max(len(distinct), 1)


def _points_and_paths(views: Sequence[View]) -> Floats:
    """Shape (N, times, 1 + paths)."""
    paths = [view.members.paths[0] for view in views]
    if len(counts := {0 if own is None else own.shape[1] for own in paths}) > 1:
        raise RollcastError(
            f"its member must give every series the same number of paths, but gave {sorted(counts)}"
        )
    points = np.array([view.members.points for view in views])
    return points if paths[0] is None else np.concatenate([points, np.array(paths)], axis=2)
