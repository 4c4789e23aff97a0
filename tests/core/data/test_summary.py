from itertools import groupby

import numpy as np
import pandas as pd
import pytest

from rollcast.data.load import Files, load_dataset
from rollcast.data.summary import summarise
from rollcast.spec.data import DataSpec


def summary_of(values, step="h", **columns):
    times = pd.date_range("2024-01-01", periods=len(values), freq=step)
    spec = DataSpec(target="y", timezone="Europe/Berlin", observed=list(columns))
    return summarise(load_dataset(spec, Files(), pd.DataFrame({"time": times, "y": values, **columns})))


def test_a_worked_case():
    values = 100 + np.arange(100.0) % 10
    values[[0, 10, 20, 21, 22, 99]] = np.nan
    values[40:46] = 103.5
    values[50:55] = 103.5  # five hours are too few
    values[70] = 0
    row = summary_of(values).iloc[0].to_dict()
    assert row == {
        "series": "y",
        "column": "y",
        "first": "2024-01-01T01:00:00+01:00",
        "last": "2024-01-05T02:00:00+01:00",
        "values": 94,
        "missing": 4,
        "gaps": 2,
        "longest_gap": 3,
        "flat_stretches": 1,
        "longest_flat": 6,
        "outliers": 1,
        "min": 0,
        "mean": pytest.approx(np.nanmean(values)),
        "max": 109,
    }


def test_nights_are_not_flat_stretches_but_an_outage_is():
    sun = np.tile(np.r_[np.zeros(8), 1:9, np.zeros(8)], 10)
    assert summary_of(sun).flat_stretches[0] == 0
    sun[48:72] = 0
    assert summary_of(sun).loc[0, ["flat_stretches", "longest_flat"]].tolist() == [1, 40]


def test_an_empty_column_and_a_rare_flag():
    rows = summary_of(np.arange(50.0), empty=np.nan, flag=np.arange(50) == 7).set_index("column")
    assert rows.loc["empty", ["first", "values", "gaps"]].tolist() == ["", 0, 0]
    assert rows.outliers["flag"] == 0


@pytest.mark.parametrize("seed", range(3))
def test_runs_agree_with_a_plain_count(seed):
    values = np.r_[1, np.random.default_rng(seed).choice([np.nan, 1, 2], 400, p=[0.3, 0.6, 0.1]), 1]
    runs = [(key, len(list(run))) for key, run in groupby(np.nan_to_num(values))]
    gaps = [length for key, length in runs if key == 0]
    flat = [length for key, length in runs if key and length >= 4]
    row = summary_of(values, "D").iloc[0]
    assert (row.gaps, row.longest_gap, row.missing) == (len(gaps), max(gaps), sum(gaps))
    assert (row.flat_stretches, row.longest_flat) == (len(flat), max(flat))
