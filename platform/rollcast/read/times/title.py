"""Finds the date of a table whose rows give only the time of day: in its title, or else in the file's name."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from rollcast.errors import RollcastError
from rollcast.names import listed, words
from rollcast.read.cells.kinds import Kind, kind, plain
from rollcast.read.cells.spelling import dates_in
from rollcast.read.context import Raw, Reading
from rollcast.read.times.columns import NOT_THE_TIME, TITLE_DATE, gives_dates, gives_hours


def with_title_date(raw: Raw, reading: Reading) -> Raw:
    """The table with its date as a first column, if it has hours and no dates of its own."""
    frame = raw.frame
    if not len(frame) or any(kind(plain(cell)) is Kind.DATE for cell in frame.iloc[0, :20]):
        return raw
    part = reading.part(frame.index[0])
    titles = [str(cell) for row in raw.above for cell in row] + [str(name) for name in frame.columns[:1]]
    in_title = _dates_of_the_table(titles)
    dates = in_title or _dates_in_name(part)
    if not dates or gives_dates(frame) or not gives_hours(frame):
        return raw
    if len(dates) > 1:
        raise RollcastError(
            f"{part}: no column holds dates, and the rows could belong to any of {listed(dates)}. "
            "Add a column with each row's date."
        )
    source = "the title above it" if in_title else "the name of its file or sheet"
    reading.note(f"No column holds dates, so each table takes its date from {source}.")
    column = pd.Series(np.full(len(frame), dates[0], object), frame.index, name=TITLE_DATE)
    return replace(
        raw,
        frame=pd.concat([column, frame], axis=1),
        # Without their dates, the titles of different days are equal, and their tables can be joined.
        above=[["" if dates_in(str(cell)) else cell for cell in row] for row in raw.above],
        other_dates=[date for title in titles for date in dates_in(title)] + _dates_in_name(part),
    )


def _dates_of_the_table(titles: list[str]) -> list[str]:
    """A cell that is only a date counts before a date within a sentence. The day of publication never counts."""
    about_the_table = [
        title
        for before, title in zip(["", *titles], titles, strict=False)
        if not NOT_THE_TIME.search(words(title))
        and not (NOT_THE_TIME.search(words(before)) and not dates_in(before))
    ]
    alone = [title for title in about_the_table if kind(title) is Kind.DATE]
    return list(dict.fromkeys(date for title in alone or about_the_table for date in dates_in(title)))


def _dates_in_name(part: str) -> list[str]:
    """`part` is a path, which may be followed by a member or a sheet. The last of them that has a date counts."""
    for name in reversed(re.split(", (?:member|sheet) ", part)):
        name = re.sub(r"(?<!\d)((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?!\d)", r"\1-\2-\3", Path(name).name)
        if dates := dates_in(re.sub(r"(?<=\d)_(?=\d)", "-", name)):
            return list(dict.fromkeys(dates))
    return []
