"""What the networks see: the shared features, measured from where things stood at each row's origin.

The target becomes asinh((y − level) / scale), with the level and scale of the last weeks. A calm year and a
wild one then look alike, and both teach the same lesson.
"""

from dataclasses import dataclass, replace

import numpy as np

from rollcast import Duration, Floats, Ints, Rows, View
from rollcast_methods.toolkit.features import Features, lookups
from rollcast_methods.toolkit.history import mean_before
from rollcast_methods.toolkit.scaling import Scaler

_LIMIT = 8.0  # on standardised inputs and on the scaled target
_DAY = Duration("1d")


def with_defaults(features: Features) -> Features:
    """The rich defaults unless inputs are named. The networks scale the target themselves."""
    rich = not features.names_inputs if features.rich is None else features.rich
    return features.model_copy(update={"rich": rich, "transform": features.transform or "none"})


@dataclass(frozen=True)
class Anchors:
    """The target's recent level and scale, as each row's origin knew them. All are (n, 1)."""

    level: Floats
    scale: Floats
    unrest: Floats
    """The size of the last days' changes, as a share of the scale."""

    def of_first(self, rows: int) -> "Anchors":
        return Anchors(self.level[:rows], self.scale[:rows], self.unrest[:rows])

    def apply(self, values: Floats) -> Floats:
        return np.arcsinh((values - self.level) / self.scale)

    def undo(self, values: Floats) -> Floats:
        return self.level + self.scale * np.sinh(values.clip(-_LIMIT, _LIMIT))


class Encoder:
    """Turns rows into the networks' inputs and outcomes. It keeps no view."""

    def __init__(self, features: Features, view: View) -> None:
        self.design = features.fit(view)
        self.rows = self.design.rows
        raw, _ = self._raw(view, self.rows, self.design.inputs)
        self.design.forget_training()
        self.scaler = Scaler.fit(raw, tame=True, roots=False)

    def encode(self, view: View, rows: Rows, matrix: Floats) -> tuple[Floats, Anchors]:
        """The inputs (n, p) for the design's `matrix` of some rows, and what scales the target in them."""
        raw, anchors = self._raw(view, rows, matrix)
        return self.scaler(raw).clip(-_LIMIT, _LIMIT).astype(np.float32), anchors

    def examples(self, view: View, rows: Rows) -> tuple[Floats, Floats]:
        """The inputs (n, p) and scaled outcomes (n,) of training rows."""
        inputs, anchors = self.encode(view, rows, self.design.matrix(view, rows))
        outcomes = anchors.apply(self.design.transform(view.values()[rows.positions, None]))
        return inputs, outcomes[:, 0].clip(-_LIMIT, _LIMIT).astype(np.float32)

    def _raw(self, view: View, rows: Rows, matrix: Floats) -> tuple[Floats, Anchors]:
        context, terms = view.context, self.design.terms
        unknown = view.known_until(context.target, rows)
        anchors = find_anchors(self.design.transform(view.values()), unknown, context.step)
        raw = matrix.copy()
        own = [term.column == context.target for term in terms]
        raw[:, own] = anchors.apply(matrix[:, own])
        extras = [np.log(anchors.scale), np.log(anchors.unrest + 0.01)]
        latest = replace(rows, positions=(unknown - 1).clip(0))
        detailed = {
            term.column
            for term in terms
            if term.key in ("lags", "leads") and context.columns[str(term.column)].ahead
        }
        for index, term in enumerate(terms):
            if term.key == "columns" and term.name == term.column != context.target:
                # A covariate's other terms say most as differences from its value at the row's time.
                now = matrix[:, [index]]
                raw[:, [other.column == term.column and other is not term for other in terms]] -= now
                if term.column in detailed:
                    extras.append(lookups.current(view, latest, term.column)[:, None] - now)
                    extras.append(lookups.rolling(view, latest, term.column, _DAY)[:, None] - now)
        return np.hstack([raw, *map(np.nan_to_num, extras)]), anchors


def find_anchors(values: Floats, unknown: Ints, step: Duration) -> Anchors:
    """From the outcomes before each of the positions `unknown`. Missing ones are stepped over."""
    day = max(round(24 / step.hours), 1)
    present = np.flatnonzero(~np.isnan(values))
    outcomes, seen = values[present], np.searchsorted(present, unknown).clip(1)[:, None]
    numbers = np.arange(len(outcomes))
    deviations = np.abs(outcomes - mean_before(outcomes, numbers.clip(1), 7 * day))
    changes = np.abs(outcomes - outcomes[(numbers - day).clip(0)])
    # After a flat spell the scale must not vanish.
    floor = 0.1 * mean_before(deviations, seen, len(outcomes)) + 1e-9
    scale = 2 * np.maximum(mean_before(deviations, seen, 28 * day), floor)
    return Anchors(mean_before(outcomes, seen, 7 * day), scale, mean_before(changes, seen, 3 * day) / scale)
