"""The path of least angle regression (Efron, Hastie, Johnstone and Tibshirani, 2004), from sums of products.

scikit-learn's `lars_path` leaves this path once a coefficient changes sign, and warns on collinear columns,
which indicators always are.
"""

import numpy as np

from rollcast import Floats

_COLLINEAR = 1e-8  # a column with less of its variance unexplained by the active ones cannot enter


def moments(inputs: Floats, outcomes: Floats) -> Floats:
    """The sums of products (p + 2, p + 2) of 1, the inputs (n, p) and the outcomes. They add over rows."""
    table = np.column_stack([np.ones(len(outcomes)), inputs, outcomes])
    return table.T @ table


def lars_path(sums: Floats) -> Floats:
    """The intercept and p slopes (1 + p, 1 + p) after 0, 1, ..., p steps, from `moments`.

    Columns are standardised. A path that ends early, at least squares or at one column for every two
    rows, repeats its last step.
    """
    count = sums[0, 0]
    means = sums[0, 1:] / count
    covariances = sums[1:, 1:] / count - np.outer(means, means)
    variances = np.diag(covariances)[:-1]
    scales = np.where(variances > 1e-10, variances.clip(1e-10) ** -0.5, 0)
    gram = covariances[:-1, :-1] * np.outer(scales, scales)
    slopes = scales[:, None] * _walk(gram, covariances[:-1, -1] * scales, int(count) // 2)
    return np.vstack([means[-1] - means[:-1] @ slopes, slopes])


def _walk(gram: Floats, correlations: Floats, most_steps: int) -> Floats:
    """Slopes (p, 1 + p). Each step heads for least squares on the active columns until another ties."""
    size = len(gram)
    path, direction = np.zeros((size, size + 1)), np.zeros(size)
    basis, products = np.zeros((2, size, size))  # orthonormal mixes of the active columns, and basis @ gram
    unexplained, entering = np.diag(gram).copy(), np.abs(correlations).argmax()
    for step in range(min(size, most_steps)):
        highest = abs(correlations[entering])
        if highest < 1e-12:
            break
        basis[step] = -products[:step, entering] @ basis[:step]
        basis[step, entering] = 1
        basis[step] /= np.sqrt(unexplained[entering])
        products[step] = gram @ basis[step]
        unexplained -= products[step] ** 2
        direction += basis[step] * (basis[step] @ correlations)
        change = gram @ direction
        free = np.flatnonzero(unexplained > _COLLINEAR)
        signs = np.array([[1], [-1]])
        gaps, closing = highest - signs * correlations[free], highest - signs * change[free]
        ties = np.divide(gaps.clip(0), closing, out=np.ones_like(gaps), where=closing > 0).min(axis=0)
        share = ties.min(initial=1)
        path[:, step + 1 :] += share * direction[:, None]
        if share == 1:
            break
        correlations, entering = correlations - share * change, free[ties.argmin()]
        direction *= 1 - share
    return path
