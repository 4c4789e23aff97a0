"""The outcomes that the user wants neither learnt from nor scored."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta

import numpy as np

from rollcast.arrays import Bools, Floats
from rollcast.names import fold, listed
from rollcast.time import Grid

_NOT_A_FLAG = {"0", "no", "n", "false", "f", "ok", "good", "valid", "normal", "none", "nein", "non"}


def flagged(name: str, values: Mapping[str, Floats], labels: Sequence[str]) -> tuple[Bools, list[str]]:
    """Where the column holds a number other than 0, or a word that does not say no. `labels` are its indicators."""
    if not labels:
        return np.nan_to_num(values[name]) != 0, []
    words = {label: label.removeprefix(f"{name}=") for label in labels}
    flags = [label for label, word in words.items() if fold(word) not in _NOT_A_FLAG]
    marked = sum((values[label] > 0 for label in flags), np.zeros(values[labels[0]].shape)) > 0
    said = listed([words[label] for label in flags]) or "none of its words"
    return marked, [
        f"In '{name}', {said} is taken to exclude an outcome. Write 1 and 0 there to say otherwise."
    ]


def within(spans: Sequence[tuple[date, date]], grid: Grid) -> Bools:
    """The intervals that start in one of these spans. Both ends count, and a date stands for its whole day."""

    def moment(end: date, days: int) -> int:
        if isinstance(end, datetime):
            return grid.clock.moment(end) + days
        return grid.clock.moment(datetime(end.year, end.month, end.day) + timedelta(days))

    marked = np.zeros(len(grid), bool)
    for first, last in spans:
        start, stop = np.searchsorted(grid.starts, [moment(first, 0), moment(last, 1)])
        marked[start:stop] = True
    return marked
