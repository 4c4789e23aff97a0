"""Finds the values of a column that look like faults, each from the values up to the moment of the doubt."""

from rollcast.screening.column import screen
from rollcast.screening.doubts import NEVER, REASONS, Doubts, UnitChange
from rollcast.screening.readings import Nature

__all__ = ["NEVER", "REASONS", "Doubts", "Nature", "UnitChange", "screen"]
