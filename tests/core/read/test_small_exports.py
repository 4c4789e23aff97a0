"""Invented numbers in the layouts of real downloads, read through the command, against the values put in."""

import io
from pathlib import Path

import pandas as pd
import pytest

from support import invoke

FOLDER = Path(__file__).with_name("exports")
EXPECTED = list(pd.read_csv(FOLDER / "EXPECTED.csv").fillna("").itertuples())


@pytest.mark.parametrize("expected", EXPECTED, ids=lambda expected: expected.file)
def test_rows_times_and_totals(expected):
    status, out, err = invoke("data", "read", FOLDER / expected.file, *expected.options.split())
    assert status == 0, err
    table = pd.read_csv(io.StringIO(out), index_col="time")
    if expected.series:
        table = table[table.iloc[:, 0] == expected.series]
    values = table[expected.column].dropna()
    assert (len(values), values.index[0], values.index[-1]) == (expected.rows, expected.first, expected.last)
    assert values.sum() == pytest.approx(expected.total)
