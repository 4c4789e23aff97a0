"""Rows that share a stamp."""

from rollcast.errors import RollcastError


class DuplicateStamps(RollcastError):
    """Two rows claim the same interval, and the source has no `duplicates` rule."""

    def __init__(self, message: str, autumn_hour: bool = False) -> None:
        super().__init__(message)
        self.autumn_hour = autumn_hour
        """Whether every repeat looks like the hour that comes twice when clocks go back."""
