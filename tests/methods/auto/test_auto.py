import numpy as np
import pytest

from rollcast_methods.auto.method import Auto
from support import make_frame, make_view, run

AHEAD = {"known_ahead": ["x"]}
WEATHER = {"observed": ["x"], "roles": {"temperature": "x"}}


def members(frame, data=None, **schedule):
    tables = Auto().expand(make_view(frame, data, schedule))
    return {table["use"] for table in tables.values() if "of" not in table}


def test_the_members_follow_the_window_and_the_columns():
    frame = make_frame(600)
    assert members(frame, WEATHER | {"kind": "price"}) >= {"neural-qr", "lear"}
    assert "weather-scenarios" not in members(frame, WEATHER | {"kind": "price"})
    month = {"ckd-w", "admm-rbf-qr", "seasonal-qr"}
    assert members(frame, WEATHER, horizon="1mo") == month | {"weather-scenarios"}
    assert members(frame.assign(x=np.nan), WEATHER, horizon="1mo") == month
    assert members(frame, AHEAD, horizon="1mo") == month | {"boosted-qr"}


def test_many_series_get_quick_members():
    frame = make_frame(20, series=[f"site{number}" for number in range(31)])
    assert members(frame, {"series": "site"}) == {"linear-qr", "seasonal-naive"}


def test_plain_members_back_up_wind_on_a_short_history_or_without_weather():
    wind = {"kind": "wind"}
    assert "linear-qr" not in members(make_frame(90), wind | AHEAD)
    assert members(make_frame(90), wind) >= {"linear-qr", "seasonal-naive"}
    assert members(make_frame(20), wind | AHEAD) >= {"linear-qr", "seasonal-naive"}


def test_wind_is_told_without_kind():
    frame, data = make_frame(60), AHEAD | {"roles": {"wind_speed": "x"}}
    assert "lear" in members(frame, data)
    assert members(frame.assign(y=np.tanh(frame["x"])), data) == members(frame, data | {"kind": "wind"})


def test_refits_are_spaced_out_only_between_close_origins():
    frame = make_frame(600)
    assert (
        Auto().expand(make_view(frame, schedule={"horizon": "1mo", "every": "1d"}))["rbf"]["refit"] == "1mo"
    )
    assert "refit" not in Auto().expand(make_view(frame, schedule={"horizon": "1mo"}))["rbf"]


@pytest.mark.parametrize(
    ("days", "step", "horizon", "data"),
    [
        (3, "1h", "1d", {}),
        (3, "1h", "1d", {"kind": "solar"}),
        (16, "15min", "1d", WEATHER),
        (40, "1h", "2w", WEATHER),
        (100, "D", "3d", AHEAD),
        (1500, "MS", "3mo", AHEAD),
    ],
)
def test_no_member_refuses_or_fails(days, step, horizon, data):
    results = run({"auto": "auto"}, make_frame(days, step), data, {"horizon": horizon, "count": 1})
    assert results.failures.empty
    assert results.summary["mae"].item() < 9


def test_from_two_weeks_on_it_is_calibrated_and_its_tables_reproduce_it():
    frame, schedule = make_frame(60, "3h"), {"count": 45}
    tables = Auto().expand(make_view(frame, AHEAD, schedule, origin=0))
    summary = run(tables | {"auto": "auto"}, frame, AHEAD, schedule, 19).summary.set_index("method")
    assert summary["pinball"]["auto"] == summary["pinball"][list(tables)[-1]]
    assert summary["pinball"]["auto"] < 0.5 * summary["pinball"]["naive"]
    assert 0.84 < summary["coverage_90"]["auto"] < 0.96
