"""The reader's rules, one small file each: what it reads, what it reports, and what it refuses."""

import numpy as np
import pandas as pd
import pytest

from rollcast.errors import RollcastError
from rollcast.names import match_columns
from rollcast.read import DuplicateStamps, read_table
from rollcast.spec.source import Source

BERLIN = "Europe/Berlin"


@pytest.fixture
def read(tmp_path):
    def read_text(text, columns=None, **keys):
        (path := tmp_path / "export.csv").write_text(text, "utf-8")
        return read_table(Source(path=str(path), **keys), columns=columns)

    return read_text


def lines(header, row, start="2021-01-10", periods=120, freq="h", tz=None):
    """`row` is a format of the time `t` and the row's number `i`."""
    times = pd.date_range(start, periods=periods, freq=freq, tz=tz)
    return "\n".join([header, *(row.format(t=time, i=at) for at, time in enumerate(times))]) + "\n"


def days(names, start="2021-01-10", periods=3):
    """A day-by-hour table whose cells count from zero."""
    cells = np.arange(periods * len(names)).reshape(periods, -1)
    return pd.DataFrame(cells, pd.date_range(start, periods=periods, name="Date"), names)


def assert_counts_from(table, start, freq="h", length=None):
    """The last column runs 0, 1, 2 ... on the regular times from `start`."""
    frame = table.frame
    assert frame.iloc[:, -1].tolist() == list(range(length or len(frame)))
    assert (
        frame["time"].tolist()
        == pd.date_range(start, periods=len(frame), freq=freq, tz=table.timezone).tolist()
    )


def told(table, text):
    return any(text in note for note in table.notes)


@pytest.mark.parametrize(
    ("names", "freq"),
    [
        ([f"h{hour}" for hour in range(1, 25)], "h"),
        ([f"{hour}" for hour in range(24)], "h"),
        ([f"{hour:02}-{hour + 1:02}" for hour in range(24)], "h"),
        ([f"{time:%I:%M %p}" for time in pd.date_range("2021-01-01 01:00", periods=24, freq="h")], "h"),
        ([f"{half // 2 % 24}:{half % 2 * 30:02}" for half in range(1, 49)], "30min"),
        ([f"kWh_{half}" for half in range(1, 49)], "30min"),
        ([f"Hour {hour} Q{quarter}" for hour in range(1, 25) for quarter in range(1, 5)], "15min"),
    ],
    ids=lambda value: value[0],
)
@pytest.mark.parametrize("transposed", [False, True])
def test_day_by_hour_tables(read, names, freq, transposed):
    table = days(names)
    assert_counts_from(read((table.T if transposed else table).to_csv()), "2021-01-10", freq, table.size)


def test_a_spare_column_holds_the_repeated_hour(read):
    table = days(["1", "2", "3A", "3B", *map(str, range(4, 25))], "2021-10-30").astype(object)
    table.iloc[[0, 2], 3] = None
    table[table.notna()] = np.cumsum(table.notna().to_numpy()).reshape(3, 25) - 1
    assert_counts_from(read(table.to_csv(), timezone=BERLIN), "2021-10-30", length=73)


def test_numbered_columns_that_may_be_hours_are_pointed_out(read):
    table = read(days([f"x{hour}" for hour in range(1, 25)]).to_csv())
    assert len(table.columns) == 24
    assert told(table, "If they are the times of each day")


@pytest.mark.parametrize(
    ("second", "third", "kept"), [(15, 20, 20), (20, 0, 20), (17, "", 17), (17, 24.5, 17)]
)
def test_the_filler_in_the_skipped_hour_is_dropped(read, second, third, kept):
    values = [10, second, third, 32, *range(40, 60)]
    text = "Date,Hr_End,MW\n" + "".join(f"2021-03-14,{at},{value}\n" for at, value in enumerate(values, 1))
    table = read(text, timezone="America/New_York")
    assert table.frame["MW"].tolist() == [10, kept, 32, *range(40, 60)]
    assert told(table, "Dropped 1 filler row")


def test_real_data_in_the_skipped_hour_is_refused(read):
    text = lines("t,v", "{t},{i}", "2021-03-27").replace("02:00:00,26", "02:00:00,77")
    with pytest.raises(RollcastError, match=r"row 28.*does not exist.*written_in"):
        read(text, timezone=BERLIN)
    assert len(read(text, timezone=BERLIN, written_in="+01:00").frame) == 120


@pytest.mark.parametrize(
    ("text", "start", "freq"),
    [
        (lines("t,v", "{t:%Y-%m-%d %H}:59:59,{i}"), "2021-01-10", "h"),
        (lines("t,v", "{t:%Y-%m-%d %H:%M}:0{t.hour!s:.1},{i}", freq="10min"), "2021-01-10", "10min"),
        (lines("Load, hour ending\nt,v", "{t},{i}", "2021-01-10 01:00"), "2021-01-10", "h"),
        (lines("t,v", "{t:%m/%d/%Y %H:%M},{i}").replace(" 00:00", ""), "2021-01-10", "h"),
        (lines("t,v", "{t:%m/%d/%Y %H:%M},{i}", "2021-02-01"), "2021-02-01", "h"),
        (lines("t,v", "{t:%d/%m/%Y %H:%M},{i}", "2021-02-01"), "2021-02-01", "h"),
        (lines("t,v", "'{t},'{i}"), "2021-01-10", "h"),
        (lines("week,v", "{t:%G-W%V},{i}", "2020-11-02", freq="7D"), "2020-11-02", "7D"),
        (lines("month,v", "{t:%b-%y},{i}", "2021-01-01", 30, "MS"), "2021-01-01", "MS"),
        (lines("month,v", "{t:%d/%m/%Y},{i}", "2021-01-01", 30, "ME"), "2021-01-01", "MS"),
        (lines("t,v", "{t},{i}").replace("2021-01-12 00", "t,v\n2021-01-12 00"), "2021-01-10", "h"),
    ],
    ids=lambda value: value.split("\n")[1] if "\n" in value else "",
)
def test_ways_of_writing_the_time(read, text, start, freq):
    assert_counts_from(read(text), start, freq, sum(line[-1].isdigit() for line in text.splitlines()))


def test_a_gas_day_runs_past_midnight(read):
    rows = (f"2021-01-{10 + at // 24},{(6 + at) % 24:02}:00,{at}\n" for at in range(72))
    assert_counts_from(read("Gas day,Hour,v\n" + "".join(rows)), "2021-01-10 06:00")


def test_days_that_close_with_midnight_may_lack_their_first_row(read):
    rows = [f"2021-01-{10 + at // 24},{(1 + at) % 24:02}:00,{at}\n" for at in range(72) if at != 24]
    frame = read("Date,Time,v\n" + "".join(rows)).frame
    assert (frame["time"] == pd.Timestamp("2021-01-10") + pd.to_timedelta(frame["v"], unit="h")).all()


def test_ambiguous_dates_name_the_setting(read):
    text = lines("t,v", "{t:%d/%m/%Y %H:%M},{i}", "2021-01-02", 24)
    with pytest.raises(RollcastError, match=r"2021-01-02 or 2021-02-01.*date_order"):
        read(text)
    assert_counts_from(read(text, date_order="mdy"), "2021-02-01")


@pytest.mark.parametrize(
    ("header", "timezone", "first"),
    [
        ("MTU (CET/CEST),v", "Europe/Helsinki", "2021-06-01 01:00"),
        ("Time (CET),v", "UTC", "2021-05-31 22:00"),
        ("Time (CET),v", "Europe/Oslo", "2021-06-01 00:00"),
        ("Time (EST),v", "-05:00", "2021-06-01 00:00"),
        ("Time (UTC),v", BERLIN, "2021-06-01 02:00"),
        ("Time zone: (UTC+01:00) Amsterdam\nt,v", BERLIN, "2021-06-01 00:00"),
    ],
)
def test_the_clock_that_a_file_states_is_converted_to_the_one_asked_for(read, header, timezone, first):
    table = read(lines(header, "{t},{i}", "2021-06-01"), timezone=timezone)
    assert table.frame["time"][0].tz_localize(None) == pd.Timestamp(first)


@pytest.mark.parametrize(
    ("cell", "value"),
    [("1.234,5", 1234.5), ("1,234.5", 1234.5), ("1\u202f234,5", 1234.5), ("1'234.5", 1234.5), ("−1,5", -1.5),
     ("($2.50)", -2.5), ("2,5-", -2.5), ("1,5E+03", 1500), ("7.5 €/MWh", 7.5), ("1,234", 1.234)],
)  # fmt: skip
def test_ways_of_writing_a_number(read, cell, value):
    assert set(read(lines("t;v", "{t};" + cell, periods=5)).frame["v"]) == {value}


@pytest.mark.parametrize(
    "row", ["{t:%d.%m.%Y %H:%M};1.234", "{t:%d.%m.%Y %H:%M}\t1.234", "{t:%b %d, %Y %I:%M %p};1,234"]
)
def test_an_ambiguous_mark_is_refused(read, row):
    text = lines("t;v" if ";" in row else "t\tv", row, periods=5)
    with pytest.raises(RollcastError, match=r"row 2.*could be.*Set decimal"):
        read(text)
    assert read(text, decimal=",").frame["v"][0] == (1234 if "1.234" in row else 1.234)


def test_small_whole_numbers_show_a_thousands_mark(read):
    text = lines("t;solar;load", "{t};1.{i:03};50.{i:03}")
    text += "".join(f"2021-01-15 0{hour}:00:00;{987 - hour};50.000\n" for hour in range(3))
    assert read(text).frame.iloc[[1, -1], 1:].to_numpy().tolist() == [[1001, 50001], [985, 50000]]


def test_markers_are_missing_and_counted(read):
    cells = ["1", "-", "n/e", "N/A", "ND", "", "-999", "2"]
    text = "t,v\n" + "".join(f"2021-01-1{at},{cell}\n" for at, cell in enumerate(cells))
    assert told(read(text), "missing = [-999]")
    table = read(text, missing=[-999])
    assert table.frame["v"].dropna().tolist() == [1, 2]
    assert told(table, "Read as missing: 5 cells")


@pytest.mark.parametrize("periods", [50, 3000], ids=["short", "long"])
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2022-01-01 00:00:00,offline", "'offline' in column 'v' is not a number"),
        ("2022-01-01 00:00:00,inf", "infinity"),
        ("2022-01-01 00:00:00,1,5", "3 fields"),
        ("2022-02-30 00:00:00,1", "does not give a date"),
        ("9999-12-31 00:00:00,1", "outside the years"),
        ("2022-01-01 00:20:00,1", "off the grid"),
        ("2021-01-10 05:00:00,1", "duplicate of row 7"),
    ],
)
def test_a_bad_row_is_named(read, periods, row, message):
    with pytest.raises(RollcastError, match=f"row {periods + 2}: .*{message}"):
        read(lines("t,v", "{t},{i}.5", periods=periods) + row + "\n", ["v"])


def test_a_stray_stamp_is_reported_or_refused_by_the_length_of_the_grid(read):
    assert told(read(lines("t,v", "{t},{i}") + "1970-01-01 00:00:00,1\n"), "row 122: the stamp 1970")
    with pytest.raises(RollcastError, match=r"row 122.*the limit is 20,000,000"):
        read(lines("t,v", "{t},{i}", freq="min") + "2121-01-01 00:00:00,1\n")


def test_a_second_table_is_not_read_under_the_names_of_the_first(read):
    with pytest.raises(RollcastError, match="row 122: a second table"):
        read(lines("t,a,b", "{t},{i},1") + lines("t,b,a", "{t},1,{i}", "2021-01-15"))


def test_tables_side_by_side_must_share_their_times(read):
    assert read(lines("t,a,t,b", "{t},{i},{t},1")).columns == ["a", "b"]
    with pytest.raises(RollcastError, match="row 2: two columns are named 't'"):
        read(lines("t,a,t,b", "{t},{i},2022-{t:%m-%d %H:%M:%S},1"))


@pytest.mark.parametrize(("rule", "value"), [("first", 5), ("last", 9), ("mean", 7)])
def test_duplicates_are_merged_on_request_and_reported(read, rule, value):
    table = read(lines("t,v", "{t},{i}") + "2021-01-10 05:00:00,9\n", duplicates=rule)
    assert (len(table.frame), table.frame["v"][5]) == (120, value)
    assert told(table, "Merged 1 repeated row")


def test_an_autumn_hour_without_a_zone_is_recognised(read):
    with pytest.raises(DuplicateStamps, match="clocks go back") as caught:
        read(lines("t,v", "{t:%Y-%m-%d %H:%M},{i}", "2021-10-30", tz=BERLIN))
    assert caught.value.autumn_hour


def test_two_columns_name_the_series_together(read):
    text = lines("t,node,type,v", "{t},A,LMP,1\n{t},A,MCC,2\n{t},B,LMP,3\n{t},B,MCC,4", periods=5)
    assert read(text).guessed["series"] == ["node", "type"]
    means = read(text).frame.groupby("node / type", observed=True)["v"].mean()
    assert means.to_dict() == {"A / LMP": 1, "A / MCC": 2, "B / LMP": 3, "B / MCC": 4}


def test_a_column_for_each_series(read):
    table = read(lines("t,SE1,SE2,temp", "{t},1,2,3", periods=2), series_columns=["SE*"], series="area")
    assert table.frame.iloc[:, 1:].to_numpy().tolist() == [["SE1", 1, 3]] * 2 + [["SE2", 2, 3]] * 2


def test_a_change_of_step_is_refused_or_resampled(read):
    text = lines("t,v", "{t},4", periods=48) + lines("", "{t},{t.minute}", "2021-01-12", 96, "15min")
    with pytest.raises(RollcastError, match="from 1h to 15min at 2021-01-12T00:00"):
        read(text)
    assert read(text, step="1h", resample="mean").frame["v"].tolist() == [4] * 48 + [22.5] * 24
    assert read(text, step="15min", resample="sum").frame["v"].sum() == 4 * 48 + 90 * 24


def test_daily_sums_follow_the_clock_and_need_whole_days(read):
    text = lines("t,v", "{t:%Y-%m-%dT%H:%M%z},1", "2021-10-30", 60, tz=BERLIN)
    sums = read(text, timezone=BERLIN, step="1d", resample="sum").frame["v"]
    np.testing.assert_array_equal(sums, [24, 25, np.nan])


def test_names_match_loosely_but_exact_ones_win():
    names = ["Load [MW]", "load", "Temp 1", "Temp 2"]
    assert match_columns([" LOAD  [mw]", "load", "temp *"], names) == names
    with pytest.raises(RollcastError, match="Did you mean 'load'"):
        match_columns(["laod"], names)
