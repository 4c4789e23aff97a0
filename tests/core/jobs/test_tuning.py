import numpy as np
import pandas as pd

from rollcast import Forecast, Method
from support import make_frame, run


class Constant(Method):
    value: float = 0

    def predict(self, view):
        if self.value < 0:
            raise ValueError("negative")
        return Forecast(point=np.full(len(view.window), self.value))


def step_at(day):
    return make_frame().assign(y=lambda frame: np.where(frame["time"] < day, 1.0, 9.0))


def chosen(results):
    return [notes["tuned"]["value"] for notes in results.choices("a")["notes"]]


def test_tuning_follows_the_outcomes_that_were_known():
    methods = {"a": {"use": Constant, "tune": {"value": [-1, 1, 9], "origins": 3}}}
    results = run(methods, step_at("2024-02-26"))
    assert chosen(results) == [1, 1, 1, 9, 9] == list(results.forecasts["point"][::24])
    assert chosen(run(methods, step_at("2024-02-26"), {"delay": {"y": "1h"}})) == [1, 1, 1, 1, 9]


def test_tuning_is_repeated_at_its_own_cadence():
    methods = {"a": {"use": Constant, "tune": {"value": [1, 9], "origins": 1, "every": "1w"}}}
    assert chosen(run(methods, step_at("2024-02-21"), schedule={"count": 8}, jobs=2)) == [1] * 4 + [9] * 4


def test_tuning_finds_the_true_season_under_sliding_training():
    frame = make_frame().assign(y=np.tile(np.random.default_rng(0).normal(size=72), 20))
    methods = {"a": {"use": "seasonal-naive", "train": "5d", "tune": {"lag": ["1d", "3d", "2d"]}}}
    assert run(methods, frame).summary["mae"][0] == 0


def test_with_nothing_to_try_on_the_first_candidate_is_taken_and_that_is_noted():
    results = run(
        {"a": {"use": Constant, "tune": {"value": [9, 1]}}}, schedule={"origins": ["2024-01-01T05:00"]}
    )
    assert results.choices("a")["notes"][0]["tuned"].keys() == {"value", "because"} and chosen(results) == [9]


def test_a_combiner_and_a_table_of_features_can_be_tuned():
    methods = {
        "linear": {
            "use": "linear-qr",
            "refit": "never",
            "tune": {"features.lags": [["5h"], ["1d"]], "origins": 2},
        },
        "last": "persistence",
        "mix": {
            "use": "qra",
            "of": ["linear", "last"],
            "tune": {"inputs": ["targeted", "averaged"], "origins": 2},
        },
    }
    results = run(methods, quantiles=3)
    assert results.failures.empty
    assert results.choices("linear")["notes"][0]["tuned"] == {"features.lags": ["1d"]}
    assert "because" not in results.choices("mix")["notes"].iloc[-1]["tuned"]
    pd.testing.assert_frame_equal(results.forecasts, run(methods, quantiles=3, jobs=2).forecasts)
