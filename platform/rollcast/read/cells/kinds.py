"""What a single cell holds, and the distinct cells of a column."""

import unicodedata
from datetime import date, datetime, time, timedelta
from enum import Enum, auto
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from rollcast.arrays import Ints
from rollcast.read.cells.numerals import is_marker, is_numeral
from rollcast.read.cells.spelling import parse_stamp, parse_time

_PADDING = " \t\r\n\0\x1a\xa0\u202f\u200b\u200e\u200f\ufeff\u3000"


class Kind(Enum):
    EMPTY = auto()
    NUMBER = auto()
    DATE = auto()
    CLOCK = auto()
    TEXT = auto()


@lru_cache(4096)
def kind(cell: str | float) -> Kind:
    if not isinstance(cell, str):
        return Kind.NUMBER
    if is_marker(cell):
        return Kind.EMPTY
    if is_numeral(cell):
        return Kind.NUMBER
    return Kind.DATE if parse_stamp(cell) else Kind.CLOCK if parse_time(cell) else Kind.TEXT


def plain(cell: Any) -> str | float:
    """A typed number stays one, so that no decimal mark can be mistaken. All else becomes trimmed text."""
    if isinstance(cell, str):
        cell = cell.strip(_PADDING)
        if cell.startswith('="') and cell.endswith('"'):  # how exports stop Excel from reformatting a cell
            cell = cell[2:-1]
        elif cell[:1] == "'" and cell[1:].lstrip("-")[:1].isdigit():  # and how Excel's users do
            cell = cell.strip("'")
        return cell if cell.isascii() else unicodedata.normalize("NFC", cell)
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    if isinstance(cell, bool | np.bool_):
        return str(cell)
    if isinstance(cell, int | np.integer):
        return int(cell)
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else float(cell)
    if isinstance(cell, datetime) and cell.date() in (date(1899, 12, 31), date(1900, 1, 1)):
        return plain(timedelta(days=1) + (cell - cell.replace(hour=0, minute=0)))  # 24:00 in a workbook
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return cell.isoformat() if isinstance(cell, date | time) else str(cell)


def as_text(cell: str | float) -> str:
    """The cell as a name, so that zone 1 is "1" and not "1.0"."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def distinct_cells(column: pd.Series) -> tuple[Ints, list[str | float]]:
    """Each row's position in a list of plain cells, so that each distinct cell is parsed once."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, cells = column.cat.codes.to_numpy(), column.cat.categories
        used = np.bincount(codes + np.int64(1), minlength=len(cells) + 1)[1:] > 0
        if not used.all():
            codes, cells = np.append(used.cumsum() - 1, -1)[codes], cells[used]
    else:
        try:
            codes, cells = pd.factorize(column)
        except TypeError:  # nested values cannot be hashed
            codes, cells = pd.factorize(column.astype(str))
    found = [plain(cell) for cell in cells.tolist()]
    if (codes < 0).any():
        return np.where(codes < 0, np.int64(len(found)), codes), [*found, ""]
    return codes, found


def sample(column: pd.Series, size: int = 200) -> list[str | float]:
    """The filled cells among rows spread over the whole column."""
    rows = np.arange(len(column))[:size]
    if len(column) > size:
        rows = np.unique(np.random.default_rng(0).integers(len(column), size=size))  # a stride could alias
    cells = map(plain, column.iloc[rows].tolist())
    return [cell for cell in cells if not (isinstance(cell, str) and is_marker(cell))]
