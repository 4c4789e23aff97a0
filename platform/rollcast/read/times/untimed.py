"""Drops the rows of a body that are not data: footers, totals and repeated headers."""

import re

import numpy as np
import pandas as pd

from rollcast.names import fold
from rollcast.read.cells.kinds import Kind, as_text, distinct_cells, kind, plain
from rollcast.read.cells.spelling import parse_period, parse_time
from rollcast.read.context import PART_SHIFT, Reading, count
from rollcast.read.times.columns import TITLE_DATE, TimeColumns

_SUMMARY = re.compile(
    r"\b(sub)?total|\b(sum|summe|gesamt|average|avg|mean|mittel\w*|min|max)(imum)?\b", re.IGNORECASE
)
_MOST_IN_FOOTER = 10


def drop_remarks(frame: pd.DataFrame, columns: TimeColumns, reading: Reading) -> pd.DataFrame:
    """A row without a time goes if it holds no number, is a summary, or closes the file. Any other stays,
    and is refused later."""
    first = frame[columns.names[0]]
    undated = _lack(first, (Kind.DATE, Kind.NUMBER))
    if columns.hour:
        codes, cells = distinct_cells(frame[columns.hour])
        texts = [as_text(cell) for cell in cells]
        timed = np.array(
            [bool(parse_period(text) or parse_time(text)) or kind(text) is Kind.NUMBER for text in texts]
        )[codes]
        follows = timed & _lack(first, (Kind.DATE, Kind.NUMBER, Kind.TEXT, Kind.CLOCK))
        if follows.any():
            reading.note(f"Empty cells in column '{first.name}' take the date above them.")
            above = np.maximum.accumulate(np.where(follows, 0, np.arange(len(frame))))
            frame, undated = frame.assign(**{first.name: first.array[above]}), undated[above]
        undated = undated | ~timed
    if not undated.any() or undated.all():
        return frame
    parts = frame.index.to_numpy() >> PART_SHIFT
    last_dated = (
        pd.Series(np.where(undated, -1, np.arange(len(frame)))).groupby(parts).transform("max").to_numpy()
    )
    rows = np.flatnonzero(undated)
    header = [str(name) for name in frame.columns]
    drop, shown, in_footer = [], "", dict.fromkeys(parts[rows], 0)
    named = str(columns.hour if first.name == TITLE_DATE else first.name)
    ended = set[int]()  # the parts in which another table has begun
    for at, row in zip(rows, frame.iloc[rows].itertuples(index=False), strict=True):
        cells = [plain(cell) for cell in row]
        texts = [as_text(cell) for cell in cells]
        if parts[at] in ended:
            continue
        if at < last_dated[at] and _is_another_header(texts, header, named):
            _end_table(int(frame.index[at]), reading)
            ended.add(parts[at])
            drop += np.flatnonzero((parts == parts[at]) & (np.arange(len(frame)) >= at)).tolist()
            continue
        harmless = texts == header or not any(kind(cell) is Kind.NUMBER for cell in cells)
        # A cell that starts like a date is a damaged row, wherever it stands.
        damaged = any(
            re.match(r"\d+[-/.]\d+[-/.]\d", texts[header.index(name)]) for name in columns.names[:1]
        )
        closing = at > last_dated[at] and not damaged and in_footer[parts[at]] < _MOST_IN_FOOTER
        if harmless or closing or any(map(_SUMMARY.search, texts)):
            in_footer[parts[at]] += closing and not harmless
            if any(texts):
                shown = shown or f"{reading.where(frame.index[at])}, '{next(filter(None, texts))[:40]}'"
            drop.append(int(at))
    if shown:
        reading.note(
            f"Skipped {count(len(drop), 'row')} with no time, such as footers and totals (first: {shown})."
        )
    return frame.iloc[np.delete(np.arange(len(frame)), drop)]


def _end_table(place: int, reading: Reading) -> None:
    """A second table is left out only if the source has chosen the first."""
    if reading.source.header_row is None:
        first = next(iter(reading.guesses.get("header_row", [])), 1)
        raise reading.error(
            place,
            f"a second table starts here, with other columns. Set header_row = {first} to read the first "
            f"table alone, or header_row = {place % (1 << PART_SHIFT)} to read the second.",
        )
    reading.note(f"{reading.where(place)}: another table starts here, and is not read.")


def _is_another_header(texts: list[str], header: list[str], time: str) -> bool:
    named = {name: fold(text) for name, text in zip(header, texts, strict=True) if kind(text) is Kind.TEXT}
    return named.get(time) == fold(time) and any(text not in fold(name) for name, text in named.items())


def _lack(column: pd.Series, kinds: tuple[Kind, ...]) -> np.ndarray:
    if column.dtype.kind in "Mfiu":
        return column.isna().to_numpy()
    codes, cells = distinct_cells(column)
    return np.array([kind(cell) not in kinds for cell in cells])[codes]
