"""Linear quantile regression at many levels at once, by ADMM.

Juban, Ohlsson, Maasoumy, Poirier and Kolter (2016), "A multiple quantile regression approach to the wind,
solar, and price tracks of GEFCom2014". For each level τ, with y standardised and b unpenalised:

    minimise  Σ_i w_i · pinball_τ(y_i − b − x_i·θ)  +  penalty/2 · ‖θ‖²

ADMM splits the residuals off as variables of their own, and alternates a ridge regression, which all levels
share, with a clip. The rest is ours: a basis in which that regression is diagonal, a step for each level,
over-relaxation, single precision, and a stop on the duality gap.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import saxpy, sgemm

from rollcast import Floats

_RELAXATION = 1.7
_SWEEPS_PER_CHECK = 10
_MAX_CHECKS = 200
_BLOCK_ROWS = 512


@dataclass(frozen=True)
class QuantileModel:
    """One affine function of the design for each level."""

    intercepts: Floats  # (Q,)
    slopes: Floats  # (p, Q)

    def predict(self, design: Floats) -> Floats:
        """Quantiles (m, Q) for a design (m, p). They may cross: sorting is left to the caller."""
        return design @ self.slopes + self.intercepts


def fit_quantiles(
    design: Floats,
    outcomes: Floats,
    levels: Floats,
    *,
    penalty: float = 0.0,
    weights: Floats | None = None,
    tolerance: float = 1e-3,
) -> QuantileModel:
    """Fit `outcomes` (n,) on `design` (n, p) and an intercept, at each of `levels` (Q,)."""
    design, outcomes, levels = (np.asarray(each, dtype=float) for each in (design, outcomes, levels))
    weights = np.ones(len(outcomes)) if weights is None else np.asarray(weights, dtype=float)
    total = weights.sum()
    centre = weights @ outcomes / total
    spread = np.sqrt(weights @ (outcomes - centre) ** 2 / total) or 1.0
    y = (outcomes - centre) / spread
    means = weights @ design / total
    centred = np.where(np.ptp(design, axis=0) > 0, design - means, 0)
    gram = centred.T @ (centred * weights[:, None])
    both = gram + penalty * np.eye(len(gram))
    norms = np.sqrt(np.diag(both))
    norms[norms == 0] = np.inf
    values, vectors = np.linalg.eigh(both / np.outer(norms, norms))
    kept = values > 1e-14 * values.max(initial=0)
    transform = vectors[:, kept] / np.sqrt(values[kept]) / norms[:, None]
    ridge, rotation = np.linalg.eigh(penalty * transform.T @ transform)
    transform = transform @ rotation
    ridge = np.r_[0, ridge.clip(0, 1)][:, None]
    basis = np.column_stack([np.full(len(y), total**-0.5), centred @ transform])
    start = basis.T @ (weights * y)
    residuals = y - basis @ start
    scale = max(weights @ np.abs(residuals) / total, 1e-9)
    rho = 7 * levels * (1 - levels) / scale
    rows = np.column_stack([basis, residuals]).astype(np.float32)
    weighted = (basis * weights[:, None]).astype(np.float32)
    theta = np.zeros((len(start), len(levels)))
    offsets = np.quantile(residuals, levels)
    theta[0] = offsets * total**0.5
    anchor = (1 - ridge) * theta
    duals = np.tile((1 - levels).astype(np.float32), (len(y), 1))
    state = ((residuals[:, None] - offsets) * rho + duals).astype(np.float32)
    gradient = np.zeros_like(theta)
    neutral = np.outer(weighted.sum(axis=0, dtype=float), 1 - levels)
    previous = np.inf
    for _ in range(_MAX_CHECKS):
        for _ in range(_SWEEPS_PER_CHECK):
            theta = (rho * anchor + gradient - ridge * start[:, None]) / (rho * (1 - ridge) + ridge)
            step = (np.vstack([-theta, np.ones(len(levels))]) * rho * _RELAXATION).astype(np.float32)
            new = -neutral
            for first in range(0, len(y), _BLOCK_ROWS):
                block = slice(first, first + _BLOCK_ROWS)
                saxpy(duals[block].ravel(), state[block].ravel(), a=_RELAXATION / (1 - _RELAXATION))
                sgemm(1, step.T, rows[block].T, 1 - _RELAXATION, state[block].T, overwrite_c=True)
                state[block].clip(0, 1, out=duals[block])
                new += weighted[block].T @ duals[block]
            anchor += _RELAXATION * ((1 - ridge) * theta - anchor) + (new - gradient) / rho
            gradient = new
        errors = rows @ np.vstack([-theta, np.ones(len(levels))]).astype(np.float32)
        loss = weights @ (np.maximum(errors, 0) - (1 - levels).astype(np.float32) * errors)
        loss += (ridge * (theta + start[:, None]) ** 2).sum(axis=0) / 2
        if np.abs(previous - loss).max() <= tolerance * max(loss.mean(), 1e-9 * total):
            break
        previous = loss
    theta = (theta + start[:, None]) * spread
    slopes = transform @ theta[1:]
    return QuantileModel(centre + theta[0] * total**-0.5 - means @ slopes, slopes)
