"""The one place that asks what time it is."""

from datetime import UTC, datetime

from rollcast.time.clock import Clock


def _read() -> datetime:
    return datetime.now(UTC)


def utc_now() -> datetime:
    """To the second, and without a zone, as the workspace keeps it."""
    return _read().astimezone(UTC).replace(tzinfo=None, microsecond=0)


def now(clock: Clock) -> int:
    """Data without a time zone is taken to follow this machine's clock."""
    return clock.moment(_read().astimezone())
