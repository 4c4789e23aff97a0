"""The origins of a run."""

from dataclasses import dataclass

from rollcast.arrays import Bools, Ints
from rollcast.time.cadence import Cadence


@dataclass(frozen=True, eq=False)
class Schedule:
    origins: Ints
    scored: Bools
    cadence: Cadence
    """The schedule extended back through the history, for training rows."""
    irregular: frozenset[int]
    """The origins that are listed one by one. Each is the anchor of its own training rows."""
    notes: tuple[str, ...] = ()
