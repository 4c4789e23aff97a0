"""Each adapter against its library's own backtest. `make test-adapters` installs the libraries."""

import numpy as np
import pandas as pd
import pytest

from rollcast import RollcastError
from support import make_frame, run

for library in "statsforecast", "darts", "sktime":
    pytest.importorskip(library)

pytestmark = pytest.mark.filterwarnings("ignore")

FRAME = make_frame(18)  # its last four days are forecast
ORIGINS = pd.date_range("2024-01-15", periods=4)
LEVELS = [0.025, 0.1, 0.5, 0.9, 0.975]
COLUMNS = [f"q{level}" for level in LEVELS]
RIDGE = {"model": "sklearn.linear_model.Ridge"}
NAIVE = {
    "statsforecast": {"model": "statsforecast.models.SeasonalNaive", "params": {"season_length": 24}},
    "darts": {"model": "darts.models.NaiveSeasonal", "params": {"K": 24}},
    "sktime": {"model": "sktime.forecasting.naive.NaiveForecaster", "params": {"sp": 24}},
}


def backtest(use, model, params=None, refit=None, frame=FRAME, data=None, **keys):
    table = {"use": use, "model": model, "params": params or {}, **keys} | ({"refit": refit} if refit else {})
    results = run({"it": table}, frame, {"known_ahead": ["x"]} | (data or {}), {"count": 4}, LEVELS)
    assert results.failures.empty, results.failures["error"][0]
    return results


def assert_equal(ours, theirs):
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)


@pytest.mark.parametrize(("refit", "their_refit"), [(None, True), ("2d", 2), ("never", False)])
@pytest.mark.parametrize("name", ["AutoETS", "ARIMA", "MSTL"])
def test_statsforecast_equals_its_cross_validation(name, refit, their_refit):
    from statsforecast import StatsForecast, models

    params, model = {
        "AutoETS": ({"season_length": 24, "model": "ANA"}, models.AutoETS(24, "ANA")),
        "ARIMA": ({"order": [2, 0, 0]}, models.ARIMA((2, 0, 0))),
        "MSTL": (
            {
                "season_length": [24],
                "trend_forecaster": {"model": "statsforecast.models.ARIMA", "params": {"order": [1, 0, 0]}},
            },
            models.MSTL([24], models.ARIMA((1, 0, 0))),
        ),
    }[name]
    ours = backtest("statsforecast", f"statsforecast.models.{name}", params, refit).forecasts
    theirs = StatsForecast([model], freq="h").cross_validation(
        df=FRAME.rename(columns={"time": "ds"}).assign(unique_id=0),
        h=24,
        step_size=24,
        n_windows=4,
        level=[80, 95],
        refit=their_refit,
    )
    assert list(ours["time"]) == list(theirs["ds"])
    assert_equal(ours[COLUMNS], theirs[[name + end for end in ("-lo-95", "-lo-80", "", "-hi-80", "-hi-95")]])


def test_statsforecast_gives_a_point_without_intervals_and_sizes_conformal_ones_itself():
    model, params = "statsforecast.models.WindowAverage", {"window_size": 6}
    plain = backtest("statsforecast", model, params, "never").forecasts
    assert_equal(plain["point"][::24], FRAME["y"].rolling(6).mean()[14 * 24 - 1 : -1 : 24])
    params["prediction_intervals"] = {"model": "statsforecast.utils.ConformalIntervals"}
    spread = backtest("statsforecast", model, params, data={"delay": {"y": "3h"}}).forecasts
    assert (spread["q0.9"] - spread["q0.1"])[:24].round(6).nunique() == 24


def test_one_mstl_does_not_pass_its_intervals_to_the_next():
    from statsforecast.models import MSTL

    intervals = {"model": "statsforecast.utils.ConformalIntervals"}
    backtest(
        "statsforecast", "statsforecast.models.MSTL", {"season_length": 24, "prediction_intervals": intervals}
    )
    assert MSTL(24).trend_forecaster.prediction_intervals is None


def darts_backtest(model, covariates=False, **options):
    from darts import TimeSeries, concatenate

    y, x = (TimeSeries.from_dataframe(FRAME, "time", name) for name in "yx")
    options |= {"start": ORIGINS[0], "forecast_horizon": 24, "stride": 24, "last_points_only": False}
    return concatenate(model.historical_forecasts(y, future_covariates=x if covariates else None, **options))


@pytest.mark.parametrize(("refit", "retrain"), [(None, True), ("2d", 2)])
def test_darts_equals_its_historical_forecasts(refit, retrain):
    from darts.models import LinearRegressionModel

    params = {"lags": [-24, -1], "lags_future_covariates": [0]}
    ours = backtest("darts", "darts.models.LinearRegressionModel", params, refit).forecasts
    theirs = darts_backtest(LinearRegressionModel(**params), covariates=True, retrain=retrain)
    assert list(ours["time"]) == list(theirs.time_index)
    assert_equal(ours["point"], theirs.values()[:, 0])


def test_darts_quantiles_equal_its_likelihood_parameters():
    from darts.models import LinearRegressionModel

    params = {"lags": [-24], "output_chunk_length": 24, "multi_models": False, "alpha": 0}
    params |= {"likelihood": "quantile", "quantiles": LEVELS, "lags_future_covariates": [0]}
    ours = backtest("darts", "darts.models.LinearRegressionModel", params, "never").forecasts
    theirs = darts_backtest(
        LinearRegressionModel(**params), True, retrain=4, predict_likelihood_parameters=True
    )
    assert_equal(ours[COLUMNS], np.sort(theirs.values()))


def test_darts_samples_have_the_quantiles_of_its_own():
    from darts.models import ARIMA

    params = {"p": 1, "d": 0}
    ours = backtest("darts", "darts.models.ARIMA", params, "never", samples=1000).forecasts
    theirs = darts_backtest(ARIMA(**params), True, retrain=4, num_samples=1000, random_state=0).all_values()[
        :, 0
    ]
    misses = (ours[COLUMNS[1:4]] - np.quantile(theirs, LEVELS[1:4], axis=1).T) / theirs.std(axis=1)[:, None]
    assert misses.abs().mean().max() < 0.1  # two sets of draws differ by about 0.06 deviations


@pytest.mark.parametrize("covariates", [[], ["x"]])
def test_scaling_equals_a_backtest_on_standardised_data(covariates):
    params = {"lags": [-24], "model": RIDGE | {"params": {"alpha": 300}}}
    params |= {"lags_future_covariates": [0]} if covariates else {}
    means, deviations = FRAME[["y", "x"]][: 14 * 24].mean(), FRAME[["y", "x"]][: 14 * 24].std(ddof=0)
    standardised = FRAME.assign(**(FRAME[["y", "x"]] - means) / deviations)
    ours, by_hand = (
        backtest("darts", "darts.models.SKLearnModel", params, "never", frame, scale=scale).forecasts["point"]
        for frame, scale in ((FRAME, True), (standardised, False))
    )
    assert_equal(ours, means["y"] + deviations["y"] * by_hand)


def test_a_forecaster_that_is_tagged_as_pretrained_gets_the_warning(monkeypatch):
    from sktime.forecasting.naive import NaiveForecaster

    monkeypatch.setitem(NaiveForecaster._tags, "category", ["foundation_model"])
    assert "is a pretrained model" in " ".join(backtest("sktime", **NAIVE["sktime"]).caveats)


def test_a_darts_model_may_read_covariates_beyond_the_window():
    params = {"lags": 24, "lags_future_covariates": [0, 2], "output_chunk_length": 30}
    assert len(backtest("darts", "darts.models.LinearRegressionModel", params).forecasts) == 96


def sktime_backtest(forecaster, strategy, quantiles):
    from sktime.forecasting.model_evaluation import evaluate
    from sktime.performance_metrics.forecasting import MeanAbsoluteError
    from sktime.performance_metrics.forecasting.probabilistic import PinballLoss
    from sktime.split import ExpandingWindowSplitter

    table = FRAME.set_index("time").asfreq("h")
    folds = ExpandingWindowSplitter(list(range(1, 25)), initial_window=14 * 24, step_length=24)
    metric = PinballLoss(alpha=LEVELS) if quantiles else MeanAbsoluteError()
    found = evaluate(
        forecaster,
        folds,
        table["y"],
        table[["x"]],
        strategy,
        metric,
        cv_X=folds,
        return_data=True,
        error_score="raise",
    )
    return pd.concat(found.filter(like="y_pred").iloc[:, 0].tolist())


@pytest.mark.parametrize(("refit", "strategy"), [(None, "refit"), ("never", "no-update_params")])
@pytest.mark.parametrize("name", ["SARIMAX", "Recursive", "Direct", "pipeline"])
def test_sktime_equals_its_evaluation(name, refit, strategy):
    from sklearn.linear_model import Ridge
    from sktime.forecasting.compose import make_reduction
    from sktime.forecasting.naive import NaiveForecaster
    from sktime.forecasting.sarimax import SARIMAX
    from sktime.transformations.series.boxcox import LogTransformer

    steps = [
        ["log", {"model": "sktime.transformations.series.boxcox.LogTransformer"}],
        ["last", NAIVE["sktime"]],
    ]
    reduction = f"compose.{name}TabularRegressionForecaster", {"estimator": RIDGE, "window_length": 24}
    path, params, forecaster = {
        "SARIMAX": ("sarimax.SARIMAX", {"order": [1, 0, 0]}, SARIMAX(order=(1, 0, 0))),
        "Recursive": (*reduction, make_reduction(Ridge(), "recursive", 24)),
        "Direct": (*reduction, make_reduction(Ridge(), "direct", 24)),
        "pipeline": (
            "compose.TransformedTargetForecaster",
            {"steps": steps},
            LogTransformer() * NaiveForecaster(sp=24),
        ),
    }[name]
    quantiles = name in ("SARIMAX", "pipeline")
    ours = backtest("sktime", f"sktime.forecasting.{path}", params, refit).forecasts
    theirs = sktime_backtest(forecaster, strategy, quantiles)
    assert list(ours["time"]) == list(theirs.index)
    assert_equal(ours[COLUMNS if quantiles else "point"], theirs)


@pytest.mark.parametrize(
    ("use", "model"),
    [
        ("statsforecast", "statsforecast.models.RandomWalkWithDrift"),
        ("darts", "darts.models.NaiveDrift"),
        ("sktime", "sktime.forecasting.exp_smoothing.ExponentialSmoothing"),
        ("sktime", "sktime.forecasting.trend.PolynomialTrendForecaster"),
    ],
)
def test_a_model_that_cannot_take_new_outcomes_is_fitted_again_and_says_so(use, model):
    once = backtest(use, model, refit="never")
    assert_equal(once.forecasts["point"], backtest(use, model).forecasts["point"])
    assert ["refit" in notes for notes in once.choices("it")["notes"]] == [False, True, True, True]


@pytest.mark.parametrize("start", ["2024-03-16", "2024-10-12"])
@pytest.mark.parametrize("use", NAIVE)
def test_a_daily_season_is_exact_over_clock_changes_gaps_and_delays(use, start):
    frame = make_frame(18, start=start, timezone="Europe/Berlin")
    frame = frame.assign(y=frame["time"].dt.hour + 1.0).drop([*range(200, 230), 324, 325])
    data = {"timezone": "Europe/Berlin", "delay": {"y": "5h"}}
    found = backtest(use, **NAIVE[use], refit="never", frame=frame, data=data).forecasts
    assert len(found) in (95, 97)
    assert_equal(found["point"], found["time"].dt.hour + 1)


@pytest.mark.parametrize(("step", "horizon"), [("15min", "1h"), ("1D", "4d"), ("7D", "4w"), ("MS", "4mo")])
@pytest.mark.parametrize("use", NAIVE)
def test_other_steps_work(use, step, horizon):
    times = pd.date_range("2020-01-01", periods=60, freq=step, tz="Europe/Berlin")
    table = {"use": use, **NAIVE[use], "params": dict.fromkeys(NAIVE[use]["params"], 3), "refit": "never"}
    frame = pd.DataFrame({"time": times, "y": np.arange(60.0) % 3})
    found = run(
        {"it": table}, frame, {"timezone": "Europe/Berlin"}, {"horizon": horizon, "count": 2}
    ).forecasts
    assert len(found) == 8
    assert_equal(found["point"], found["actual"])


@pytest.mark.parametrize(
    ("use", "keys", "message"),
    [
        ("statsforecast", {"model": "AutoETS"}, 'Write one such as "statsforecast.models.AutoETS"'),
        ("statsforecast", {"model": "statsforecast.models.AutoEts"}, "Did you mean 'AutoETS'"),
        ("statsforecast", {"params": {"season_lenght": 24}}, "Did you mean 'season_length'"),
        ("statsforecast", {"covariates": ["x"]}, "takes none"),
        (
            "statsforecast",
            {"model": "statsforecast.models.ARIMA", "params": {}, "covariates": ["y"]},
            "known ahead",
        ),
        ("darts", {"model": "darts.modles.ARIMA"}, "cannot import 'darts.modles'"),
        ("darts", {"model": "darts.models.CatBoostModel"}, "needs a further library"),
        ("darts", {"params": {"K": 10_000}}, "history"),
        (
            "darts",
            {"model": "darts.models.SKLearnModel", "params": {"lags_future_covariates": [0]}},
            "`known_ahead`",
        ),
        ("darts", {"model": "darts.models.SKLearnModel", "params": {"lags": 0}}, "params: .*lags"),
        ("sktime", RIDGE, "not a forecasting model of sktime"),
        ("sktime", {"params": {"sp": {"model": "pathlib.Path"}}}, "neither a model nor a part of sktime"),
        ("sktime", {"model": "sktime.forecasting.arima.AutoARIMA", "params": {}}, "pip install pmdarima"),
    ],
)
def test_a_mistake_is_refused_before_any_fit(use, keys, message):
    with pytest.raises(RollcastError, match=message):
        run({"it": {"use": use, **NAIVE[use], **keys}}, FRAME)
