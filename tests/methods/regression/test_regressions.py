import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri
from sklearn.linear_model import QuantileRegressor

from rollcast_methods.regression.boosted import BoostedQR
from rollcast_methods.regression.linear import LinearQR
from rollcast_methods.regression.pooled import PooledQR
from rollcast_methods.regression.rbf import RbfQR
from rollcast_methods.regression.spline import SplineQR
from support import make_frame, make_view, run

AHEAD = {"known_ahead": ["x", "z"]}
COLUMNS = {"columns": ["x", "z"]}
LEVELS = [0.1, 0.5, 0.8]
QUICK = {BoostedQR: {"trees": 15, "learning_rate": 0.3, "folds": 2}, PooledQR: {"networks": 1, "width": 32}}
METHODS = [LinearQR, SplineQR, RbfQR, BoostedQR, PooledQR]


def forecast(method, view, **parameters):
    model = method(**QUICK.get(method, {}) | parameters)
    model.fit(view)
    return model.predict(view)


def error_against_truth(method, centre, spread):
    """The mean distance from the true quantiles of y = centre(x, z) + spread(x, z) · noise."""
    frame, random = make_frame(130), np.random.default_rng(1)
    x, z = random.uniform(-2, 2, (2, len(frame)))
    frame = frame.assign(x=x, z=z, y=centre(x, z) + spread(x, z) * random.normal(size=len(x)))
    view = make_view(frame, AHEAD, {"count": 1, "horizon": "7d"}, LEVELS)
    x, z = view.data.loc[view.window, ["x", "z"]].to_numpy().T[..., None]
    truth = centre(x, z) + spread(x, z) * ndtri(LEVELS)
    return np.abs(forecast(method, view, features=COLUMNS).quantiles - truth).mean()


@pytest.mark.parametrize("method", METHODS)
def test_a_line_with_a_growing_spread(method):
    assert error_against_truth(method, lambda x, z: 2 * x, lambda x, z: 0.5 + 0.2 * z) < 0.09


@pytest.mark.parametrize("method", METHODS)
def test_curves_need_more_than_a_line(method):
    error = error_against_truth(method, lambda x, z: x**2 + np.sin(z), lambda x, z: 0.3)
    assert error > 0.5 if method is LinearQR else error < 0.12


@pytest.mark.parametrize("method", METHODS)
def test_interactions_need_more_than_curves(method):
    error = error_against_truth(method, lambda x, z: x * z, lambda x, z: 0.3)
    assert error > 0.5 if method in (LinearQR, SplineQR) else error < 0.12


def test_linear_qr_matches_scikit_learn():
    view = make_view(make_frame(20), {"known_ahead": ["x"]}, quantiles=[0.2])
    ours = forecast(LinearQR, view, features={"columns": ["x"]}, penalty=0).quantiles[:, 0]
    past = view.data.dropna()
    peer = QuantileRegressor(quantile=0.2, alpha=0).fit(past[["x"]], past["y"])
    np.testing.assert_allclose(ours, peer.predict(view.data.loc[view.window, ["x"]]), atol=0.3)


def test_selection_finds_an_input_that_matters_only_as_a_curve():
    frame = make_frame(60)
    noise = {name: np.random.default_rng(seed + 1).normal(size=len(frame)) for seed, name in enumerate("abz")}
    frame = frame.assign(**noise, y=np.abs(noise["z"]) + 0.1 * frame["x"])
    view = make_view(frame, {"known_ahead": list("abxz")})
    assert forecast(RbfQR, view, features={"columns": list("abxz")}).notes["inputs"][0] == "z"


@pytest.mark.parametrize("method", METHODS)
def test_a_half_life_follows_a_change_of_level(method):
    frame = make_frame(60).assign(z=0.0, y=lambda f: f["x"] + 10 * (f["time"] > "2024-02-12"))
    view = make_view(frame, AHEAD, quantiles=[0.5])
    plain, fading = (
        forecast(method, view, features=COLUMNS, half_life=age).quantiles for age in (None, "3d")
    )
    assert plain.mean() < 2 and fading.mean() > 8


@pytest.mark.parametrize("data", [{"known_ahead": ["sun"]}, {}])
def test_the_night_is_forecast_as_zero(data):
    frame = make_frame(30)
    sun = np.sin(np.pi * (frame["time"].dt.hour - 6) / 12).round(9).clip(0)
    view = make_view(frame.assign(sun=sun, y=sun * (5 + frame["x"].clip(-3, 3))), data | {"kind": "solar"})
    quantiles = forecast(LinearQR, view).quantiles
    np.testing.assert_allclose(quantiles[(view.window.hour <= 6) | (view.window.hour >= 18)], 0)
    assert quantiles[12, -1] - quantiles[12, 0] > 1


def test_dark_hours_next_to_lit_ones_get_their_own_quantiles():
    frame = make_frame(30)
    hours = frame["time"].dt.hour
    sun = np.sin(np.pi * (hours - 6) / 12).round(9).clip(0)
    frame = frame.assign(sun=sun, y=sun * (5 + frame["x"].clip(-3, 3)) + 0.01 * hours.isin([6, 18]))
    quantiles = forecast(LinearQR, make_view(frame, {"known_ahead": ["sun"], "kind": "solar"})).quantiles
    np.testing.assert_allclose(quantiles[[6, 18]], 0.01)
    np.testing.assert_allclose(quantiles[[0, 5, 19, 23]], 0)


def test_boosting_on_noise_does_not_narrow_the_spread():
    frame, random = make_frame(40), np.random.default_rng(2)
    frame = frame.assign(**{name: random.normal(size=len(frame)) for name in "yzab"})
    view = make_view(frame, {"known_ahead": list("xzab")}, quantiles=[0.1, 0.9])
    quantiles = forecast(BoostedQR, view, features={"columns": list("xzab")}, trees=40, leaves=64).quantiles
    assert np.diff(quantiles).mean() == pytest.approx(2 * ndtri(0.9), rel=0.1)


def test_pooling_teaches_a_new_series_of_another_size():
    frame = make_frame(70, series=["old", "new"])
    frame["y"] = (np.abs(frame["x"]) + 0.01 * frame["y"]) * np.where(frame["site"] == "new", 1000, 1)
    frame = frame[(frame["site"] == "old") | (frame["time"] >= "2024-02-25")]
    method = {"use": "pooled-qr", "networks": 1, "features": {"columns": ["x"]}}
    schedule = {"origins": ["2024-02-20", "2024-03-08"], "score_from": "2024-03-08", "refit": "never"}
    results = run({"pooled": method}, frame, {"series": "site", "known_ahead": ["x"]}, schedule)
    errors = results.scores.set_index("series")["mae"]
    assert errors["old"] < 0.1 and errors["new"] < 130


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("features", [{}, {"defaults": False}])
def test_a_constant_series_with_an_empty_covariate(method, features):
    view = make_view(make_frame(8).assign(y=7.0, z=np.nan), AHEAD, {"count": 1})
    np.testing.assert_allclose(forecast(method, view, features=features).quantiles, 7)


def test_the_spread_of_a_random_walk_grows_with_the_lead():
    frame = make_frame(200).assign(y=lambda f: f["x"].cumsum())
    view = make_view(frame, quantiles=[0.1, 0.9])
    widths = pd.Series(
        np.diff(forecast(SplineQR, view, features={"lags": ["1h"], "calendar": ["lead"]}).quantiles)[:, 0]
    )
    assert widths[23] > 2.5 * widths[0] > 0
