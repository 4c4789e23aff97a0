"""What a method returns, and how it becomes quantiles at the spec's levels."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rollcast.arrays import Floats
from rollcast.store.forecasts import Settled


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """A forecast of the n times of a window: a `point`, one form of distribution, or both."""

    point: ArrayLike | None = None
    """Shape (n,). By default, the median. Alone, it is scored as a distribution with no spread."""
    quantiles: ArrayLike | None = None
    """Shape (n, levels)."""
    levels: ArrayLike | None = None
    """The levels of `quantiles`, if not the view's. They are interpolated linearly, and held flat beyond."""
    samples: ArrayLike | None = None
    """Shape (n, samples)."""
    mixture: tuple[ArrayLike, ArrayLike, ArrayLike] | None = None
    """Weights, means and standard deviations of Gaussians, each broadcast to (n, components)."""
    notes: Mapping[str, Any] = field(default_factory=dict)
    """What the method chose: text, numbers or lists of them, stored for the report."""
    weights: ArrayLike | None = None
    """A combiner's weights, with the shape (members,) or (members, levels), stored for the report."""
    fallback: bool = False
    """Whether a combiner gave the plain average for want of history."""


def settle(forecast: Forecast, times: int, levels: Floats, bounds: tuple[float, float] | None) -> Settled:
    """Checks a forecast, and turns it into a point and sorted quantiles inside the bounds."""
    if not isinstance(forecast, Forecast):
        raise TypeError(f"predict must return a rollcast.Forecast, not {type(forecast).__name__}")
    forms = [name for name in ("quantiles", "samples", "mixture") if getattr(forecast, name) is not None]
    if len(forms) > 1 or not (forms or forecast.point is not None):
        raise ValueError("a Forecast needs `point`, or exactly one of `quantiles`, `samples` and `mixture`")
    point = None if forecast.point is None else _checked("point", forecast.point, (times,))
    wanted, crossed = np.append(0.5, levels), 0
    if forecast.quantiles is not None:
        own = levels if forecast.levels is None else np.asarray(forecast.levels, float)
        if own.ndim != 1 or (np.diff(own, prepend=0, append=1) <= 0).any():
            raise ValueError(f"`levels` must increase strictly between 0 and 1, got {own}")
        quantiles = _checked("quantiles", forecast.quantiles, (times, len(own)))
        crossed = int((quantiles[:, 1:] < quantiles[:, :-1]).any(axis=1).sum())
        values = interpolate(np.sort(quantiles) if crossed else quantiles, own, wanted)
    elif forecast.samples is not None:
        samples = np.sort(_checked("samples", forecast.samples, (times, None)))
        values = interpolate(samples, np.linspace(0, 1, samples.shape[1]), wanted)
    elif forecast.mixture is not None:
        parts = np.broadcast_arrays(*(np.asarray(part, float) for part in forecast.mixture))
        weights, means, deviations = (_checked("mixture", part, (times, None)) for part in parts)
        values = _mixture_quantiles(weights, means, deviations, wanted)
    else:
        values = np.empty((times, len(wanted)))
        values[:] = np.asarray(point)[:, None]
    if point is not None:
        values[:, 0] = point
    values = np.ascontiguousarray(np.clip(values, *bounds) if bounds else values)
    return Settled(
        values=values,
        digest=hashlib.sha256(values.data).hexdigest()[:32],
        crossed=crossed,
        point_only=not forms,
        fallback=bool(forecast.fallback),
        notes=json.dumps(dict(forecast.notes), default=_plain),
        weights=None if forecast.weights is None else _by_member(forecast.weights, len(levels)),
    )


def interpolate(quantiles: Floats, levels: Floats, wanted: ArrayLike) -> Floats:
    """Sorted quantiles (n, levels) at other levels: linear between, flat beyond, and exact at their own."""
    place = np.interp(np.round(np.asarray(wanted), 9), np.round(levels, 9), np.arange(len(levels)))
    below = place.astype(int)
    low, high = quantiles[:, below], quantiles[:, np.minimum(below + 1, len(levels) - 1)]
    return np.minimum(low + (place - below) * (high - low), high)


def _checked(name: str, given: ArrayLike, shape: tuple[int | None, ...]) -> Floats:
    values = np.asarray(given, float)
    fits = values.ndim == len(shape) and all(
        size in (None, got) for size, got in zip(shape, values.shape, strict=True)
    )
    if not fits or not values.size:
        raise ValueError(
            f"`{name}` must have the shape {str(shape).replace('None', 'any')}, got {values.shape}"
        )
    if not (finite := np.isfinite(values)).all():
        raise ValueError(f"`{name}` holds {np.sum(~finite)} values that are NaN or infinite")
    return values


def _mixture_quantiles(weights: Floats, means: Floats, deviations: Floats, levels: Floats) -> Floats:
    from scipy.special import ndtr, ndtri

    if (weights < 0).any() or (deviations < 0).any() or not np.allclose(weights.sum(axis=1), 1):
        raise ValueError("a mixture's weights must be at least 0 and sum to 1, and its deviations at least 0")
    used = weights.any(axis=0)
    weights, means, deviations = (part[:, None, used] for part in (weights, means, deviations))
    own = means + deviations * ndtri(levels)[:, None]
    low, high = own.min(axis=2), own.max(axis=2)
    for _ in range(40 if used.sum() > 1 else 0):
        middle = (low + high) / 2
        shares = weights * ndtr((middle[..., None] - means) / np.maximum(deviations, 1e-200))
        reached = shares.sum(axis=2) >= levels
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    high[:, 1:].sort()  # neighbouring levels on one atom can differ by the bisection's last step
    return high


def _by_member(given: ArrayLike, levels: int) -> str:
    weights = np.asarray(given, float)
    if weights.ndim not in (1, 2) or weights.reshape(len(weights), -1).shape[1] not in (1, levels):
        raise ValueError(
            f"`weights` must have the shape (members,) or (members, {levels}), got {weights.shape}"
        )
    return json.dumps(weights.reshape(len(weights), -1).tolist())


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
