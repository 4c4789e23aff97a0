"""Names, counts and shares in sentences."""

from collections.abc import Sequence

_NAMES_LISTED = 4


def named(names: Sequence[str], conjunction: str = "and") -> str:
    """In quotes, since a method may be called "best" or "average"."""
    return listed([f"'{name}'" for name in names], conjunction)


def listed(items: Sequence[str], conjunction: str = "and") -> str:
    if len(items) > _NAMES_LISTED:
        items = [*items[: _NAMES_LISTED - 1], f"{len(items) - _NAMES_LISTED + 1:,} others"]
    return f" {conjunction} ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or f'{noun}s'}"


def percent(share: float) -> str:
    if abs(share) >= 0.001:
        return f"{share:.1%}"
    return f"{share:.2%}" if abs(share) >= 0.0001 else "under 0.01%"
