"""Finds columns that are declared as known ahead but look like the outcome itself."""

import numpy as np

from rollcast.arrays import Floats
from rollcast.data.dataset import Dataset
from rollcast.time import Duration

_SERIES_TRIED = 5
_ROWS_TRIED = 10_000


def find_copies(dataset: Dataset) -> list[str]:
    """A warning for each such column."""
    warnings, within_day = [], dataset.grid.step.hours < 24
    tried = slice(_SERIES_TRIED), slice(max(0, dataset.end - _ROWS_TRIED), dataset.end)
    for name, values in dataset.values.items():
        if not dataset.columns[name].ahead:
            continue
        pairs = zip(values[tried], dataset.outcomes[tried], strict=True)
        if shares := [share for pair in pairs if (share := _unexplained(*pair, within_day)) is not None]:
            warnings.append(
                f"'{name}' is declared as {dataset.columns[name].known}, but looks like a copy of the target "
                f"'{dataset.target}': it explains all but {min(shares):.1%} of its spread. If it was not really "
                "available at the origin, the scores are far too good. Declare it as `observed`, or leave it out."
            )
    return warnings


def looks_like_copy(forecasts: Floats, outcomes: Floats, step: Duration) -> bool:
    return _unexplained(forecasts, outcomes, step.hours < 24) is not None


@np.errstate(over="ignore", invalid="ignore")  # a placeholder such as 1e300 makes the share NaN
def _unexplained(column: Floats, outcomes: Floats, within_day: bool) -> float | None:
    """The share of the outcomes' deviation that a line in the column leaves, if that is suspicious.

    A real forecast errs in the same direction for hours on end, so small errors without memory give a copy away.
    """
    for own, target in ((column, outcomes), (column[1:], outcomes[:-1]), (column[:-1], outcomes[1:])):
        both = ~np.isnan(own + target)
        if both.sum() < 30 or not np.ptp(own[both]) or not np.ptp(target[both]):
            continue
        x, y = own[both] - own[both].mean(), target[both] - target[both].mean()
        errors = y - x * (x @ y) / (x @ x)
        share = float(np.sqrt(errors @ errors / (y @ y)))
        if share < 0.03 or (
            share < (0.35 if within_day else 0.12) and errors[1:] @ errors[:-1] < 0.25 * errors @ errors
        ):
            return share
    return None
