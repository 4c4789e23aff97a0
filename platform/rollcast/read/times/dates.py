"""Decides, from a whole column, what its dates mean: their order, or the number that stands for them."""

from collections.abc import Callable

import numpy as np

from rollcast.arrays import Floats, Ints
from rollcast.errors import RollcastError
from rollcast.read.cells.numerals import to_float
from rollcast.read.cells.spelling import Date, full_year
from rollcast.read.context import Reading
from rollcast.time import DAY, MINUTE, Clock

INVALID = np.iinfo(np.int64).min
_ORDERS = {"dmy": [2, 1, 0], "mdy": [2, 0, 1], "ymd": [0, 1, 2]}
_IN_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_EPOCHS = {"seconds": 1e6, "milliseconds": 1e3, "microseconds": 1.0, "nanoseconds": 1e-3}


def midnights(parts: Ints) -> Ints:
    """(n, 3) years, months and days -> (n,) microseconds; INVALID where there is no such date."""
    year, month, day = parts.T
    first = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    date = first.astype("M8[D]") + (day - 1)
    valid = (month >= 1) & (month <= 12) & (date.astype("M8[M]") == first) & (year >= 0) & (year <= 9999)
    return np.where(valid, date.view(np.int64) * DAY, INVALID)


def in_order(dates: list[Date], order: str) -> Ints:
    parts = np.array([date.numbers for date in dates], np.int64).reshape(-1, 3)
    is_open = np.array([date.separator is not None for date in dates])
    parts[is_open] = parts[is_open][:, _ORDERS[order]]
    parts[is_open, 0] = [full_year(year) for year in parts[is_open, 0]]
    return midnights(parts)


def choose_order(
    dates: list[Date], within_days: bool, misfit: Callable[[Ints], float], where: str, reading: Reading
) -> str:
    """The order under which the distinct `dates` exist, lie close together and fit the clock changes.

    `misfit` scores the midnights of an order against what the rows show of their zone.
    """
    written = [date for date in dates if date.separator is not None]
    if reading.source.date_order or not written:
        return reading.source.date_order or "ymd"
    days = {order: in_order(dates, order) for order in _ORDERS}
    orders = _best(list(_ORDERS), lambda order: (days[order] == INVALID).sum())
    if (days[orders[0]] == INVALID).any():
        return orders[0]  # the caller names the row that fits no order
    if len(orders) > 1:
        density = {order: _density(days[order], within_days) for order in orders}
        orders = [order for order in orders if 2.5 * density[order] > max(density.values())]
        orders = _best(orders, lambda order: misfit(days[order]))
        # By custom, dots go with the day first, and only dashes with a short year first.
        orders = _best(orders, lambda order: order == "ymd" and written[0].separator != "-")
        orders = _best(orders, lambda order: order != "dmy" and written[0].separator == ".")
        orders = _best(orders, lambda order: order not in reading.guesses.get("date_order", []))
    if differing := [order for order in orders if (days[order] != days[orders[0]]).any()]:
        at = int((days[differing[0]] != days[orders[0]]).argmax())
        first, second = (Clock().text(days[order][at])[:10] for order in (orders[0], differing[0]))
        example = str(dates[at].separator).join(f"{number:02}" for number in dates[at].numbers)
        raise RollcastError(
            f"{where}: the dates are ambiguous, as {example} could be {first} or {second}. "
            f'Set date_order = "{orders[0]}" for the first, or "{differing[0]}" for the second (--date-order).'
        )
    _refuse_half_swapped(dates, days[orders[0]], where)
    reading.guess("date_order", orders[0], f"Dates are read with the {_IN_WORDS[orders[0]]}.")
    return orders[0]


def _best(orders: list[str], cost: Callable[[str], float]) -> list[str]:
    costs = [cost(order) for order in orders]
    return [order for order, own in zip(orders, costs, strict=True) if own == min(costs)]


def _density(days: Ints, within_days: bool) -> float:
    """The share of neighbouring dates that are a day apart (or, without times of day, a week or a month)."""
    gaps = np.diff(np.unique(days)) // DAY
    if not len(gaps):
        return 1.0
    steps = [1.0] if within_days else [1.0, 7.0, 30.4]
    return max(len(gaps) * step / gaps.sum() for step in steps if gaps.min() >= 0.9 * step)


def _refuse_half_swapped(dates: list[Date], days: Ints, where: str) -> None:
    """A spreadsheet set to the other order converts the days up to the 12th, wrongly, and leaves the rest."""
    typed = np.array([date.separator is None for date in dates])
    if typed.any():
        swapped = midnights(np.array([date.numbers for date in dates])[:, [0, 2, 1]])
        if (swapped[typed] != INVALID).all() and (
            np.sum(np.diff(np.sort(np.where(typed, swapped, days))) == DAY)
            > np.sum(np.diff(np.sort(days)) == DAY)
        ):
            raise RollcastError(
                f"{where}: some dates seem to have day and month swapped, as happens when a spreadsheet "
                "opens a file from another country. Use the original download."
            )


def to_number(cell: str | float) -> float:
    """A cell of a time column as a number, or NaN."""
    number = to_float(cell.replace(",", "."), ".") if isinstance(cell, str) else cell
    return np.nan if number is None else float(number)


def number_form(numbers: Floats) -> str | None:
    """What numbers count: "digits" as in 2024013112, "months", spreadsheet "days", or an epoch's unit."""
    known = np.sort(numbers[np.isfinite(numbers)])
    if not len(known):
        return None
    usual = known[len(known) // 2]
    digits = f"{usual:.0f}"
    if usual % 1 == 0 and digits[:2] in ("19", "20") and "01" <= digits[4:6] <= "12":
        if len(digits) == 6:
            return "months"
        if len(digits) in (8, 10, 12, 14) and "01" <= digits[6:8] <= "31":
            return "digits"
    if 18_000 < usual < 73_000:
        return "days"
    if usual % 1 == 0 and len(digits) in (7, 8) and digits[-4:-2] in ("19", "20"):
        return "digits"
    return next((unit for unit, scale in _EPOCHS.items() if 3e14 < usual * scale < 4.2e15), None)


def from_numbers(numbers: Floats, form: str) -> Ints:
    """Microseconds for spreadsheet days or an epoch's unit."""
    microseconds = (numbers - 25_569) * DAY if form == "days" else numbers * _EPOCHS[form]
    valid = np.abs(microseconds) < 2.6e17
    rounded = round_time(np.where(valid, microseconds, 0), 5e6 if form == "days" else 0)
    return np.where(valid, rounded, INVALID)


def round_time(microseconds: Floats, slack: float) -> Ints:
    """To minutes if all are within `slack` of one, as fractions of a day are inexact; else to seconds."""
    near = np.abs(microseconds - np.round(microseconds / MINUTE) * MINUTE).max() <= slack
    unit = MINUTE if near else 1_000_000
    return np.round(microseconds / unit).astype(np.int64) * unit
