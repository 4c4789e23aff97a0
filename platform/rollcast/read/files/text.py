"""Decodes a text file and splits it into cells."""

import codecs
import csv
import io
import re
from itertools import islice

from rollcast.errors import RollcastError
from rollcast.read.cells.kinds import Kind, kind, plain
from rollcast.read.context import Reading
from rollcast.read.layout.header import SAMPLE_ROWS, NoTable

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WORTH = {Kind.DATE: 2, Kind.NUMBER: 1, Kind.CLOCK: 1}
_CODE_PAGES = ["cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1253", "cp1250", "cp1252", "cp1254"]


def decode(name: str, data: bytes, reading: Reading) -> str:
    marked = next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None)
    encoding = reading.source.encoding or marked or _guess_encoding(data, reading)
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        line = data.count(b"\n", 0, start) + 1
        raise RollcastError(
            f"{name}, row {line}: the byte {data[start]:#x} is not valid {encoding}. "
            "Set `encoding`, or save the file as UTF-8."
        ) from None
    if len(re.findall("[\x01-\x08\x0e-\x19]", text[:4000])) > 20:
        raise NoTable(f"{name} is not a table in a known format: CSV, Excel, Parquet or DuckDB.")
    return text.removeprefix("\ufeff").replace("\0", "")


def _guess_encoding(data: bytes, reading: Reading) -> str:
    head = data[:2000]
    if head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    else:
        text = data.decode("utf-8", "ignore")
        lost = len(data) - len(text.encode())
        if not lost or len(text.encode()) - len(text.encode("ascii", "ignore")) > 3 * lost:
            return "utf-8"
        encoding = _code_page(data)
    reading.guess("encoding", encoding, f"The text is not UTF-8, and is read as {encoding}.")
    return encoding


def _code_page(data: bytes) -> str:
    runs = re.findall(rb"[\x80-\xff]+", data[:1_000_000])
    # Western text has lone accents among plain letters, which statistical detection gets wrong.
    if sum(len(run) > 2 for run in runs) <= len(runs) / 10 and not re.search(
        rb"[\x81\x8d\x8f\x90\x9d]", data
    ):
        return "cp1252"
    from charset_normalizer import from_bytes

    foreign = dict.fromkeys(cell for cell in re.split(rb"[\r\n,;\t]", data[:1_000_000]) if not cell.isascii())
    best = from_bytes(b" ".join(foreign), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"


def split(name: str, text: str, reading: Reading) -> tuple[list[list[str]], list[int], str]:
    """The rows of cells, the line on which each starts, and the separator."""
    lines = io.StringIO(text, newline=None).readlines()
    if lines and text.lstrip()[:1] in ("{", "[") and text.rstrip()[-1] in "}]":
        raise NoTable(f"{name} is JSON. Export the data as CSV, or install a plugin that reads this file.")
    separator = reading.source.separator
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)):
        separator, lines[0] = separator or declared[1], "\n"
    if _quoted_whole(lines[:SAMPLE_ROWS]):
        lines = [line.strip()[1:-1].replace('""', '"') if line[0] == '"' else line for line in lines]
    if not separator:
        separator = _guess_separator(lines[:SAMPLE_ROWS])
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
    return _rejoin_stamps(rows) if separator == " " else rows, numbers, separator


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
    freed = {separator: _values_freed(lines, separator) for separator in ",;\t|"}
    best = max(freed, key=freed.__getitem__)
    return " " if freed[best] < len(lines) / 4 and _values_freed(lines, " ") > 10 * freed[best] else best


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
