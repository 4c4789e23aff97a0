"""Splits a text file into cells."""

import csv
import io
import re
from itertools import islice

from rollcast.errors import RollcastError
from rollcast.read.cells.kinds import Kind, kind, plain
from rollcast.read.context import Reading
from rollcast.read.layout.header import SAMPLE_ROWS

_WORTH = {Kind.DATE: 2, Kind.NUMBER: 1, Kind.CLOCK: 1}


def split(name: str, text: str, reading: Reading) -> tuple[list[list[str]], list[int], str]:
    """The rows of cells, the line on which each starts, and the separator."""
    lines = io.StringIO(text, newline=None).readlines()
    separator = reading.source.separator
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)):
        separator, lines[0] = separator or declared[1], "\n"
    if _quoted_whole(lines[:SAMPLE_ROWS]):
        lines = [line.strip()[1:-1].replace('""', '"') if line[0] == '"' else line for line in lines]
    if not separator:
        separator = (_commonest_separator if reading.timeless else _guess_separator)(lines[:SAMPLE_ROWS])
        if separator != ",":
            reading.guess("separator", separator, f"Fields are separated by {separator!r}.")
    if separator == " ":
        lines = [line.replace("\t", " ").strip() + "\n" for line in lines]
    rows, numbers, last = [], [], 0
    try:
        for row in (reader := csv.reader(lines, delimiter=separator, skipinitialspace=True)):
            if reader.line_num > last + 1 and _swallows_rows(row, separator):
                raise csv.Error
            rows.append(row)
            numbers.append(last + 1)
            last = reader.line_num
    except (csv.Error, ValueError):
        problem = "a quote opens and does not close, or a field is far too long. Correct the row."
        raise RollcastError(f"{name}, row {last + 1}: {problem}") from None
    if separator == " ":
        rows = _rejoin_stamps(rows)
    elif separator == "\t" and _aligned_by_eye(rows):
        reading.note("The columns are lined up with runs of tabs, so each run is read as one separator.")
        rows = [[cell for cell in row if cell] for row in rows]
    return rows, numbers, separator


def _aligned_by_eye(rows: list[list[str]]) -> bool:
    """Whether the header and the rows below have equally many cells, between gaps that do not line up."""
    filled = [[at for at, cell in enumerate(row) if cell] for row in rows[:30]]
    for header, cells, *below in zip(rows, filled, filled[1:], filled[2:], filled[3:], strict=False):
        if len(cells) > 2 and all(kind(header[at]) is Kind.TEXT for at in cells):
            with_gaps = all(places and places[-1] - places[0] >= len(places) for places in (cells, *below))
            return with_gaps and all(len(places) == len(cells) and places != cells for places in below)
    return False


def _rejoin_stamps(rows: list[list[str]]) -> list[list[str]]:
    """Where the header has one name for the date and the time, the space between them separates nothing."""
    width = next((len(row) for row in rows if row), 0)
    return [
        [f"{row[0]} {row[1]}", *row[2:]]
        if len(row) == width + 1 and kind(row[0]) is Kind.DATE and kind(row[1]) is Kind.CLOCK
        else row
        for row in rows
    ]


def _guess_separator(lines: list[str]) -> str:
    """The one that frees most dates and numbers. Spaces also occur within those, so they come last."""
    lines = lines[::5] if len(lines) == SAMPLE_ROWS else lines  # a long file shows it many times over
    freed = {separator: _values_freed(lines, separator) for separator in ",;\t|"}
    best = max(freed, key=freed.__getitem__)
    return " " if freed[best] < len(lines) / 4 and _values_freed(lines, " ") > 10 * freed[best] else best


def _commonest_separator(lines: list[str]) -> str:
    """For a table that may hold only words: the one that is in most lines, and then in most places of the first."""
    return max(
        ",;\t|", key=lambda mark: (sum(mark in line for line in lines), "".join(lines[:1]).count(mark))
    )


def _values_freed(lines: list[str], separator: str) -> float:
    lines = [line for line in lines if separator in line]
    rows = (
        next(csv.reader([line[:2000].strip()], delimiter=separator, skipinitialspace=True)) for line in lines
    )
    cells = [cell for row in rows if len(row) > 1 for cell in row[:8]]
    unsplit = sum(bool(re.search(r"\w[;\t]-?\d", cell)) for cell in cells)
    return sum(_WORTH.get(kind(plain(cell)), 0) for cell in cells) - unsplit


def _quoted_whole(lines: list[str]) -> bool:
    """Whether each line is one quoted field, as when a spreadsheet has saved a CSV that it did not split."""
    whole = sum(bool(re.fullmatch(r'"(?:[^"]|"")*"', line.strip())) for line in lines)
    return whole > 0.8 * len(lines)


def _swallows_rows(row: list[str], separator: str) -> bool:
    lines = (line for cell in row for line in islice(cell.split("\n"), 1, 5) if separator in line)
    return any(
        kind(plain(cell)) in (Kind.DATE, Kind.NUMBER) for line in lines for cell in line.split(separator)
    )
