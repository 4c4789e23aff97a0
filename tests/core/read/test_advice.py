"""Each refusal's advice is followed, with the settings as the message spells them, and must give the right table."""

import re
import tomllib

import pandas as pd
import pytest

from rollcast.errors import RollcastError
from rollcast.read import read_table
from rollcast.spec.source import Source

SETTING = re.compile(r"""\b(\w+) = ("[^"]*"|\[[^\]]*\]|\d+)""")


def lines(header, row, start="2021-01-10", periods=48, freq="h", tz=None):
    times = pd.date_range(start, periods=periods, freq=freq, tz=tz)
    return "\n".join([header, *(row.format(t=time, i=at) for at, time in enumerate(times))]) + "\n"


BERLIN = {"timezone": "Europe/Berlin"}
HOURS, COUNT = lines("t,v", "{t},{i}"), sum(range(48))

# The file, the keys first given, and the total of `v` under the first advice.
REFUSED = {
    "ambiguous dates": (lines("t,v", "{t:%d/%m/%Y %H:%M},{i}", "2021-01-02", 24), {}, 276),
    "ambiguous decimal mark": (lines("t;v", "{t:%d.%m.%Y %H:%M};1.500"), {}, 72),
    "a word among numbers": (HOURS + "2021-01-12 00:00:00,offline\n", {}, COUNT),
    "a quoted word among numbers": (HOURS + "2021-01-12 00:00:00,n\\a\n", {}, COUNT),
    "rows that disagree": (HOURS + "2021-01-10 05:00:00,99\n", {}, COUNT),
    "series that are numbers": (lines("t,house,v", "{t},1,{i}\n{t},2,0.5"), {}, COUNT + 24),
    "a second table": (HOURS + lines("t,w", "{t},1", "2021-02-10"), {}, COUNT),
    "no summer time": (lines("t,v", "{t},{i}", "2021-03-27").replace(",26", ",100"), BERLIN, COUNT + 74),
    "a finer step later": (HOURS + lines("", "{t},4", "2021-01-12", 96, "15min"), {}, COUNT + 96),
    "a stamp off the grid": (lines("t,v", "{t},1") + "2021-01-12 00:20:00,1\n", {}, 50),
    "a single stamp": ("t,v\n2021-01-10 00:00,5\n", {}, 5),
    "an abbreviation with two meanings": (lines("t,v", "{t} ET,{i}"), {}, COUNT),
}


@pytest.mark.parametrize("name", REFUSED)
def test_the_first_advice_works(tmp_path, name):
    text, keys, total = REFUSED[name]
    (path := tmp_path / "export.csv").write_text(text, "utf-8")
    with pytest.raises(RollcastError) as refusal:
        read_table(Source(path=str(path), **keys))
    # Settings joined by "with" go together. Those after "or" are other ways out.
    advice = re.search(rf"{SETTING.pattern}( with {SETTING.pattern})?", str(refusal.value))
    assert advice, refusal.value
    advised = tomllib.loads(advice.group().replace(" with ", "\n"))
    assert read_table(Source(path=str(path), **keys | advised)).frame["v"].sum() == total


@pytest.mark.parametrize(("zone", "settings"), [("Europe/London", 1), ("Europe/Berlin", 2)])
def test_the_advice_names_utc_once(tmp_path, zone, settings):
    times = pd.date_range("2021-01-01", "2021-12-31", freq="h", name="time")
    pd.DataFrame({"load": [1 + at**2 % 97 for at in range(len(times))]}, times).to_csv(tmp_path / "a.csv")
    with pytest.raises(RollcastError, match="does not exist") as caught:
        read_table(Source(path=str(tmp_path / "a.csv"), timezone=zone))
    assert str(caught.value).count('written_in = "UTC"') == 1
    assert str(caught.value).count("written_in") == settings
