import numpy as np
import pandas as pd
import pytest

from support import make_frame, run

BERLIN = {"timezone": "Europe/Berlin"}


def test_persistence_repeats_the_last_known_outcome():
    frame = make_frame().drop(range(1413, 1416))
    forecasts = run({"last": "persistence"}, frame, schedule={"count": 1}).forecasts
    assert set(forecasts["point"]) == {frame["y"][1412]}


def test_climatology_interpolates_the_training_outcomes():
    frame = make_frame()
    forecasts = run(
        {"usual": "climatology"}, frame, schedule={"count": 1, "train": "10d"}, quantiles=3
    ).forecasts
    assert list(forecasts.iloc[7, -3:]) == pytest.approx(np.quantile(frame["y"][-264:-24], [0.25, 0.5, 0.75]))


@pytest.mark.parametrize(("start", "wrong"), [("2024-03-20", ["2024-04-01 02:00"]), ("2024-10-16", [])])
def test_a_day_keeps_the_clock_time_and_24_hours_do_not(start, wrong):
    frame = make_frame(14, start=start, timezone="Europe/Berlin").assign(
        y=lambda frame: frame["time"].dt.hour
    )
    methods = {lag: {"use": "seasonal-naive", "lag": lag} for lag in ("1d", "24h")}
    missed = (
        run(methods, frame, BERLIN).forecasts.query("point != actual").groupby("method")["time"].apply(list)
    )
    assert [f"{time:%Y-%m-%d %H:%M}" for time in missed.get("1d", [])] == wrong
    assert len(missed["24h"]) > 20


def test_seasonal_naive_steps_back_by_time_over_gaps_and_long_windows():
    frame = make_frame().sample(frac=0.8, random_state=0).sort_index()
    outcomes, schedule = frame.set_index("time")["y"], {"count": 2, "gap": "5h", "horizon": "3d"}
    for row in run(
        {"a": {"use": "seasonal-naive", "lag": "1d"}}, frame, schedule=schedule
    ).forecasts.itertuples():
        earlier = (row.time - pd.Timedelta(days=days) for days in range(1, 30))
        assert row.point == next(outcomes[time] for time in earlier if time < row.origin and time in outcomes)


def test_the_spread_is_the_quantiles_of_past_errors_at_that_lead():
    frame = make_frame()
    methods = {"a": {"use": "seasonal-naive", "lag": "2d", "spread": True}}
    forecasts = run(methods, frame, schedule={"count": 1}, quantiles=3).forecasts
    errors = frame["y"].diff(48)[:-24].groupby(frame["time"].dt.hour).quantile([0.25, 0.5, 0.75]).unstack()
    np.testing.assert_allclose(forecasts.iloc[:, -3:].sub(forecasts["point"], axis=0), errors)


def test_several_seasons_are_averaged_over_those_that_are_known():
    frame = make_frame(10).assign(y=lambda f: f["time"].dt.day * 1.0)
    frame.loc[frame["time"] == "2024-01-08 05:00", "y"] = np.nan
    results = run(
        {"naive": {"use": "seasonal-naive", "lag": "1d", "seasons": 3}}, frame, schedule={"count": 1}
    )
    assert results.forecasts["point"][4:7].tolist() == pytest.approx([8, (9 + 7 + 6) / 3, 8])
