"""Paths with and without spikes, and the choice among them on control samples."""

from collections.abc import Iterator, Sequence

import numpy as np

from rollcast import Bools, Floats
from rollcast_methods.lars.path import lars_path, moments
from rollcast_methods.lars.samples import Sample

Thresholds = tuple[float, float]
KEEP_ALL = (np.inf, np.inf)

_FLOOR = 0.2  # of the trailing size: the least that an error is divided by, since prices reach zero


def denominators(sample: Sample) -> Floats:
    """What each row's error is a percentage of (n,)."""
    return np.maximum(np.abs(sample.outcomes), _FLOOR * sample.sizes)


def find_spikes(errors: Floats, own_sizes: Floats, thresholds: Thresholds) -> Bools:
    """The rows whose error exceeds r1 times their own size, or r2 times the mean size."""
    return (np.abs(errors) > thresholds[0] * own_sizes) | (np.abs(errors) > thresholds[1] * own_sizes.mean())


class Learning:
    """The rows of a sample that have outcomes, in order of time."""

    def __init__(self, sample: Sample, models: int) -> None:
        rows = sample.scored
        self.positions, self.inputs = sample.positions[rows], sample.inputs[rows]
        self.outcomes = ((sample.outcomes - sample.means) / sample.sizes)[rows]
        self.own_sizes = (denominators(sample) / sample.sizes)[rows]
        self.members = [np.flatnonzero(sample.models[rows] == model) for model in range(models)]

    def paths(self, stop: float, candidates: Sequence[Thresholds]) -> Iterator[tuple[Floats, Bools]]:
        """For each pair of thresholds, the paths (models, 1 + p, 1 + p) on the rows before the position
        `stop`, and which rows were removed as spikes."""
        count = int(np.searchsorted(self.positions, stop))
        # A weekday that has no rows yet learns from all of them.
        members = [rows[rows < count] if (rows < count).any() else np.arange(count) for rows in self.members]
        sums = [moments(self.inputs[rows], self.outcomes[rows]) for rows in members]
        whole, errors = [lars_path(each) for each in sums], np.zeros(count)
        for rows, path in zip(self.members, whole, strict=True):
            own = rows[rows < count]
            errors[own] = self.outcomes[own] - path[0, -1] - self.inputs[own] @ path[1:, -1]
        for thresholds in candidates:
            spikes, paths = find_spikes(errors, self.own_sizes[:count], thresholds), list(whole)
            for model, rows in enumerate(members):
                removed = rows[spikes[rows]]
                if 2 * len(removed) > len(rows):  # then they are the rule, not spikes
                    spikes[rows] = False
                elif len(removed):
                    paths[model] = lars_path(
                        sums[model] - moments(self.inputs[removed], self.outcomes[removed])
                    )
            yield np.array(paths), spikes


def control_errors(learning: Learning, control: Sample, candidates: Sequence[Thresholds]) -> Floats:
    """The control sample's MAPE (len(candidates), 1 + p) after each step, learning from what came before."""
    rows = control.scored
    outcomes, sizes = control.outcomes[rows, None], denominators(control)[rows, None]
    return np.array(
        [
            (np.abs(control.forecast(paths)[rows] - outcomes) / sizes).mean(axis=0)
            for paths, _ in learning.paths(control.positions[control.in_window][0], candidates)
        ]
    )
