"""What APIs return: one table, in each shape of JSON and XML."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from rollcast.errors import RollcastError
from rollcast.read import read_table
from rollcast.read.files import documents
from rollcast.spec.source import Source

TIMES = pd.date_range("2021-03-27", periods=60, freq="h", tz="UTC", unit="us")
VALUES = np.random.default_rng(0).normal(0, 99, 60).round(3).tolist()
STAMPS = [f"{time:%Y-%m-%dT%H:%M}Z" for time in TIMES]
SECONDS = [int(time.timestamp()) for time in TIMES]
PAIRS = list(zip(STAMPS, VALUES, strict=True))
RECORDS = [{"at": stamp, "mw": value} for stamp, value in PAIRS]
OTHERS = [{"at": stamp, "mw": 1.5} for stamp in STAMPS]
FRAME = pd.DataFrame({"mw": VALUES}, TIMES)

# The document, its column of values, and the series that holds them.
SHAPES = {
    "records": (RECORDS, "mw", None),
    "in an envelope": ({"meta": {"count": 60, "links": [{"rel": "self"}]}, "a": {"b": RECORDS}}, "mw", None),
    "numbers as text": ([{"at": stamp, "mw": str(value)} for stamp, value in PAIRS], "mw", None),
    "objects in records": ([{"at": t, "load": {"mw": v, "ok": None}} for t, v in PAIRS], "load.mw", None),
    "records for each site": ([{"site": "A", "v": OTHERS}, {"site": "B", "v": RECORDS}], "mw", "B"),
    "an object for each area": ({"areas": {"A": {"v": OTHERS}, "B": {"v": RECORDS}}}, "mw", "B"),
    "sites without names": ([{"lat": 1.5, "v": OTHERS}, {"lat": 2.5, "v": RECORDS}], "mw", "item 2"),
    "today and tomorrow": ({"today": RECORDS[:24], "tomorrow": RECORDS[24:]}, "mw", None),
    "series in each record": (
        [{"at": t, "mix": [{"fuel": "gas", "mw": 1}, {"fuel": "wind", "mw": v}]} for t, v in PAIRS],
        "mw",
        "wind",
    ),
    "parallel arrays on a stated clock": (
        {
            "utc_offset_seconds": 3600,
            "hourly_units": {"time": "iso8601", "mw": "MW"},
            "hourly": {"time": [f"{t + pd.Timedelta('1h'):%Y-%m-%dT%H:%M}" for t in TIMES], "mw": VALUES},
            "daily": {"time": ["2021-03-27", "2021-03-28"], "mw": [1, 2]},
        },
        "mw",
        None,
    ),
    "named arrays": ({"unix_seconds": SECONDS, "types": [{"name": "mw", "data": VALUES}]}, "mw", None),
    "pairs": ({"series": [[1000 * t, v] for t, v in zip(SECONDS, VALUES, strict=True)]}, "column 2", None),
    "rows under names": ([["at", "mw"], *PAIRS], "mw", None),
    "times as keys": ({"result": dict(PAIRS)}, "result", None),
    **{
        f"pandas' {orient}": (json.loads(FRAME.to_json(orient=orient, date_format="iso")), "mw", None)
        for orient in ("split", "index", "columns", "table")
    },
}
TEXTS = {name: (json.dumps(document), *rest) for name, (document, *rest) in SHAPES.items()} | {
    "JSON Lines": (
        "".join(json.dumps(record | {"pad": "x" * 600}) + "\r\n" for record in RECORDS),
        "mw",
        None,
    ),
    "XML elements": (
        f"<r xmlns='urn:x'><n>60</n>{''.join(f'<p><at>{t}</at><mw>{v}</mw></p>' for t, v in PAIRS)}</r>",
        "mw",
        None,
    ),
    "XML attributes": ("<r>" + "".join(f'<p at="{t}" mw="{v}"/>' for t, v in PAIRS) + "</r>", "mw", None),
}


@pytest.fixture
def read(tmp_path):
    def read_text(content, **keys):
        (path := tmp_path / "download").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(Source(path=str(path), timezone="UTC", **keys))

    return read_text


@pytest.mark.parametrize("name", TEXTS)
def test_every_shape_gives_the_table(read, name):
    text, column, series = TEXTS[name]
    table = read(text)
    frame = table.frame[table.frame[table.series] == series] if series else table.frame
    assert (frame["time"].tolist(), frame[column].tolist()) == (TIMES.tolist(), VALUES)


def test_another_table_is_named_and_can_be_chosen(read):
    content = gzip.compress(TEXTS["parallel arrays on a stated clock"][0].encode("utf-16"))
    assert "The table at 'hourly' is read, and not 'daily'" in read(content).notes[0]
    assert read(content, sheet="daily").frame["mw"].tolist() == [1, 2]


BOMB = "".join(f'<!ENTITY e{at + 1} "{f"&e{at};" * 10}">' for at in range(12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"error": "invalid key"}', "no records.*invalid key"),
        (json.dumps(RECORDS, indent=1)[:500], r"line \d+, column \d+: this is not valid JSON"),
        ("// from the API\n" + json.dumps(RECORDS), "line 1, column 1: this is not valid JSON"),
        ("[" * 5000 + "]" * 5000, "more than 50 levels"),
        ('{"a":' * 60 + "1" + "}" * 60, "more than 50 levels"),
        ("<a>" * 5000 + "</a>" * 5000, "more than 50 levels"),
        ("<a><b></a>", "not valid XML"),
        (f'<!DOCTYPE a [<!ENTITY e0 "ha">{BOMB}]><a>&e12;</a>', "declares XML entities"),
        (json.dumps(RECORDS * 20), "over the limit"),
    ],
    ids=range(9),
)
def test_bad_documents_are_named(read, monkeypatch, text, message):
    monkeypatch.setattr(documents, "MAX_DOCUMENT_LETTERS", 40_000)
    with pytest.raises(RollcastError, match=message):
        read(text)


NAMES = st.sampled_from(["time", "v", "name", "", "0", *STAMPS[:2]])
CELLS = st.sampled_from(
    [None, True, 1, 2.5, 10**30, "", "a", "7", *STAMPS[:3], *SECONDS[:2], RECORDS[:3], STAMPS[:3]]
)
DOCUMENTS = st.recursive(
    CELLS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMES, inner, max_size=3),
    max_leaves=10,
)


@settings(derandomize=True, deadline=None, max_examples=100, suppress_health_check=list(HealthCheck))
@given(DOCUMENTS)
def test_any_document_gives_a_table_or_a_message(read, document):
    try:
        frame = read(json.dumps({"data": document})).frame
    except RollcastError as error:
        assert "download" in str(error)  # the file's name
    else:
        assert frame["time"].notna().all()
