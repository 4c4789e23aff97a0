"""The training data of a regression, and the means to build the same inputs for later rows."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from rollcast import Bools, Floats, RollcastError, Rows, View
from rollcast_methods.toolkit.features.terms import Term
from rollcast_methods.toolkit.transforms import Transform, TransformName

_ROWS_ALWAYS_KEPT = 40_000


class Design:
    """What `Features.fit` learns. It keeps no view, so it serves at any later origin."""

    names: list[str]
    terms: list[Term]
    inputs: Floats
    """Shape (n, p), with nothing missing. Those made from the target are transformed like it."""
    outcomes: Floats
    """Shape (n,), transformed."""
    rows: Rows
    """The training rows. Their positions belong to the view that was fitted."""
    notes: dict[str, Any]
    """What was left out or filled in, for `Forecast.notes`."""

    def __init__(self, view: View, terms: Sequence[Term], transform: TransformName) -> None:
        rows = _thinned(view.training_rows())
        if not len(rows):
            raise RollcastError(
                f"series '{view.series}' has no known outcome of an earlier window to learn from at "
                f"{view.origin}. Start the schedule later, or lengthen `train`."
            )
        outcomes = view.values()[rows.positions]
        self.terms, self._transform = list(terms), Transform.fit(transform, outcomes)
        columns = self._columns(view, rows)
        missing = np.isnan(columns)
        empty = np.all(missing, axis=1).reshape(-1)
        self.notes = {"empty features": [term.name for term in compress(terms, empty)]} if empty.any() else {}
        if empty.any():
            self.terms, columns, missing = list(compress(terms, ~empty)), columns[~empty], missing[~empty]
        self.names = [term.name for term in self.terms]

        first = _warm_up(missing[[term.key == "lags" for term in self.terms]])
        columns, missing = columns[:, first:], missing[:, first:]
        self._means = columns.mean(axis=1)
        for index in np.flatnonzero(np.isnan(self._means)):
            present = columns[index, ~missing[index]]
            columns[index, missing[index]] = self._means[index] = present.mean() if present.size else 0.0
        if filled := int(np.count_nonzero(missing)):
            self.notes["filled in training"] = filled
        self.inputs, self.outcomes, self.rows = columns.T, self.transform(outcomes[first:]), rows[first:]

    def matrix(self, view: View, rows: Rows) -> Floats:
        """The inputs (m, p) of any rows of any view. A missing one takes its mean in training."""
        inputs = self._columns(view, rows).T
        return np.where(np.isnan(inputs), self._means, inputs)

    def window(self, view: View) -> Floats:
        """The inputs (m, p) of the rows to forecast."""
        return self.matrix(view, view.window_rows())

    def window_with_notes(self, view: View) -> tuple[Floats, dict[str, Any]]:
        """`window`, and `notes` with the features that had to be filled in for it."""
        columns = self._columns(view, view.window_rows())
        filled = [name for name, column in zip(self.names, columns, strict=True) if np.isnan(column).any()]
        notes = self.notes | ({"filled in the window": filled} if filled else {})
        return np.where(np.isnan(columns.T), self._means, columns.T), notes

    def transform(self, values: Floats) -> Floats:
        """Values of the target, of any shape, on the scale of `outcomes`."""
        return self._transform.apply(values)

    def restore(self, values: Floats) -> Floats:
        """Values on the scale of `outcomes`, back in the target's unit."""
        return self._transform.undo(values)

    def forget_training(self) -> None:
        """Empties `inputs`, `outcomes` and `rows`, so that a fitted model stays small."""
        self.inputs, self.outcomes = np.empty((0, len(self.terms))), np.empty(0)
        self.rows = self.rows[np.empty(0, int)]

    def _columns(self, view: View, rows: Rows) -> Floats:
        columns = np.empty((len(self.terms), len(rows)))
        for column, term in zip(columns, self.terms if len(rows) else (), strict=False):
            values = term(view, rows)
            # The other series' outcomes may have other scales and signs.
            own = term.column == view.context.target and term.key != "others"
            column[:] = self.transform(values) if own else values
        return columns


def _thinned(rows: Rows) -> Rows:
    """Overlapping windows repeat each outcome at many leads, so about one row for each will do."""
    if len(rows) <= _ROWS_ALWAYS_KEPT:
        return rows
    allowed = max(_ROWS_ALWAYS_KEPT, 1.25 * np.count_nonzero(np.bincount(rows.positions)))
    if len(rows) <= allowed:
        return rows
    return rows[np.sort(np.random.default_rng(0).choice(len(rows), int(allowed), replace=False))]


def _warm_up(missing: Bools) -> int:
    """The number of first rows whose lags (k, n) reach back before the data, unless that is over half."""
    firsts = missing.argmin(axis=1)
    return int(firsts[firsts <= missing.shape[1] // 2].max(initial=0))
