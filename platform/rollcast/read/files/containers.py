"""Opens a file by its content, whatever its extension, and returns the raw tables in it."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rollcast.errors import RollcastError
from rollcast.names import distinct_names, find_matches
from rollcast.read.context import (
    MAX_FILE_BYTES,
    MAX_UNPACKED_BYTES,
    Raw,
    Reading,
    too_large,
)
from rollcast.read.files import database, documents, text, workbooks
from rollcast.read.files.encoding import decode
from rollcast.read.files.frames import from_frame
from rollcast.read.files.plugins import ask_plugins, ask_plugins_unpacked
from rollcast.read.files.records import read_records
from rollcast.read.layout.header import NoTable, build_raw, dated_rows, find_layout

HEAD_BYTES = 32_768
_GZIP = b"\x1f\x8b"
_COMPRESSED: dict[bytes, Callable[..., Any]] = {_GZIP: gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_UNPACKED_LIMIT = f"{MAX_UNPACKED_BYTES // 10**6} MB for anything but a clean CSV, Parquet or DuckDB file"


def open_file(path: Path, reading: Reading) -> list[Raw]:
    name = str(path)
    if raw := ask_plugins(name, path, reading):
        return [raw]
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise too_large(name, f"{MAX_FILE_BYTES // 10**9} GB")
        with path.open("rb") as file:
            start = file.read(12)
            if start.startswith(b"PAR1"):
                return [from_frame(name, database.read_parquet(name, path), reading)]
            if start[8:] == b"DUCK":
                return [from_frame(name, database.read_duckdb(name, path, reading), reading)]
            if raw := _open_clean(path, start.startswith(_GZIP), reading):
                return [raw]
            file.seek(0)
            return _open_bytes(name, _read_all(name, file), reading.source.sheet, reading)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise RollcastError(f"{name} cannot be read ({error}). Check it, or download it again.") from None


def _open_clean(path: Path, gzipped: bool, reading: Reading) -> Raw | None:
    """The fast path, for a long UTF-8 file whose first lines are a header and rows of the same width."""
    source, name = reading.source, str(path)
    with gzip.open(path) if gzipped else path.open("rb") as file:
        head = file.read(HEAD_BYTES)
        if head.count(b"\n") < 5:  # very long lines, for which DuckDB pays off only in a large file
            if path.stat().st_size < 300 * HEAD_BYTES // (4 if gzipped else 1):
                return None
            head += file.read(30 * HEAD_BYTES)
    if len(head) < HEAD_BYTES or source.encoding not in (None, "utf-8") or source.header_row not in (None, 1):
        return None
    if documents.is_json(head[:100].decode("utf-8-sig", "ignore")):
        return None
    trial = Reading(source)
    try:
        rows, numbers, separator = text.split(name, head[: head.rfind(b"\n") + 1].decode("utf-8-sig"), trial)
        layout = find_layout(name, rows, source.header_row)
    except (UnicodeError, RollcastError):
        return None
    regular = all(len(row) == len(rows[0]) for row in rows) and numbers[-1] == len(rows) and separator != " "
    if not regular or (layout.header, layout.body) != (0, 1) or b"\0" in head or b' "' in head:
        return None
    names = distinct_names(title or f"column {at + 1}" for at, title in enumerate(layout.names))
    if (frame := database.read_clean_csv(path, gzipped, separator, names, rows[1:], reading)) is None:
        return None
    if "separator" in trial.guesses:
        reading.guess("separator", separator)
        reading.note(trial.notes[0])
    return Raw(from_frame(name, frame, reading, first_row=2).frame, separator=separator)


def _read_all(name: str, file: Any) -> bytes:
    data = io.BytesIO()
    while chunk := file.read(1 << 24):
        if data.write(chunk) and data.tell() > MAX_UNPACKED_BYTES:
            raise too_large(name, _UNPACKED_LIMIT)
    return data.getvalue()


def _open_bytes(name: str, data: bytes, sheet: str | None, reading: Reading, depth: int = 0) -> list[Raw]:
    if depth > 3:
        raise RollcastError(f"{name} is packed too many times over. Unpack it first.")
    if depth and (raw := ask_plugins_unpacked(name, data, reading)):
        return [raw]
    for magic, unpack in _COMPRESSED.items():
        if data.startswith(magic):
            return _open_bytes(name, _read_all(name, unpack(io.BytesIO(data))), sheet, reading, depth + 1)
    if zipped := data.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise too_large(name, _UNPACKED_LIMIT)
        if not {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            return _open_archive(name, archive, sheet, reading, depth)
    if zipped or data.startswith(b"\xd0\xcf\x11\xe0"):
        sheets = workbooks.workbook_sheets(name, data, sheet, reading)
    elif re.match(rb"\x09[\x00\x02\x04][\x04\x06]\x00..\x10\x00", data, re.DOTALL):
        sheets = {"": workbooks.early_excel_sheet(name, data)}
    elif documents.is_json(decoded := decode(name, data, reading)):
        return read_records(name, documents.parse_json(name, decoded), sheet, reading)
    elif decoded.lstrip().startswith("<") and ("</" in decoded or "/>" in decoded):
        sheets = (
            workbooks.html_sheets(decoded) if re.search("<(ss:)?table[ >]", decoded, re.IGNORECASE) else {}
        )
        if not any(map(dated_rows, sheets.values())):
            if re.search("<(html|body)", decoded[:5000], re.IGNORECASE):
                raise NoTable(f"{name} is a web page with no table of data. Download the data itself.")
            return read_records(name, documents.parse_xml(name, decoded), sheet, reading)
        chosen = workbooks.select(name, "table", sheet, list(sheets)) if sheet else None
        sheets = {key: sheets[key] for key in chosen} if chosen else workbooks.choose_sheet(sheets, reading)
    else:
        return [build_raw(name, *text.split(name, decoded, reading), reading)]
    return [
        build_raw(
            f"{name}, sheet '{title}'" if title else name, rows, [*range(1, len(rows) + 1)], None, reading
        )
        for title, rows in sheets.items()
    ]


def _open_archive(
    name: str, archive: zipfile.ZipFile, sheet: str | None, reading: Reading, depth: int
) -> list[Raw]:
    members = sorted(key for key in archive.namelist() if not re.search(r"(^|/)(\.|__MACOSX|$)", key))
    if sheet and (chosen := find_matches(sheet, members) or find_matches(f"*/{sheet}", members)):
        members, sheet = chosen, None
    elif sheet and not any(re.search(r"\.(xls.?|ods|zip)$", member.lower()) for member in members):
        workbooks.select(name, "member", sheet, members)
    raws = []
    for member in members:
        try:
            if re.search(r"(^|/)(read.?me|licen[cs]e)[^/]*$|\.(pdf|md|docx?|png|jpg)$", member.lower()):
                raise NoTable
            raws += _open_bytes(f"{name}, member {member}", archive.read(member), sheet, reading, depth + 1)
        except NoTable:
            reading.note(f"{name}: the member {member} holds no table, and is skipped.")
        except (RuntimeError, NotImplementedError) as error:  # a password, or a rare compression
            raise RollcastError(f"{name} cannot be unpacked ({error}). Unpack it first.") from None
    if not raws:
        raise NoTable(f"{name} holds no table of data.")
    return raws
