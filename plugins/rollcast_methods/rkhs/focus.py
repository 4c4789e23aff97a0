"""Putting the inputs on scales that suit one round kernel."""

import numpy as np

from rollcast import Floats

_BINS = 10
_RIDGE = 1.0  # for each input, against the sum of squares of a standardised one


def input_map(standard: Floats, outcomes: Floats, focus: float) -> Floats:
    """A matrix (p, p + 1) that takes standardised inputs (n, p) to coordinates whose total variance is 1.

    The share `focus` of it lies along a ridge regression's forecast. The rest goes to the inputs by relevance.
    """
    centred, count = outcomes - outcomes.mean(), standard.shape[1]
    ridge = _RIDGE * count * np.eye(count)
    slopes = np.linalg.solve(standard.T @ standard + ridge, standard.T @ centred)
    slopes *= np.sqrt(focus) / ((standard @ slopes).std() or 1)
    relevance = _relevance(standard, centred)
    relevance *= np.sqrt(1 - focus) / (np.linalg.norm(relevance) or 1)
    return np.column_stack([np.diag(relevance), slopes])


def _relevance(inputs: Floats, centred: Floats) -> Floats:
    """In proportion to each input's correlation ratio with the outcomes, so a U-shaped effect counts too."""
    relevance = np.zeros(inputs.shape[1])
    for index in np.flatnonzero(inputs.any(axis=0)):
        column = inputs[:, index]
        edges = np.quantile(column, np.arange(1, _BINS) / _BINS)
        # Counting from both sides gives a value that many rows share, such as an indicator's, its own bin.
        bins = np.searchsorted(edges, column, "left") + np.searchsorted(edges, column, "right")
        relevance[index] = np.sqrt(np.sum(np.bincount(bins, centred) ** 2 / np.bincount(bins).clip(1)))
    return relevance
