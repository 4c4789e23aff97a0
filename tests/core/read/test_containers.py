"""One table, saved in many ways, gives the clean file's result."""

import gzip
import io
import zipfile
from datetime import timedelta

import duckdb
import numpy as np
import openpyxl
import pandas as pd
import pytest

from rollcast.data.load import Files, load_dataset
from rollcast.errors import RollcastError
from rollcast.read import read_table
from rollcast.read.files import containers, contents, database
from rollcast.spec.data import DataSpec
from rollcast.spec.source import Source
from support import make_frame

TIMES = pd.date_range("2021-01-30", periods=72, freq="h", unit="us")
CLEAN = pd.DataFrame({"time": TIMES, "Last (°)": np.random.default_rng(0).normal(0, 999, 72).round(2)})
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")
ROWS = [list(CLEAN.columns), *([time.to_pydatetime(), value] for time, value in CLEAN.to_numpy())]


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(f"{name}.csv", text)
    return data.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def markup(row, cell):
    rows = ("".join(f"<{cell}>{item}</{cell}>" for item in items) for items in ROWS)
    return f"<Table>{''.join(f'<{row}>{cells}</{row}>' for cells in rows)}</Table>".encode()


def drifting(at, time):
    return time - timedelta(milliseconds=25 * at)


SAVED = {
    "BOM": TEXT.encode("utf-8-sig"),
    "UTF-16 with tabs": TEXT.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": TEXT.encode("utf-16-le"),
    "German Windows": TEXT.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("cp1252"),
    "bare CR": TEXT.replace("\n", "\r").encode(),
    "declared separator": ("sep=|\n" + TEXT.replace(",", "|")).encode(),
    "titles and blank rows": ("Report\n\n" + TEXT.replace("\n", "\n,\n") + "Source: us\n").encode(),
    "lines in quotes": "".join(f'"{line}"\n' for line in TEXT.splitlines()).encode(),
    "shuffled": CLEAN.sample(frac=1, random_state=0).to_csv(index=False).encode(),
    "gzip": gzip.compress(TEXT.encode()),
    "zip of overlapping files": zipped(
        a=CLEAN[:50].to_csv(index=False), b=CLEAN[40:].to_csv(index=False), readme="Hi"
    ),
    "workbook after notes": workbook(Notes=[["About"], ["Version", 2]], Data=[["Title"], [], *ROWS]),
    "workbook by month": workbook(Jan=ROWS[:49], Feb=[ROWS[0], *ROWS[49:]]),
    "workbook with drift": workbook(
        a=[ROWS[0], *([drifting(at, t), v] for at, (t, v) in enumerate(ROWS[1:]))]
    ),
    "workbook with merged dates": workbook(
        a=[
            ["Date", "Hour", ROWS[0][1]],
            *([None if t.hour else t.date(), t.hour + 1, v] for t, v in ROWS[1:]),
        ]
    ),
    "workbook with time cells": workbook(
        a=[["Date", "Time", ROWS[0][1]], *([t.date(), t.time(), v] for t, v in ROWS[1:])]
    ),
    "web page": markup("tr", "td"),
    "XML spreadsheet": markup("Row", "Cell"),
}


def read(path, **keys):
    return read_table(Source(path=str(path), **keys))


@pytest.mark.parametrize("name", SAVED)
def test_content_counts_and_not_the_extension(tmp_path, name):
    (path := tmp_path / "export.xls").write_bytes(SAVED[name])
    pd.testing.assert_frame_equal(read(path).frame, CLEAN)


def test_parquet_and_duckdb(tmp_path):
    with duckdb.connect(tmp_path / "data.duckdb") as connection:
        connection.from_df(CLEAN).create("load")
        connection.table("load").write_parquet(str(tmp_path / "data.parquet"))
        connection.execute("CREATE TABLE other AS SELECT 1 AS x")
    pd.testing.assert_frame_equal(read(tmp_path / "data.parquet").frame, CLEAN)
    pd.testing.assert_frame_equal(read(tmp_path / "data.duckdb", sheet="load").frame, CLEAN)
    with pytest.raises(RollcastError, match="Set `sheet`"):
        read(tmp_path / "data.duckdb")


def test_files_that_disagree_need_a_rule(tmp_path):
    CLEAN[:50].to_csv(tmp_path / "a.csv", index=False)
    CLEAN[49:].assign(**{"Last (°)": 1.5}).to_csv(tmp_path / "b.csv", index=False)
    with pytest.raises(RollcastError, match="The files disagree"):
        read(tmp_path / "*.csv")
    assert read(tmp_path / "*.csv", duplicates="last").frame.iloc[49, 1] == 1.5


@pytest.mark.parametrize("stamp", ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S+01:00", "%d.%m.%Y %H:%M"])
@pytest.mark.parametrize("last", ["7.5", "N/A", ""])
def test_the_fast_path_agrees_with_the_plain_one(tmp_path, monkeypatch, stamp, last):
    rows = [f"{time:{stamp}},{site},{at}.5" for at, time in enumerate(TIMES) for site in ("007", "B")]
    rows[-1] = rows[-1].replace("71.5", last)
    (path := tmp_path / "long.csv").write_text("\n".join(["t,site,v", *rows]))
    plain = read(path)
    taken, fast_path = [], database.read_clean_csv
    monkeypatch.setattr(containers, "HEAD_BYTES", 500)
    monkeypatch.setattr(
        database, "read_clean_csv", lambda *given: taken.append(fast_path(*given)) or taken[0]
    )
    pd.testing.assert_frame_equal(read(path).frame, plain.frame)
    assert taken[0] is not None


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"time,load\n", "no rows with times and numbers"),
        (b'{"data": [1, 2]}', "no records with a time"),
        (b"<html><body>Please log in</body></html>", "web page"),
        (SAVED["gzip"][:200], "download it again"),
        (SAVED["workbook by month"][:900], "download it again"),
    ],
    ids=range(6),
)
def test_a_failed_download_is_named(tmp_path, content, message):
    (path := tmp_path / "export.csv").write_bytes(content)
    with pytest.raises(RollcastError, match=message):
        read(path)


@pytest.mark.parametrize(("limit", "name"), [("MAX_FILE_BYTES", "BOM"), ("MAX_UNPACKED_BYTES", "gzip")])
def test_limits_on_size(tmp_path, monkeypatch, limit, name):
    monkeypatch.setattr(contents if "UNPACKED" in limit else containers, limit, 1000)
    (path := tmp_path / "export").write_bytes(SAVED[name])
    with pytest.raises(RollcastError, match="over the limit"):
        read(path)


@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ",", "na_rep": "-"}], ids=["plain", "German"])
def test_a_very_wide_table_is_read_as_a_narrow_one_is(tmp_path, style):
    values = np.random.default_rng(0).normal(0, 9, (6, 400)).round(3)
    values[2, ::7] = np.nan
    meters = pd.DataFrame(values, TIMES[:6].rename("time"), [f"m{at}" for at in range(400)])
    meters.to_csv(path := tmp_path / "meters.csv", **style)
    pd.testing.assert_frame_equal(read(path).frame, meters.reset_index())
    meters.assign(m399=["1", "2", "off", "4", "5", "6"]).to_csv(path, **style)
    with pytest.raises(RollcastError, match="row 4: 'off' in column 'm399'"):
        read(path, series_columns=["m*"])


@pytest.mark.parametrize("name", ["long.parquet", "long.duckdb"])
def test_a_long_table_read_in_parts_equals_one_read_whole(tmp_path, monkeypatch, name):
    frame = make_frame(3, timezone="UTC", series=["b", "it's", "07"]).sample(frac=0.9, random_state=0)
    rows = 'SELECT *, CASE WHEN y > 50 THEN \'high\' END AS "a ""label""" FROM frame'
    with duckdb.connect(tmp_path / "long.duckdb") as database:
        database.register("frame", frame.astype({"site": object}))
        database.sql(rows).write_parquet(str(tmp_path / "long.parquet"))
        database.sql(f"CREATE TABLE long AS {rows}")
    spec = DataSpec(path=name, time="time", series="site", target="y", known_ahead=['a "label"'])
    whole = load_dataset(spec, Files([tmp_path]))
    monkeypatch.setattr("rollcast.read.files.database._LONG_ROWS", 10)
    monkeypatch.setattr("rollcast.data.align._BLOCK_ROWS", 50)
    in_parts = load_dataset(spec, Files([tmp_path]))
    assert in_parts.series == ["07", "b", "it's"] and in_parts.notes == whole.notes
    np.testing.assert_equal(in_parts.values, whole.values)
