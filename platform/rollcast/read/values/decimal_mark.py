"""Decides whether a column's point or comma is its decimal mark."""

import re
from collections import Counter

from rollcast.read.cells.kinds import as_text, sample
from rollcast.read.cells.numerals import bare, decimal_shown, is_numeral, to_float
from rollcast.read.context import Raw, Reading

_SIGNS = {",": re.compile(r"\d\d?\.\d\d?\.\d{4}"), ".": re.compile(r":\d\d ?[AP]M", re.IGNORECASE)}
"""Ways of writing the time that go with each mark."""


def decimal_mark(raw: Raw, name: str, numerals: list[str], reading: Reading) -> str:
    """Decided by the column's own numbers, else by the other columns', else by the file's customs."""
    marked = [text for text in numerals if "." in text or "," in text]
    if (unclear := next(filter(is_numeral, marked), None)) is None:
        return "."
    spread = marked[:: 1 + len(marked) // 1000]
    shown = Counter(filter(None, map(decimal_shown, spread))) or Counter(
        filter(None, map(decimal_shown, marked))
    )
    if not (mark := shown.most_common(1)[0][0] if shown else _shown_by_grouping(numerals)):
        others = [
            [as_text(cell) for cell in sample(column)]
            for key, column in raw.frame.iloc[:, :50].items()
            if key != name
        ]
        mark = _shown_elsewhere(others) or _customary(unclear, raw.separator, others)
        if not mark:
            raise reading.error(
                raw.frame.index[raw.frame[name].astype(str).str.contains(unclear, regex=False).argmax()],
                f"'{unclear}' in column '{name}' could be {to_float(unclear, '.'):g} or "
                f'{to_float(unclear, ","):g}. Set decimal = "." for the first, '
                'or "," for the second (--set decimal=,).',
            )
    if not shown and (raw.separator != "," or "," in unclear or mark == ","):
        reading.guess(
            "decimal", mark, f"'{unclear}' in column '{name}' is read as {to_float(unclear, mark):g}."
        )
    elif mark == ",":
        reading.guess("decimal", mark, "Numbers are read with a decimal comma.")
    return mark


def _shown_by_grouping(numerals: list[str]) -> str | None:
    """In "987", "1.204", "12.950" the point groups thousands: fixed decimals would have given "987.000"."""
    grouped = [text for text in numerals if "." in text or "," in text]
    if len(grouped) < 10 or sum(bool(re.fullmatch(r"-?[1-9]\d\d", text)) for text in numerals) < 3:
        return None
    if any(decimal_shown(text) or not is_numeral(text) for text in grouped):
        return None
    return "," if "." in grouped[0] else "."


def _shown_elsewhere(columns: list[list[str]]) -> str | None:
    numerals = [[bare(text) for text in column] for column in columns]
    marks = {decimal_shown(text) for column in numerals for text in column} | set(
        map(_shown_by_grouping, numerals)
    )
    marks.discard(None)
    return marks.pop() if len(marks) == 1 else None


def _customary(unclear: str, separator: str | None, columns: list[list[str]]) -> str | None:
    """The mark that goes with the separator, unless the way of writing the time speaks against it."""
    if separator == "," and "." in unclear:
        return "."
    usual = {";": ",", ",": "."}.get(separator or "") if "," in unclear else None if separator == ";" else "."
    signs = {mark for mark, sign in _SIGNS.items() for column in columns if column and sign.search(column[0])}
    return None if signs - {usual} else usual
