"""How one number is written."""

import re
import unicodedata

_MARKERS = frozenset(
    "|-|--|---|.|..|...|?|:|/|na|n/a|n.a.|n.a|n/e|n/d|nd|n.d.|n/v|n.v.|k.a.|nan|-nan|null|(null)|none|nil|<na>|"  # noqa: SIM905
    "\\n|missing|no data|#n/a|#na|#nv|#n/d|#value!|#div/0!|#ref!|#num!|#name?|#null!|#wert!".split("|")
)
_DASHES = str.maketrans("−‐‑‒–—’", "------'")
UNIT = re.compile(r"\s?(?:%|[kMG]?Wh?|(?:EUR|USD|GBP|[€$£])(?:/[kM]Wh)?|°[CF]?|m/s|W/m2)$|[€$£¥]")


def _numeral(decimal: str, thousands: str) -> re.Pattern[str]:
    # The second form of grouping is India's: 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


NUMERAL = {".": _numeral(".", ","), ",": _numeral(",", ".")}
"""The form of a number, for each decimal mark."""


def ascii_forms(text: str) -> str:
    """Plain digits, spaces and dashes in place of typographic ones."""
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_DASHES)


def is_marker(text: str) -> bool:
    """Whether the cell is empty or a usual sign for a missing value."""
    return len(text) < 8 and ascii_forms(text).lower() in _MARKERS


def bare(text: str) -> str:
    """The number without its unit, and with its sign in front: "($5)" and "5-" give "-5"."""
    if text[-1:].isdigit() and text[0].isdigit() and text.isascii():
        return text
    text = UNIT.sub("", ascii_forms(text)).strip()
    if text.startswith("(") and text.endswith(")"):
        return f"-{text[1:-1].strip()}"
    return f"-{text[:-1]}" if text.endswith("-") else text.replace("- ", "-", text.startswith("- "))


def is_numeral(text: str) -> bool:
    text = bare(text)
    return bool(NUMERAL["."].fullmatch(text) or NUMERAL[","].fullmatch(text))


def to_float(text: str, decimal: str) -> float | None:
    """The value of a bare number, or None if it is not one under this decimal mark."""
    if not NUMERAL[decimal].fullmatch(text):
        return None
    digits = text.replace("," if decimal == "." else ".", "").replace(" ", "").replace("'", "")
    return float(digits.replace(",", "."))


def decimal_shown(text: str) -> str | None:
    """The decimal mark that a bare number proves, if any: "1,5" proves the comma, "1,500" nothing."""
    point, comma = bool(NUMERAL["."].fullmatch(text)), bool(NUMERAL[","].fullmatch(text))
    return None if point == comma else "." if point else ","
