import gc
import pickle
from types import FunctionType, ModuleType

import numpy as np
import pandas as pd
import pytest

from rollcast import Forecast, Method
from support import make_frame, make_view, run

NOON = {"origins": ["2024-02-10T12:00"], "gap": "12h"}


def latest(view, column):
    return str(view.data[column].last_valid_index())


@pytest.mark.parametrize(
    ("declared", "expected"),
    [
        ({"observed": ["x"]}, "2024-02-10 11:00:00"),
        ({"observed": ["x"], "delay": {"x": "90min"}}, "2024-02-10 09:00:00"),
        ({"published_day_before": {"x": "13:00"}}, "2024-02-10 23:00:00"),
        ({"published_day_before": {"x": "12:00"}}, "2024-02-11 23:00:00"),
        ({"known_ahead": ["x"]}, "2024-02-11 23:00:00"),
        ({"ex_post": ["x"]}, "2024-02-11 23:00:00"),
    ],
)
def test_a_column_is_known_as_declared(declared, expected):
    view = make_view(data=declared, schedule=NOON)
    assert latest(view, "x") == expected
    assert latest(view, "y") == "2024-02-10 11:00:00"


def test_an_undeclared_column_is_not_there():
    assert list(make_view().data) == ["y"]


def test_hour_ending_stamps_become_starts():
    frame = make_frame()
    view = make_view(frame, {"label": "end"}, NOON)
    assert view.history["2024-02-10 11:00"] == frame.set_index("time")["y"]["2024-02-10 12:00"]


def test_sliding_training_goes_back_by_time():
    view = make_view(make_frame().drop(range(900, 903)), schedule=NOON | {"train": "5d"})
    assert (str(view.history.index[0]), len(view.history)) == ("2024-02-05 12:00:00", 117)


def test_the_view_offers_the_newest_run_that_was_known(tmp_path):
    rows = [
        ("2024-02-11 09:00", f"2024-02-10 {hour}:00", value)
        for hour, value in (("00", 1), ("04", 2), ("16", 3))
    ]
    pd.DataFrame(rows, columns=["time", "issued", "wind"]).to_csv(tmp_path / "runs.csv", index=False)
    source = {"path": str(tmp_path / "runs.csv"), "time": "time", "issued": "issued", "columns": ["wind"]}
    view = make_view(data={"forecasts": [source | {"delay": "2h"}]}, schedule=NOON)
    assert view.data["wind"].dropna().to_dict() == {pd.Timestamp("2024-02-11 09:00"): 2}
    assert list(view.runs["wind"]) == [1, 2]
    assert make_view(data={"forecasts": [source | {"delay": "9h"}]}, schedule=NOON).data["wind"].max() == 1


def test_a_derived_column_is_known_when_its_inputs_are():
    frame = make_frame().assign(u=3.0, v=-4.0, total=lambda frame: 2.0 * (frame["time"].dt.hour + 1))
    derived = {
        "speed": {"speed": ["u", "v"]},
        "from": {"direction": ["u", "v"]},
        "mixed": {"mean": ["u", "x"]},
        "share": {"deaccumulate": "total", "restart": "00:00"},
    }
    view = make_view(frame, {"known_ahead": ["u", "v", "total"], "observed": ["x"], "derived": derived}, NOON)
    assert set(view.data["speed"]) == {5} and set(view.data["share"]) == {2}
    assert view.data["from"].iloc[-1] == pytest.approx(323.13, abs=0.01)
    assert latest(view, "mixed") == "2024-02-10 11:00:00"


@pytest.mark.parametrize("seed", range(4))
def test_training_rows_know_what_the_view_at_their_origin_knew(seed):
    random = np.random.default_rng(seed)
    frame = make_frame(30, start="2024-03-10", timezone="Europe/Berlin").assign(
        z=lambda frame: frame["x"] + 1
    )
    data = {"timezone": "Europe/Berlin", "delay": {"y": f"{random.integers(30)}h"}, "known_ahead": ["x"]}
    data["published_day_before"] = {"z": f"{random.integers(24):02}:00"}
    schedule = {
        "at": f"{random.integers(24):02}:00",
        "gap": f"{random.integers(20)}h",
        "every": "1d",
        "horizon": "2d",
    }
    view = make_view(frame, data, schedule)
    rows = view.training_rows()
    for row in random.choice(len(rows), 15):
        one, then = rows[[row]], view.rewind(view.past_origins[rows.windows[row]])
        for column in ("y", "x", "z"):
            position = np.clip(one.positions + random.integers(-60, 30), 0, len(view.times) - 1)
            expected = then.data[column].get(view.times[position[0]], np.nan)
            np.testing.assert_equal(view.known(column, one, position)[0], expected)


def test_nothing_that_a_view_refers_to_holds_the_future():
    frame = make_frame()
    frame.loc[frame["time"] >= "2024-02-10 12:00", "y"] = future = 123456.789
    view = make_view(frame, schedule=NOON)
    assert np.float64(future).tobytes() not in pickle.dumps(view)
    seen, pending, arrays = set(), [view], []
    while pending:
        if id(item := pending.pop()) not in seen and not isinstance(item, type | ModuleType | FunctionType):
            seen.add(id(item))
            pending += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
            arrays += [item] if isinstance(item, np.ndarray) else []
    assert arrays and not any((array == future).any() for array in arrays)


class Vandal(Method):
    def predict(self, view):
        point = np.full(len(view.window), view.history.iloc[-1])
        view.values()[:] = -1
        view.levels[:] = 0
        return Forecast(point=point)


def test_changing_a_view_harms_nobody():
    points = run({"vandal": Vandal, "last": "persistence"}).forecasts.groupby("method")["point"].apply(list)
    assert points["vandal"] == points["last"] == list(run({"last": "persistence"}).forecasts["point"])


def test_a_short_series_never_holds_a_long_ones_values():
    frame = make_frame(series=["a", "b"]).query("site == 'a' or time >= '2024-02-01'")
    frame["y"] *= np.where(frame["site"] == "a", 20, 0.02)
    methods = {"naive": "seasonal-naive", "linear": {"use": "linear-qr", "features": {"lags": ["1d", "7d"]}}}
    forecasts = run(methods, frame, {"series": "site"}, {"count": 2}).forecasts
    assert forecasts.query("series == 'b'").filter(regex="^q").stack().between(0.4, 1.6).all()


def test_a_lag_inside_the_window_is_not_used():
    frame = make_frame(120).assign(y=np.random.default_rng(0).normal(size=120 * 24).cumsum())
    methods = {"linear": {"use": "linear-qr", "features": {"lags": ["1h"]}}}
    results = run(methods, frame, schedule={"count": 60, "refit": "never"}, quantiles=[0.5])
    by_lead = results.breakdowns.query("by == 'lead'")["mae"].to_numpy()
    assert by_lead[-1] > 3 * by_lead[0] > 1.5


def test_a_daily_file_on_another_clock_is_known_when_its_own_day_ends(tmp_path):
    days = pd.date_range("2024-10-01", periods=60)
    pd.DataFrame({"time": days, "day": days.day}).to_csv(tmp_path / "daily.csv", index=False)
    source = {"path": str(tmp_path / "daily.csv"), "columns": ["day"], "timezone": "UTC"}
    data = {"timezone": "Europe/Berlin", "observed": ["day"], "covariates": [source]}
    view = make_view(
        make_frame(start="2024-10-01", timezone="Europe/Berlin"), data, {"origins": ["2024-11-15T12:00"]}
    )
    assert latest(view, "day") == "2024-11-15 00:00:00+01:00" and view.data["day"].dropna().iloc[-1] == 14
    assert view.data["day"]["2024-10-03":"2024-11-14"].notna().all()
