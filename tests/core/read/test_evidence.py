"""What the reader concludes from a file's own evidence, each beside a file that must not be read so."""

import io

import openpyxl
import pandas as pd
import pytest

from rollcast.data.load import Files, load_dataset
from rollcast.errors import RollcastError
from rollcast.read import read_table
from rollcast.spec.data import DataSpec
from rollcast.spec.source import Source

NEW_YORK = "America/New_York"


@pytest.fixture
def read(tmp_path):
    def read_content(content, name="export.csv", **keys):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(Source(path=str(tmp_path / name), **keys))

    return read_content


def lines(header, row, start="2021-01-10", periods=72, freq="h", tz=None):
    times = pd.date_range(start, periods=periods, freq=freq, tz=tz)
    return "\n".join([header, *(row.format(t=time, i=at) for at, time in enumerate(times))]) + "\n"


def start(table):
    return table.frame["time"][0].isoformat()


@pytest.mark.parametrize(
    ("header", "first_day", "written_in", "first"),
    [
        ("Time (EST),v", "2021-07-01", None, "2021-07-01T01:00:00-04:00"),
        ("time_est,v", "2021-03-13", None, "2021-03-13T00:00:00-05:00"),
        ("Time (EST),v", "2021-03-13", NEW_YORK, "2021-03-13T00:00:00-05:00"),
        ("Time (EST),v", "2021-11-06", NEW_YORK, "2021-11-06T00:00:00-04:00"),
        ("Date/Time (LST),v", "2021-07-01", None, "2021-07-01T01:00:00-04:00"),
        ("Time (PDT),v", "2021-07-01", None, "2021-07-01T03:00:00-04:00"),
        ("Time est,v", "2021-07-01", None, "2021-07-01T00:00:00-04:00"),
    ],
)
def test_a_zone_in_the_name_holds_unless_the_rows_change_clocks(read, header, first_day, written_in, first):
    table = read(lines(header, "{t:%Y-%m-%d %H:%M},{i}", first_day, tz=written_in), timezone=NEW_YORK)
    assert start(table) == first
    assert set(table.frame["time"].diff().dropna()) == {pd.Timedelta("1h")}


@pytest.mark.parametrize(
    ("text", "first"),
    [
        (lines("t,v", "{t},{i}", "2021-01-10 01:00"), "00:00"),
        (lines("t,v", "{t},{i}", "2021-01-10 01:00", 71), "01:00"),
        (lines("t,v", "{t},{i}", "2021-01-10 01:00", 93, "15min"), "01:00"),
        (lines("start,v", "{t},{i}", "2021-01-10 01:00"), "01:00"),
        (lines("t,v", "{t}Z,{i}"), "01:00"),  # whole days in UTC, which run from 01:00 to 00:00 in Paris
        (lines("t,v", "{t}Z,{i}", "2021-01-09 23:30", 96, "30min"), "00:00"),
        (
            lines("t,v", "{t},{i}", "2021-03-01 01:00", 24 * 60 - 1, tz="Europe/Paris"),
            "00:00",
        ),  # the fast path
    ],
    ids=range(7),
)
def test_only_whole_days_from_one_step_after_midnight_are_ends(read, text, first):
    assert start(read(text, timezone="Europe/Paris"))[11:16] == first


@pytest.mark.parametrize("timezone", [None, "UTC", "Europe/Paris", "Europe/Athens", "Atlantic/Azores"])
@pytest.mark.parametrize("periods", [48, 1440], ids=["plain path", "fast path"])
@pytest.mark.parametrize("hour", [0, 1], ids=["starts", "ends"])
def test_the_clock_that_is_asked_for_does_not_change_the_label(read, timezone, periods, hour):
    table = read(lines("t,v", "{t}+01:00,{i}", f"2021-01-10 0{hour}:00", periods), timezone=timezone)
    assert table.frame["time"][0] == pd.Timestamp("2021-01-10 00:00+01:00")


def test_overlapping_downloads_of_two_series_across_the_autumn_hour(read):
    text = lines("t,site,v", "{t:%Y-%m-%d %H:%M},A,{i}\n{t:%Y-%m-%d %H:%M},B,1", "2021-11-06", tz=NEW_YORK)
    frame = read(text + text.partition("\n")[2], timezone=NEW_YORK).frame
    assert frame["v"].tolist() == [*range(72), *[1] * 72]


def test_files_of_one_series_each_are_told_apart_by_their_label(read, tmp_path):
    for site in "AB":
        read(lines("t,site,v", f"{{t}},{site},{ord(site)}"), f"{site}.csv")
    frame = read_table(Source(path=str(tmp_path / "*.csv"))).frame
    assert frame.groupby("site", observed=True)["v"].mean().to_dict() == {"A": 65, "B": 66}


def test_a_flag_of_revision_is_no_part_of_the_series(read):
    text = lines("t,site,state,v", "{t},A,final,{i}\n{t},B,final,1") + "2021-01-10 00:00:00,A,draft,9\n"
    with pytest.raises(RollcastError, match="is a duplicate"):
        read(text)


def test_rows_of_data_above_another_table_are_not_a_title(read):
    text = lines("t,a,b", "{t},{i},1", periods=4) + lines("t,c", "{t},{i}", "2021-02-01")
    with pytest.raises(RollcastError, match="row 6: a second table"):
        read(text)
    assert read(text, header_row=6).columns == ["c"]


DOWN = "Hour,v\n" + "".join(f"{hour + 1},{hour}\n" for hour in range(24))


def across(labels, hours=24):
    rows = [[*label, *range(hours)] for label in labels]
    return pd.DataFrame(rows, columns=[*"ab"[: len(labels[0])], *range(1, hours + 1)]).to_csv(index=False)


@pytest.mark.parametrize(
    ("name", "text", "day", "hours"),
    [
        ("a.csv", "Prices for 3 May 2021\nPublished 2 May 2021\n" + DOWN, "2021-05-03", 24),
        ("a.csv", "Issued 04/05/2021,05/05/2021\n" + DOWN, "2021-05-05", 24),
        ("a.csv", "Issued 02/05/2021,03/05/2021\n" + across([["v"]]), "2021-05-03", 24),
        ("20210503_da.csv", DOWN, "2021-05-03", 24),
        ("a.csv", "28.03.2021\n" + across([["v"]], 23), "2021-03-28", 23),
        ("a.csv", "31.10.2021\n" + across([["v"]], 25), "2021-10-31", 25),
        (
            "a.csv",
            "LMPs\n05/13/2021\n" + across([["N", "LMP"], ["N", "MCC"], ["S", "LMP"]]),
            "2021-05-13",
            24,
        ),
    ],
    ids=range(7),
)
def test_the_date_may_stand_in_the_title_or_the_name(read, name, text, day, hours):
    frame = read(text, name, timezone="Europe/Madrid").frame[:hours]
    assert frame["time"].tolist() == list(pd.date_range(day, periods=hours, freq="h", tz="Europe/Madrid"))
    assert frame.iloc[:, -1].tolist() == list(range(hours))


def test_a_title_with_two_dates_is_refused(read):
    with pytest.raises(RollcastError, match="any of '2021-05-03', '2021-05-09'"):
        read("From 2021-05-03 until 2021-05-09\n" + DOWN)


def workbook(hidden=(), **sheets):
    """Each sheet is two days of one value, from the given date."""
    book = openpyxl.Workbook()
    for title, (first, value) in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in [("t", "v"), *((time, value) for time in pd.date_range(first, periods=48, freq="h"))]:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def test_sheets_are_joined_if_they_continue_one_another(read):
    sheets = {"North": ("2021-01-01", 1), "South": ("2021-01-01", 2), "More": ("2021-01-03", 3)}
    assert read(workbook(**sheets)).frame["v"].tolist() == [1] * 48 + [3] * 48


def test_a_hidden_sheet_is_read_only_by_its_name(read):
    book = workbook(["Old"], Old=("2021-01-01", 1), New=("2021-01-03", 2))
    assert [set(read(book, sheet=sheet).frame["v"]) for sheet in (None, "*", "old")] == [{2}, {2}, {1}]
    with pytest.raises(RollcastError, match='sheet = "Old"'):
        read(workbook(["Old"], Old=("2021-01-01", 1)))


@pytest.mark.parametrize(
    ("name", "encoding", "zone"),
    [
        ("北京", "gbk", "Asia/Shanghai"),
        ("浙江负荷", "gbk", None),
        ("서울", "cp949", "Asia/Seoul"),
        ("台北", "cp950", "Asia/Taipei"),
        ("Łódź", "cp1250", "Europe/Warsaw"),
        ("Tüketim Miktarı", "cp1254", "Europe/Istanbul"),
        ("Temp °C", "cp1252", "Asia/Shanghai"),
    ],
)
def test_the_time_zone_suggests_the_code_page(read, name, encoding, zone):
    assert read(lines(f"t,{name}", "{t},{i}").encode(encoding), timezone=zone).columns == [name]


@pytest.mark.parametrize(
    "text",
    [
        lines("t,v", "/Date({t.value:.0f})/,{i}").replace("000000)", ")"),
        lines("t,v", "{t:%Y%m%d%H%M%S}AS,{i}", "2021-01-09 20:00"),
        lines("Station\n37.7 105.9", "{t:%Y %j %m %d %H %M} {i}"),
        lines("\tt\t\tw\tv", "\t{t}\t1\t\t\t{i}"),
    ],
    ids=[".NET", "OASIS", "unnamed parts with the day of the year", "lined up with tabs"],
)
def test_rarer_ways_of_writing(read, text):
    frame = read(text, timezone="UTC").frame
    assert frame["time"].tolist() == list(pd.date_range("2021-01-10", periods=72, freq="h", tz="UTC"))
    assert frame.iloc[:, -1].tolist() == list(range(72))


def test_a_second_label_may_be_blank(read):
    table = read(lines("t,what,with,v", "{t},Load,,1\n{t},Tie,North,2\n{t},Tie,South,3"))
    assert list(table.frame[table.series].unique()) == ["Load", "Tie / North", "Tie / South"]


@pytest.mark.parametrize("label", ["start", "end"])
def test_a_rise_belongs_between_its_readings_and_not_across_a_gap_or_reset(read, label):
    readings = {0: 10, 1: 11, 2: 13, 3: 16, 5: 30, 6: 34, 7: 1, 8: 6}
    text = "t,total\n" + "".join(f"2021-01-10 0{hour}:00,{total}\n" for hour, total in readings.items())
    frame = read(text, label=label, differences={"use": "total"}).frame.dropna()
    assert dict(zip(frame["time"].dt.hour, frame["use"], strict=True)) == {0: 1, 1: 2, 2: 3, 5: 4, 7: 5}


def test_a_further_file_with_the_same_stamps_stays_in_line_with_ends(tmp_path):
    (tmp_path / "load.csv").write_text(lines("t,y", "{t},{i}", "2021-01-10 01:00"))
    (tmp_path / "more.csv").write_text(lines("t,x", "{t},{i}", "2021-01-10 01:00", 80))
    keys = {"target": "y", "observed": "x", "covariates": [{"path": "more.csv", "columns": "x"}]}
    values = load_dataset(DataSpec(path="load.csv", **keys), Files([tmp_path])).values
    assert values["x"][0, :72].tolist() == values["y"][0, :72].tolist() == list(range(72))
