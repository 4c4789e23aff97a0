"""Unpacks the bytes of any file but a clean CSV, and finds the raw tables in them."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from typing import Any

from rollcast.errors import RollcastError
from rollcast.names import find_matches, select
from rollcast.read.context import (
    MAX_UNPACKED_BYTES,
    Raw,
    Reading,
    too_large,
)
from rollcast.read.files import documents, text, workbooks
from rollcast.read.files.encoding import decode
from rollcast.read.files.plugins import ask_plugins_unpacked
from rollcast.read.files.records import read_records
from rollcast.read.layout.header import NoTable, build_raw, dated_rows

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_UNPACKED_LIMIT = f"{MAX_UNPACKED_BYTES // 10**6} MB for anything but a clean CSV, Parquet or DuckDB file"


def read_all(name: str, file: Any) -> bytes:
    data = io.BytesIO()
    while chunk := file.read(1 << 24):
        if data.write(chunk) and data.tell() > MAX_UNPACKED_BYTES:
            raise too_large(name, _UNPACKED_LIMIT)
    return data.getvalue()


def open_bytes(name: str, data: bytes, sheet: str | None, reading: Reading, depth: int = 0) -> list[Raw]:
    if depth > 3:
        raise RollcastError(f"{name} is packed too many times over. Unpack it first.")
    if depth and (raw := ask_plugins_unpacked(name, data, reading)):
        return [raw]
    for magic, unpack in _COMPRESSED.items():
        if data.startswith(magic):
            return open_bytes(name, read_all(name, unpack(io.BytesIO(data))), sheet, reading, depth + 1)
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
        chosen = select(name, "table", sheet, list(sheets)) if sheet else None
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
        select(name, "member", sheet, members)
    raws = []
    for member in members:
        try:
            if re.search(r"(^|/)(read.?me|licen[cs]e)[^/]*$|\.(pdf|md|docx?|png|jpg)$", member.lower()):
                raise NoTable
            raws += open_bytes(f"{name}, member {member}", archive.read(member), sheet, reading, depth + 1)
        except NoTable:
            reading.note(f"{name}: the member {member} holds no table, and is skipped.")
        except (RuntimeError, NotImplementedError) as error:  # a password, or a rare compression
            raise RollcastError(f"{name} cannot be unpacked ({error}). Unpack it first.") from None
    if not raws:
        raise NoTable(f"{name} holds no table of data.")
    return raws
