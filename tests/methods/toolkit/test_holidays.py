from datetime import date

import numpy as np
import pandas as pd
import pytest

from rollcast import RollcastError
from rollcast_methods.toolkit.holidays import Holidays, place_of
from support import make_frame, run


def marked(holidays, name, year=2024):
    dates = pd.date_range(f"{year}-01-01", f"{year}-12-31")
    days = (dates - pd.Timestamp("2001-01-01")).days.to_numpy(float)
    return set(dates[holidays.mark(name, days) == 1].strftime("%m-%d"))


@pytest.mark.parametrize(
    ("zone", "place"),
    [
        ("Europe/Oslo", "NO"),
        ("US/Eastern", "US"),
        ("EST", "US"),
        ("Asia/Calcutta", "IN"),
        ("GB", "GB-ENG"),
        ("Europe/Zurich", "CH-ZH"),
        ("CET", "CET"),
        ("EET", "EET"),
        ("UTC", None),
        ("+01:00", None),
    ],
)
def test_zones_and_their_aliases_name_a_place(zone, place):
    assert place_of(zone) == place


def test_a_shared_zone_has_the_days_that_most_of_its_countries_keep():
    days = marked(Holidays("CET"), "holiday")
    assert days >= {"01-01", "03-29", "04-01", "05-01", "05-09", "12-25", "12-26"}
    assert not days & {"10-03", "07-14", "07-21"}


def test_britain_has_easter_monday_and_the_august_holiday():
    assert marked(Holidays("GB"), "holiday") >= {"04-01", "08-26"}


def test_bridge_days_and_the_years_end():
    germany = Holidays("DE")
    assert marked(germany, "bridge day") == {"01-02", "05-10", "10-04", "12-23", "12-27", "12-30"}
    assert marked(germany, "holiday") >= {"12-24", "12-31"}
    assert len(marked(germany, "year's end")) == 11
    assert not marked(Holidays("JP"), "year's end")


def test_the_users_own_days_are_learnt():
    days = [date(2024, 1, 16), date(2024, 1, 25), date(2024, 2, 9), date(2024, 2, 29)]
    frame = make_frame(60).assign(y=lambda f: f["y"] + 15 * np.isin(f["time"].dt.date, days))
    errors = [
        run({"linear": "linear-qr"}, frame, {"known_ahead": ["x"]} | keys, {"count": 1}).summary["mae"].item()
        for keys in ({"special_days": days}, {})
    ]
    assert errors[0] < 2 and errors[1] > 10


@pytest.mark.parametrize(
    ("data", "words"), [({"timezone": "US/Eastern"}, "holidays of US"), ({}, "No public holidays")]
)
def test_a_run_names_its_calendar(data, words):
    results = run({"linear": "linear-qr"}, make_frame(12), data, {"count": 1})
    assert words in " ".join(results.details["notes"])


def test_an_unknown_place_is_refused():
    with pytest.raises(RollcastError, match=r"data\.holidays: .*ISO code"):
        run({"linear": "linear-qr"}, make_frame(12), {"holidays": "Narnia"})


def test_a_day_in_lieu_has_its_holidays_name_whatever_the_locale(monkeypatch):
    monkeypatch.setenv("LANGUAGE", "th")
    monday = np.datetime64("2001-01-01")
    named = Holidays("US").by_name(np.array([7500.0]))  # July 2021, when the 4th was a Sunday
    assert {"2021-07-04", "2021-07-05"} <= set((monday + named["Independence Day"]).astype(str))
    assert not Holidays("CET").by_name(np.array([7500.0]))
