import numpy as np
import pandas as pd
import pytest

from rollcast import RollcastError
from support import make_frame, run

LAST = {"last": "persistence"}
BERLIN = {"timezone": "Europe/Berlin"}


def windows(results):
    return results.forecasts.groupby("origin").size()


@pytest.mark.parametrize(("step", "per_hour"), [("1h", 1), ("15min", 4)])
def test_origins_keep_their_clock_time_and_days_have_23_to_25_hours(step, per_hour):
    frame = make_frame(220, step, "2024-03-25", "Europe/Berlin")
    schedule = {"first": "2024-03-28T10:00", "last": "2024-10-28T10:00", "gap": "14h"}
    sizes = windows(run(LAST, frame, BERLIN, schedule, quantiles=1))
    assert set(sizes.index.hour) == {10}
    assert sizes[sizes != 24 * per_hour].rename(lambda origin: str(origin.date())).to_dict() == {
        "2024-03-30": 23 * per_hour,
        "2024-10-26": 25 * per_hour,
    }


def test_the_grid_keeps_its_phase():
    india = make_frame(9, timezone="UTC").assign(
        time=lambda frame: frame["time"].dt.tz_convert("Asia/Kolkata")
    )
    times = run(LAST, india, {"timezone": "Asia/Kolkata"}).forecasts["time"]
    assert set(times.dt.minute) == {30} and len(times) == 5 * 24
    times = run(LAST, make_frame(9, "5min", "2024-01-01 00:34")).forecasts["time"]
    assert set(times.dt.minute % 5) == {4} and len(times) == 5 * 288


def test_monthly_origins_do_not_drift():
    frame = make_frame(250, start="2011-10-01")
    assert list(
        windows(run(LAST, frame, schedule={"first": "2011-12-01", "last": "2012-03-01", "horizon": "1mo"}))
    ) == [744, 744, 696, 744]
    sizes = windows(run(LAST, frame, schedule={"first": "2011-12-31", "last": "2012-04-30", "every": "1mo"}))
    assert list(sizes.index.day) == [31, 31, 29, 31, 30]


def test_count_takes_the_latest_covered_origins_on_the_calendar():
    frame = make_frame(60).iloc[:-5]
    weekly = windows(run(LAST, frame, schedule={"count": 2, "every": "1w", "at": "06:00", "horizon": "2d"}))
    assert list(weekly.index) == [pd.Timestamp("2024-02-19 06:00"), pd.Timestamp("2024-02-26 06:00")]
    assert windows(run(LAST, frame)).index[-1] == pd.Timestamp("2024-02-28")


def test_unscored_origins_stay_out_of_the_output():
    results = run(LAST, schedule={"first": "2024-02-01", "last": "2024-02-10", "score_from": "2024-02-08"})
    assert list(windows(results).index.day) == list(results.scores["origin"].dt.day) == [8, 9, 10]


def test_monthly_data_stamped_at_month_end_and_daily_data_run():
    monthly = pd.DataFrame(
        {"time": pd.date_range("2020-01-31", periods=48, freq="ME"), "y": np.arange(48) % 12}
    )
    results = run({"naive": "seasonal-naive"}, monthly, schedule={"horizon": "3mo", "every": "1mo"})
    assert results.summary[["n", "mae"]].to_numpy().tolist() == [[15, 0]]
    daily = make_frame(120, "D", timezone="Europe/Berlin").assign(
        y=lambda frame: frame["time"].dt.day_of_week
    )
    results = run({"naive": "seasonal-naive"}, daily, BERLIN, {"horizon": "1w", "count": 8})
    assert results.summary[["n", "mae"]].to_numpy().tolist() == [[56, 0]]


def test_a_change_of_step_is_refused_with_its_place_or_resampled():
    frame = pd.concat([make_frame(30), make_frame(10, "15min", "2024-01-31")])
    with pytest.raises(RollcastError, match=r"2024-01-3[01]"):
        run(LAST, frame)
    assert run(LAST, frame, {"step": "1h", "resample": "mean"}).summary["n"][0] == 120


@pytest.mark.parametrize(
    ("method", "schedule", "expected"),
    [
        ("seasonal-naive", {"first": "2024-01-04"}, "needs 7d of history.*only from 2024-01-08"),
        ("persistence", {"first": "2023-01-01"}, "needs a known outcome"),
        ("seasonal-naive", {"train": "2d"}, "Lengthen `train`"),
        ("persistence", {"first": "2025-01-01"}, "no origin fits"),
        ("persistence", {"count": 500}, "origins fit"),
        ("persistence", {"origins": ["2024-03-01"]}, "no scored window holds an outcome"),
        ("persistence", {"origins": ["2024-02-01T00:10"], "horizon": "30min"}, "holds no interval"),
    ],
)
def test_a_schedule_that_cannot_work_is_refused(method, schedule, expected):
    with pytest.raises(RollcastError, match=expected):
        run({"a": method}, schedule=schedule)


def test_a_series_that_starts_late_is_left_out_until_it_has_history():
    frame = make_frame(series=["old", "new"]).query("site == 'old' or time >= '2024-02-20'")
    results = run({"naive": "seasonal-naive"}, frame, {"series": "site"})
    assert results.scores.groupby("series").size().to_dict() == {"new": 3, "old": 5}
    assert results.failures.empty and any("start too late" in note for note in results.details["notes"])


def test_a_series_that_has_ended_is_left_out_of_sliding_training():
    frame = make_frame(series=["live", "ended"]).query("site == 'live' or time < '2024-02-13'")
    results = run(LAST, frame, {"series": "site"}, {"train": "14d"})
    assert results.failures.empty and results.forecasts.groupby("series").size().to_dict() == {
        "ended": 48,
        "live": 120,
    }


@pytest.mark.parametrize(("horizon", "hours"), [("24h", {12}), ("12h", {0, 12})])
def test_count_meets_its_clock_time_in_summer(horizon, hours):
    frame = make_frame(start="2024-06-01", timezone="Europe/Berlin")
    assert set(windows(run(LAST, frame, BERLIN, {"at": "12:00", "horizon": horizon})).index.hour) == hours
