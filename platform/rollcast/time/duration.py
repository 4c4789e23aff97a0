"""Spans of time such as "1d12h", which mix calendar and elapsed units."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pydantic_core import core_schema

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
YEAR = DAY * 1461 // 4

ELAPSED = {"s": SECOND, "min": MINUTE, "h": HOUR}
DAYS = {"d": 1, "w": 7}
MONTHS = {"mo": 1, "y": 12}
_TYPICAL = ELAPSED | {"d": DAY, "w": 7 * DAY, "mo": YEAR // 12, "y": YEAR}
_PART = re.compile(r"\s*(\d+)\s*([a-z]+)\s*")


@dataclass(frozen=True, init=False)
class Duration:
    """`s`, `min` and `h` are elapsed time; `d`, `w`, `mo` and `y` are calendar time on the data's clock.

    The parts apply from left to right. As a pydantic field, it is read from text.
    """

    parts: tuple[tuple[int, str], ...]

    def __init__(self, text: str | Duration) -> None:
        object.__setattr__(self, "parts", text.parts if isinstance(text, Duration) else _parse(text))

    @classmethod
    def elapsed(cls, microseconds: int) -> Duration:
        """That much elapsed time, in the largest unit that divides it."""
        unit = next((unit for unit in ("h", "min") if microseconds % ELAPSED[unit] == 0), "s")
        return cls(f"{microseconds // ELAPSED[unit]}{unit}")

    @cached_property
    def typical(self) -> int:
        """The length in microseconds, taking days of 24 hours and average months."""
        return sum(count * _TYPICAL[unit] for count, unit in self.parts)

    @property
    def hours(self) -> float:
        """The typical length in hours."""
        return self.typical / HOUR

    @property
    def is_elapsed(self) -> bool:
        """Whether the length is the same wherever it starts."""
        return all(unit in ELAPSED for _, unit in self.parts)

    def __reduce__(self) -> tuple[Any, ...]:
        return Duration, (str(self),)

    def __deepcopy__(self, memo: object) -> Duration:
        return self

    def __mul__(self, times: int) -> Duration:
        return Duration("".join(f"{count * times}{unit}" for count, unit in self.parts))

    def __bool__(self) -> bool:
        return self.typical > 0

    def __str__(self) -> str:
        return "".join(f"{count}{unit}" for count, unit in self.parts)

    def __repr__(self) -> str:
        return f"Duration('{self}')"

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(
            cls,
            json_schema_input_schema=core_schema.str_schema(),
            serialization=core_schema.to_string_ser_schema(),
        )


def _parse(text: object) -> tuple[tuple[int, str], ...]:
    advice = 'Write a whole number and a unit (min, h, d, w, mo, y), such as "15min", "7d" or "1d12h"'
    if not isinstance(text, str) or not re.fullmatch(f"(?:{_PART.pattern})+", text.lower()):
        raise ValueError(f"{text!r} is not a duration. {advice}")
    parts = tuple((int(count), unit) for count, unit in _PART.findall(text.lower()))
    for count, unit in parts:
        if unit == "m":
            raise ValueError(
                f'{text!r} is ambiguous. Write "{count}min" for minutes or "{count}mo" for months'
            )
        if unit not in _TYPICAL:
            raise ValueError(f"{text!r} has the unknown unit '{unit}'. {advice}")
        if count * _TYPICAL[unit] > 200 * YEAR:
            raise ValueError(f"{text!r} is longer than the limit of 200 years")
    return parts
