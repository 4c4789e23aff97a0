"""Turns columns of cells into numbers."""

import json
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from rollcast.arrays import Floats
from rollcast.names import fold, listed
from rollcast.read.cells.kinds import as_text, distinct_cells, sample
from rollcast.read.cells.numerals import UNIT, bare, is_marker, is_numeral, to_float
from rollcast.read.context import WIDE_COLUMNS, Raw, Reading, count
from rollcast.read.values.decimal_mark import decimal_mark

_WORDS = {"true": 1.0, "false": 0.0} | dict.fromkeys(
    ["inf", "+inf", "-inf", "infinity", "+infinity", "-infinity", "∞", "-∞"], np.inf
)
_SENTINELS = (-999.0, -9999.0, -99999.0, -999.9, -999.99, -9999.9)


def numeric_columns(frame: pd.DataFrame, names: list[str], reading: Reading) -> set[str]:
    floats = _floats(frame, names)
    filled = {name for name, values in floats.items() if not np.isnan(np.fmin.reduce(values))}
    return filled | {name for name in names if name not in floats and holds_numbers(frame[name], reading)}


def _floats(frame: pd.DataFrame, names: list[str]) -> dict[str, Floats]:
    """Of a very wide table, the columns that are floats already. They are taken out of the frame in one piece."""
    if len(names) <= WIDE_COLUMNS:
        return {}
    typed = frame.columns[frame.dtypes == np.dtype(float)].intersection(names)
    return dict(zip(typed.tolist(), frame[typed].to_numpy().T, strict=True))


def holds_numbers(column: pd.Series, reading: Reading) -> bool:
    """Whether at least half of the filled cells are numbers, and not just some of a few labels."""
    if pd.api.types.is_numeric_dtype(column):
        return bool(column.notna().any())
    if pd.api.types.is_datetime64_any_dtype(column):
        return False
    missing = {fold(str(word)) for word in reading.source.missing}

    def verdicts(cells: Iterable[str | float]) -> list[bool]:
        texts = (str(cell) for cell in cells)
        filled = (text for text in texts if not is_marker(text) and fold(text) not in missing)
        return [is_numeral(text) or text.lower() in _WORDS for text in filled]

    cells = sample(column)
    found = verdicts(cells) or verdicts(distinct_cells(column)[1])
    few_labels = 4 * len(set(cells)) <= len(cells) and all(as_text(cell).isalnum() for cell in cells)
    return bool(found) and sum(found) >= (0.9 if few_labels else 0.5) * len(found)


def read_numbers(raw: Raw, names: list[str], reading: Reading) -> dict[str, Floats]:
    """The named columns as floats, with NaN for missing values. Anything else is refused with its row."""
    markers, result = Counter[str](), {}
    floats = _floats(raw.frame, names)
    for name in names:
        if name in floats:
            values = floats[name]
        elif pd.api.types.is_numeric_dtype(raw.frame[name]):
            values = raw.frame[name].to_numpy(float, na_value=np.nan)
        else:
            values = _parse(raw, name, markers, reading)
        for number in reading.source.missing:
            if (value := to_float(str(number), ".")) is not None and (marked := values == value).any():
                markers[as_text(number)] += int(marked.sum())
                values = np.where(marked, np.nan, values)
        if (infinite := np.isinf(values)).any():
            problem = f"column '{name}' holds an infinity. Correct it, or empty the cell."
            raise reading.error(raw.frame.index[infinite.argmax()], problem)
        if (lowest := np.fmin.reduce(values)) in _SENTINELS:
            reading.note(
                f"Column '{name}' holds {lowest:g}, which is read as a number. "
                f"Set `missing = [{lowest:g}]` if it marks a missing value."
            )
        result[name] = values
    if markers:
        reading.note(f"Read as missing: {count(markers.total(), 'cell')} with {listed(markers)}.")
    return result


def _parse(raw: Raw, name: str, markers: Counter[str], reading: Reading) -> Floats:
    column = raw.frame[name]
    codes, cells = distinct_cells(column)
    rows = np.bincount(codes, minlength=len(cells))
    missing = {fold(as_text(word)) for word in reading.source.missing}
    values, texts = np.full(len(cells), np.nan), {}
    for code, cell in enumerate(cells):
        if not isinstance(cell, str):
            values[code] = cell
        elif is_marker(cell) or (missing and fold(cell) in missing):
            markers.update({cell: int(rows[code])} if cell else {})
        else:
            texts[code] = cell

    def place(code: int) -> int:
        return int(column.index[(codes == code).argmax()])

    numerals = {code: bare(text) for code, text in texts.items()}
    units = {
        unit.group().strip(): code
        for code, text in texts.items()
        if numerals[code] != text and (unit := UNIT.search(text))
    }
    if len(units) > 1:
        problem = f"column '{name}' mixes the units {listed(units)}. Convert it to one of them."
        raise reading.error(place(max(units.values())), problem)
    if units:
        reading.note(f"The unit {listed(units)} is dropped from the numbers in column '{name}'.")
    decimal = reading.source.decimal or decimal_mark(raw, name, list(numerals.values()), reading)
    stray = []
    for code, text in numerals.items():
        if (value := to_float(text, decimal)) is None and (value := _WORDS.get(text.lower())) is None:
            stray.append(code)
        else:
            values[code] = value
    if stray:
        first = int(codes[np.isin(codes, stray).argmax()])
        word = texts[first][:60]
        # One garbled cell in a column that nobody has asked for yet should not hide the rest of the file.
        if reading.columns is None and rows[stray].sum() <= min(len(codes) / 1000, 10):
            reading.note(
                f"{reading.where(place(first))}: '{word}' in column '{name}' is not a number, and is read as "
                f"missing ({count(rows[stray].sum(), 'such cell')}). Correct it, or list it in `missing`."
            )
            reading.strays += [texts[code] for code in stray]
            return values[codes]
        words = [*reading.source.missing, *dict.fromkeys(texts[code] for code in stray)][:20]
        fix = f"set missing = {json.dumps(words, ensure_ascii=False)[:400]} if that marks missing values"
        if is_numeral(word):
            fix = f'set decimal = "{"," if decimal == "." else "."}" if the decimal mark is not "{decimal}"'
        raise reading.error(
            place(first),
            f"'{word}' in column '{name}' is not a number ({count(rows[stray].sum(), 'such cell')}). "
            f"Correct it, or {fix}.",
        )
    return values[codes]
