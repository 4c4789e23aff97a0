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
    ends = sizes.cumsum()
    offsets, count = stops - ends, ends[-1] if len(ends) else 0
    if count and (offsets == offsets[0]).all():  # each run starts where the last one stopped
        return np.arange(offsets[0], offsets[0] + count)
    return offsets.repeat(sizes) + np.arange(count)
