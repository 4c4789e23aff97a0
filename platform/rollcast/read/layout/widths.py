"""Rows of a text file with more or fewer fields than the header."""

import re
from collections import Counter

from rollcast.read.cells.kinds import Kind, kind, plain
from rollcast.read.context import Reading, count


def check_widths(
    body: list[list[str]], places: list[int], width: int, separator: str, reading: Reading
) -> None:
    """Refuses rows that an unquoted separator has shifted."""
    wide = [at for at, row in enumerate(body) if len(row) > width and any(map(plain, row[width:]))]
    wide = [at for at in wide if any(kind(cell.strip()) in (Kind.NUMBER, Kind.DATE) for cell in body[at])]
    split_numbers = separator == "," and all(re.fullmatch(r"\d+(\.\d+)?", body[at][width]) for at in wide)
    split_numbers &= all(any(re.fullmatch(r"-?\d+", cell) for cell in body[at][:width]) for at in wide)
    same_length = len({len(row) for row in body[: len(body) * 9 // 10 + 1]}) == 1
    if wide and (split_numbers or separator == " " or not (same_length and len(body[0]) > width)):
        raise reading.error(
            places[wide[0]],
            f"{len(body[wide[0]])} fields, but the header has {width}. Put quotes around any number or text "
            f"that holds {separator!r}, or name every column in the header, or set `header_row`.",
        )
    lengths = Counter(map(len, body))
    usual = lengths.most_common(1)[0][0] if body else 0
    short = [at for at, row in enumerate(body) if len(row) < min(usual, width)]
    if short := [at for at in short if any(kind(cell.strip()) is Kind.DATE for cell in body[at])]:
        reading.note(
            f"Fields are lacking in {count(len(short), 'row')} (first: {reading.where(places[short[0]])}). "
            "Their last columns are read as missing."
        )
