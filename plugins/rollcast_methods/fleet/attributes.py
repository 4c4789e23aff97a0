"""The `static` columns as numbers."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from rollcast import Floats, View

_MOST_LABELS = 16  # of one column
_LEAST_SERIES = 3  # a rarer label could only tell the networks which series it is


class Attributes:
    """A number becomes its rank in the fleet, from 0 to 1, and each common label an indicator."""

    def __init__(self, views: Iterable[View]) -> None:
        records = [view.static for view in views]
        self.numbers: dict[str, Floats] = {}
        self.labels: list[tuple[str, str]] = []
        for name in sorted(records[0]):
            values = [record[name] for record in records]
            if len(numbers := np.unique([each for each in values if isinstance(each, float)])) > 1:
                self.numbers[name] = numbers
            counts = Counter(sorted(each for each in values if isinstance(each, str)))
            self.labels += [
                (name, label) for label, count in counts.most_common(_MOST_LABELS) if count >= _LEAST_SERIES
            ]

    def of(self, view: View) -> list[float]:
        """NaN for a number that the series lacks."""
        ranks = [
            np.interp(value, numbers, np.linspace(0, 1, len(numbers)))
            if isinstance(value := view.static[name], float)
            else np.nan
            for name, numbers in self.numbers.items()
        ]
        return [*ranks, *(view.static[name] == label for name, label in self.labels)]
