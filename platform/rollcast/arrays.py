"""Names for the array types, and runs of positions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Hashes = NDArray[np.uint64]


def ranges(stops: Ints, sizes: Ints) -> Ints:
    """The integers from `stop - size` up to `stop` for each pair, one run after another."""
    return np.repeat(stops - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
