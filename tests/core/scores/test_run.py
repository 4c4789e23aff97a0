import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rollcast import Forecast, Method, crps, pinball
from rollcast.scores.metric import builtin_metrics
from support import make_frame, run


class Given(Method):
    points: tuple[float, ...]

    def predict(self, view):
        return Forecast(point=self.points)


class Shirker(Method):
    def predict(self, view):
        if view.origin.day == 27:
            raise ValueError("too hard")
        return Forecast(point=np.full(len(view.window), view.history.iloc[-1]))


def test_mape_leaves_out_zero_outcomes_and_counts_them():
    frame = pd.DataFrame(
        {"time": pd.date_range("2024-01-01", periods=6, freq="h"), "y": [1, 1, 0, 0, -5, 10]}
    )
    schedule = {"origins": ["2024-01-01T02:00"], "horizon": "4h"}
    results = run({"a": {"use": Given, "points": [9, 9, -4, 11]}}, frame, schedule=schedule)
    expected = {"n": 4, "mape": 15, "mae": 5, "crps": 5, "pinball": 2.5, "bias": 5, "rmse": 41**0.5}
    assert results.summary.iloc[0][list(expected)].to_dict() == pytest.approx(expected)
    assert results.details["points"]["zero"] == 2


def test_the_summary_pools_the_points_whatever_the_batches(monkeypatch):
    monkeypatch.setattr("rollcast.scores.run._BATCH_VALUES", 700)
    frame = make_frame(series=["a", "b"]).drop([700, 701, 702, 1400, 1401, 1402])
    results = run({"naive": {"use": "seasonal-naive", "spread": True}}, frame, {"series": "site"})
    scored = results.forecasts.dropna(subset="actual")
    outcomes, quantiles, errors = (
        scored["actual"],
        scored.filter(regex="^q"),
        scored["point"] - scored["actual"],
    )
    expected = {
        "n": 237,
        "pinball": pinball(outcomes, quantiles, results.levels).mean(),
        "crps": crps(outcomes, quantiles, results.levels).mean(),
        "rmse": np.sqrt((errors**2).mean()),
        "coverage_80": outcomes.between(scored["q0.1"], scored["q0.9"]).mean(),
    }
    assert results.summary.iloc[0][list(expected)].to_dict() == pytest.approx(expected)
    assert results.details["points"]["in_windows"] == len(results.forecasts) == 240
    assert list(results.calibration["below"]) == pytest.approx(list(quantiles.gt(outcomes, axis=0).mean()))
    for by, keys in {"hour": scored["time"].dt.hour, "weekday": scored["time"].dt.day_of_week}.items():
        assert list(results.breakdowns.set_index("by").loc[by, "mae"]) == pytest.approx(
            list(errors.abs().groupby(keys).mean())
        )


def test_failing_on_the_hardest_day_gains_nothing():
    frame = make_frame()
    frame.loc[frame["time"].dt.day == 27, "y"] += 1000
    results = run({"shirker": Shirker, "last": "persistence"}, frame)
    assert results.summary["pinball"].nunique() == 1 and set(results.summary["n"]) == {96}
    assert results.scores.groupby("method").size().to_dict() == {"last": 5, "shirker": 4}
    assert results.details["points"]["with_outcome"] - results.details["points"]["compared"] == 24


def test_a_method_with_no_forecast_does_not_empty_the_comparison():
    summary = run({"broken": {"use": Given, "points": [1]}, "last": "persistence"}).summary
    assert summary[["method", "n", "failures"]].to_numpy().tolist() == [["last", 120, 0], ["broken", 0, 5]]


@settings(derandomize=True, deadline=None, max_examples=50)
@given(
    pairs=st.lists(st.tuples(*[st.floats(-1e6, 1e6)] * 2), min_size=1, max_size=5),
    percents=st.sets(st.integers(1, 99), max_size=5),
)
def test_a_point_scored_once_equals_a_copy_scored_at_each_level(pairs, percents):
    (outcomes, points), levels = np.array(pairs).T, np.array(sorted(percents | {10, 90})) / 100
    arguments = outcomes, points, points[:, None].repeat(len(levels), axis=1), levels
    plain, quick = builtin_metrics(levels), builtin_metrics(levels, point_only=True)
    for name in ("pinball", "crps"):
        assert quick[name].score(*arguments) == pytest.approx(plain[name].score(*arguments), abs=1e-9)


def test_a_points_calibration_is_the_share_of_outcomes_below_it():
    results = run({"last": "persistence"}, quantiles=3)
    table = results.forecasts.query("actual != point")
    assert list(results.calibration["below"]) == pytest.approx(
        [(table["actual"] < table["point"]).mean()] * 3
    )
    assert list(results.calibration["mean_quantile"]) == pytest.approx([table["point"].mean()] * 3)
