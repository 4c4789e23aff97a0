"""Finds the tables in a JSON or XML document, wherever they are nested.

records          [{"time": ..., "load": ...}, ...]
nested records   [{"site": "A", "values": [{"time": ..., "load": ...}, ...]}, ...]
parallel arrays  {"time": [...], "load": [...]}
rows             {"columns": ["time", "load"], "data": [[..., ...], ...]}
times as keys    {"load": {"2024-01-31T00:00": ..., ...}}
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from rollcast.names import distinct_names, listed, select
from rollcast.read.cells.kinds import Kind, kind
from rollcast.read.context import MAX_DEPTH, Raw, Reading
from rollcast.read.files.documents import too_deep
from rollcast.read.files.frames import from_frame
from rollcast.read.layout.header import NoTable
from rollcast.read.times.columns import gives_dates, gives_hours
from rollcast.read.times.dates import number_form, to_number
from rollcast.read.values.numbers import holds_numbers

Record = dict[str, Any]
TOP = "top"
MOST_AROUND = 50  # values of one object that are handed down to the records in it
_NESTED = (dict, list)


@dataclass
class Piece:
    """Records that stand together in the document."""

    path: str
    """The keys that lead to them. Pieces with one path are one table."""
    records: list[Record]
    around: Record = field(default_factory=dict)
    """The plain values of the objects that enclose them."""


def read_records(name: str, document: Any, sheet: str | None, reading: Reading) -> list[Raw]:
    """The table whose path `sheet` matches, or else the first that holds a fair share of the data."""
    by_path: dict[str, list[Piece]] = {}
    try:
        for piece in _pieces(document, (), {}):
            by_path.setdefault(piece.path, []).append(piece)
    except RecursionError:
        raise too_deep(name) from None
    tables = {path: _join(pieces) for path, pieces in by_path.items()}
    tables = {
        path: table for path, table in tables.items() if reading.timeless or _is_data(table[0], reading)
    }
    if not tables:
        start = json.dumps(document, ensure_ascii=False)[:200]
        raise NoTable(
            f"{name} holds no records with a time and a number. If it is a server's error message, mend the "
            f"request and download it again. It starts: {start}"
        )
    if sheet:
        chosen = select(name, "table", sheet, list(tables))
    else:
        longest = max(len(frame) for frame, _ in tables.values())
        chosen = [next(path for path, (frame, _) in tables.items() if 2 * len(frame) >= longest)]
        if others := [path for path in tables if path not in chosen]:
            reading.guess(
                "sheet", chosen[0], f"The table at '{chosen[0]}' is read, and not {listed(others)}."
            )
    return [
        replace(from_frame(f"{name}, table '{path}'", tables[path][0], reading), above=tables[path][1])
        for path in chosen
    ]


def _join(pieces: list[Piece]) -> tuple[pd.DataFrame, list[list[Any]]]:
    """The table and its title rows. A value from around the records is a column if it varies, else a title."""
    frame = pd.DataFrame([record for piece in pieces for record in piece.records])
    around = pd.DataFrame([piece.around for piece in pieces], dtype=object)
    constant = [key for key in around if around[key].nunique(dropna=False) == 1]
    varying = around.drop(columns=constant)
    if len(pieces) > 1 and not any(isinstance(value, str) for value in varying.iloc[0]):
        varying["item"] = [f"item {at + 1}" for at in range(len(pieces))]  # nothing else may name the series
    varying = varying.iloc[np.repeat(around.index, [len(piece.records) for piece in pieces])]
    frame = pd.concat([frame, varying.reset_index(drop=True)], axis=1)
    frame.columns = distinct_names(frame.columns)
    return frame, [[key, around[key].iloc[0]] for key in constant]


def _is_data(frame: pd.DataFrame, reading: Reading) -> bool:
    timed = frame.shape[1] > 1 and (gives_dates(frame) or gives_hours(frame))
    return timed and any(holds_numbers(column, reading) for _, column in frame.items())


def _pieces(node: Any, keys: tuple[str, ...], around: Record) -> Iterator[Piece]:
    """Every table in or under this node, the outer ones first."""
    if len(keys) > MAX_DEPTH:
        raise RecursionError
    path = ".".join(keys) or TOP
    if isinstance(node, list):
        if records := _rows(node, []) or [_flat(item) for item in node if isinstance(item, dict)]:
            yield Piece(path, records, around)
        for item in node:
            if isinstance(item, dict) and any(isinstance(value, _NESTED) for value in item.values()):
                yield from _pieces(item, keys, around)
    elif isinstance(node, dict):
        if records := _keyed_by_time(node):
            yield Piece(path, records, around)
            return
        own = dict(islice(_flat(node).items(), MOST_AROUND))
        around = around | dict(zip(distinct_names([*around, *own])[len(around) :], own.values(), strict=True))
        if records := _named_rows(node) or _parallel(node):
            yield Piece(path, records, around)
        nested = {key: value for key, value in node.items() if isinstance(value, _NESTED)}
        shapes = [_shape(value) for value in nested.values()]
        # Objects of one shape, such as one for each area, are one table, with their keys as a column.
        alike = len(shapes) > 1 and bool(shapes[0]) and shapes.count(shapes[0]) == len(shapes)
        for key, value in nested.items():
            if alike:
                outer = {name: item for name, item in around.items() if name.partition(".")[0] not in nested}
                label = distinct_names([*outer, keys[-1] if keys else "key"])[-1]
                yield from _pieces(value, (*keys, "each"), outer | {label: key})
            elif not (records and _rows(value, [])):
                yield from _pieces(value, (*keys, key), around)


def _shape(node: Any) -> tuple[Any, ...]:
    """The names in an object or in a list's first object, and which of them are nested."""
    if isinstance(node, list):
        return ("list", *_shape(node[0])) if node and isinstance(node[0], dict) else ()
    return tuple((key, isinstance(value, _NESTED)) for key, value in node.items())


def _flat(record: Record, prefix: str = "", depth: int = 0) -> Record:
    """The plain values of an object and of the objects in it, under names such as "price.total"."""
    if depth > MAX_DEPTH:
        raise RecursionError
    flat = {}
    for key, value in record.items():
        if not isinstance(value, _NESTED):
            flat[prefix + key] = value
        elif isinstance(value, dict) and not _has_times_as_keys(value):
            flat |= _flat(value, f"{prefix}{key}.", depth + 1)
    return flat


def _is_array(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and not any(isinstance(item, _NESTED) for item in node)


def _rows(node: Any, names: list[Any]) -> list[Record]:
    """The records of a list of lists, whose names may be in its first row."""
    if not isinstance(node, list) or not node or not all(map(_is_array, node)):
        return []
    if not names and all(isinstance(cell, str) and kind(cell) is Kind.TEXT for cell in node[0]):
        names, node = node[0], node[1:]
    unnamed = [f"column {at + 1}" for at in range(len(names), max(map(len, node), default=0))]
    names = distinct_names([*map(str, names), *unnamed])
    return [dict(zip(names, row, strict=False)) for row in node]


def _named_rows(node: Record) -> list[Record]:
    """The records of a list of lists that stands beside a list of its names, and perhaps one of its times."""
    lists = [value for value in node.values() if isinstance(value, list) and value]
    if not (rows := next((value for value in lists if all(map(_is_array, value))), None)):
        return []
    arrays = {key: value for key, value in node.items() if _is_array(value)}
    described = [
        [item.get("name") for item in value]
        for value in lists
        if all(isinstance(item, dict) for item in value)
    ]
    for names in [*arrays.values(), *described]:
        if len(names) == len(rows[0]) and all(
            isinstance(name, str) and kind(name) is not Kind.DATE for name in names
        ):
            beside = {
                key: value for key, value in arrays.items() if value is not names and len(value) == len(rows)
            }
            records = _rows(rows, names)
            return [{key: beside[key][at] for key in beside} | record for at, record in enumerate(records)]
    return []


def _parallel(node: Record) -> list[Record]:
    """The records of the longest arrays. An array may also stand in an object that names it."""
    arrays = [(key, value) for key, value in node.items() if _is_array(value)]
    if not arrays:
        return []
    for item in (item for value in node.values() if isinstance(value, list) for item in value):
        if isinstance(item, dict):
            own = list(filter(_is_array, item.values()))
            titles = [value for value in item.values() if isinstance(value, str)]
            arrays += [(titles[0], own[0])] if titles and len(own) == 1 else []
    length = max(len(values) for _, values in arrays)
    keys, columns = zip(*((key, values) for key, values in arrays if len(values) == length), strict=True)
    names = distinct_names(keys)
    return (
        [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)] if len(names) > 1 else []
    )


def _keyed_by_time(node: Record) -> list[Record]:
    """The records of {time: value}, {time: {name: value}} and {name: {time: value}}."""
    if _has_times_as_keys(node):
        if any(isinstance(value, list) for value in node.values()):
            return []
        return [
            {"time": key} | (_flat(value) if isinstance(value, dict) else {"value": value})
            for key, value in node.items()
        ]
    columns = list(node.values())
    if not columns or not all(isinstance(column, dict) for column in columns):
        return []
    timed = all(map(_has_times_as_keys, columns))
    numbered = all(next(iter(column), None) == "0" for column in columns)  # as pandas writes a plain index
    if not (timed or numbered) or any(
        isinstance(cell, _NESTED) for column in columns for cell in column.values()
    ):
        return []
    keys = dict.fromkeys(key for column in columns for key in column)
    return [({"time": key} if timed else {}) | {name: node[name].get(key) for name in node} for key in keys]


def _has_times_as_keys(node: Record) -> bool:
    keys = list(islice(node, 3))
    if len(keys) < 2 or not all(key[:1].isdigit() for key in keys):
        return False
    is_number = number_form(np.array([to_number(key) for key in keys])) not in (None, "days")
    return is_number or all(kind(key) is Kind.DATE for key in keys)
