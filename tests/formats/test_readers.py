"""The named formats, on documents written by hand from their specifications."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from rollcast import RollcastError
from rollcast.read import read_table
from rollcast.spec.source import Source
from rollcast_formats import rollcast_read


@pytest.fixture
def read(tmp_path):
    """One text is saved as a file, and several as a zip."""

    def read_texts(*texts, **keys):
        (path := tmp_path / "download").write_text(texts[0], "utf-8")
        if len(texts) > 1:
            with zipfile.ZipFile(path, "w") as archive:
                for number, text in enumerate(texts):
                    archive.writestr(f"{number}.txt", text)
        return read_table(Source(path=str(path), **keys), readers=[rollcast_read])

    return read_texts


def series(
    points, curve="A03", kind="B16", resolution="PT60M", start="2024-01-01T00:00Z", end="2024-01-01T05:00Z"
):
    cells = "".join(
        f"<Point><position>{at}</position><quantity>{mw}</quantity></Point>" for at, mw in points.items()
    )
    return (
        f"<TimeSeries><mRID>{len(cells)}</mRID><curveType>{curve}</curveType>"
        f"<MktPSRType><psrType>{kind}</psrType></MktPSRType><Period>"
        f"<timeInterval><start>{start}</start><end>{end}</end></timeInterval>"
        f"<resolution>{resolution}</resolution>{cells}</Period></TimeSeries>"
    )


def document(*parts):
    return f'<?xml version="1.0"?>\n<GL_MarketDocument xmlns="urn:iec62325.351">{"".join(parts)}</GL_MarketDocument>'


def by_series(table, column):
    return table.frame.groupby(table.series, observed=True)[column].agg(list).to_dict()


def test_omitted_points_repeat_the_one_before_up_to_the_end(read):
    table = read(document(series({1: 7, 3: 0, 4: -2})))
    assert table.frame["quantity"].tolist() == [7, 7, 0, -2, -2]
    assert table.frame["time"].tolist() == list(pd.date_range("2024-01-01", periods=5, freq="h", tz="UTC"))
    assert any("2 are put back" in note for note in table.notes)


def test_where_every_point_must_be_given_an_absent_one_is_a_gap(read):
    frame = read(document(series({1: 7, 2: 8, 4: 9}, "A01"))).frame
    assert dict(zip(frame["time"].dt.hour, frame["quantity"], strict=True)) == {0: 7, 1: 8, 3: 9}


def test_labels_that_differ_name_the_series_also_across_a_zip(read):
    solar, wind = series({1: 1}), series({1: 2}, kind="B19")
    for table in (read(document(solar, wind)), read(document(solar), document(wind))):
        assert by_series(table, "quantity") == {"B16": [1] * 5, "B19": [2] * 5}


def test_days_start_at_local_midnight_across_a_clock_change(read):
    days = series({1: 1, 3: 3}, resolution="P1D", start="2024-03-29T23:00Z", end="2024-04-02T22:00Z")
    times = read(document(days), timezone="Europe/Paris").frame["time"]
    assert times.tolist() == list(pd.date_range("2024-03-30", periods=4, tz="Europe/Paris"))


def stream(nmi="N1", suffix="E1", unit="kWh"):
    return f"200,{nmi},E1B1,1,{suffix},,M1,{unit},360,\n"


HEADER, DAY = "100,NEM12,202401030000,FROM,TO\n", "300,20240101,1,2,3,4.5,A,,,20240102000000,\n"


def test_nem12_is_in_market_time_and_follows_its_quality_flags(read):
    varied = "300,20240102,5,0,0,8,V,,,,\n400,1,1,S14,,\n400,2,3,N,,\n400,4,4,A,,\n500,O,1,20240103,\n900\n"
    table = read(HEADER + stream() + DAY + varied, timezone="Australia/Sydney")
    np.testing.assert_array_equal(table.frame["value"], [1, 2, 3, 4.5, 5, np.nan, np.nan, 8])
    assert table.frame["time"][0].isoformat() == "2024-01-01T01:00:00+11:00"
    assert any("substituted, and read as they stand: 1 " in note for note in table.notes)


def test_nem12_meters_stay_apart_even_on_different_days(read):
    later = DAY.replace("20240101", "20240102")
    table = read((stream() + DAY + stream(suffix="B1") + DAY + stream("N2") + later).replace("\n", "\r"))
    assert list(by_series(table, "value")) == ["N1 / B1", "N1 / E1", "N2 / E1"]


def test_a_table_of_sites_200_and_300_is_not_nem12(read):
    rows = (f"{site},2024010{day},{site + day}.5\n" for day in (1, 2, 3) for site in (200, 300))
    assert by_series(read("site,date,v\n" + "".join(rows)), "v")["300"] == [301.5, 302.5, 303.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document("<Reason><text>No matching data found</text></Reason>"), "No matching data found"),
        (document(series({9: 1})), "5 intervals has a point at position 9"),
        (document(series({1: "x"})), "quantity is 'x'"),
        (document(series({1: 1}, resolution="PT1M", end="2124-01-01T00:00Z")), "over the limit"),
        (document(series({1: 1}))[:-30], "not valid XML"),
        (document("&a;").replace("\n", '<!DOCTYPE d [<!ENTITY a "ha">]>'), "declares XML entities"),
        (HEADER + stream() + DAY.replace("3,4.5", "3"), "row 3 .* 3 values, and a day has 4"),
        ("Title\n" + stream() + DAY.replace("4.5", "n/a"), "row 3 .* 'n/a' is not a number"),
        (stream() + "A remark\n" + DAY, "row 2 is not valid NEM12"),
        (HEADER + DAY, "row 2 is not valid NEM12"),
        (HEADER + stream() + DAY + stream(unit="Wh") + DAY, "changes its unit"),
        ("100,NEM13,202401030000,FROM,TO\n250,N1\n", "NEM13"),
    ],
    ids=range(12),
)
def test_faults_are_named(read, text, message):
    with pytest.raises(RollcastError, match=message):
        read(text)
