import numpy as np
import pandas as pd
import pytest

from rollcast import Duration, RollcastError
from rollcast_methods.lars.fitting import find_spikes
from rollcast_methods.lars.inputs import Autoregression, Exogenous
from rollcast_methods.lars.method import Lars
from rollcast_methods.lars.path import lars_path, moments
from rollcast_methods.lars.samples import Sample, Terms, Windows, trailing_level
from support import make_frame, make_view, run

AHEAD = {"known_ahead": ["x*"]}
PLAIN = {"generate": [], "lags": 0, "spikes": False}


def plain_path(inputs, outcomes):
    """The report's equations for LARS. Returns the fitted values after each step."""
    x = (inputs - inputs.mean(axis=0)) / np.linalg.norm(inputs - inputs.mean(axis=0), axis=0)
    fits = [np.full(len(x), outcomes.mean())]
    for _ in range(x.shape[1]):
        c = x.T @ (outcomes - fits[-1])
        highest = np.abs(c).max()
        active = np.abs(c) > highest - 1e-9
        signed = x[:, active] * np.sign(c[active])
        solved = np.linalg.solve(signed.T @ signed, np.ones(active.sum()))
        norm = solved.sum() ** -0.5
        u = signed @ (norm * solved)
        a, c = (x.T @ u)[~active], c[~active]
        steps = np.r_[(highest - c) / (norm - a), (highest + c) / (norm + a), highest / norm]
        fits.append(fits[-1] + steps[steps > 0].min() * u)
    return np.column_stack(fits)


def fitted(path, inputs):
    return path[0] + inputs @ path[1:]


def daily_frame(values, **columns):
    return pd.DataFrame({"time": pd.date_range("2020-01-06", periods=len(values)), "y": values, **columns})


def forecast(frame, horizon=14, **parameters):
    """The forecast of the frame's last days, and its mean absolute error."""
    data = AHEAD if "x" in frame else None
    view = make_view(frame, data, {"horizon": f"{horizon}d", "every": "1d", "count": 1})
    method = Lars(**parameters)
    method.fit(view)
    result = method.predict(view)
    return result, np.abs(result.point - frame.y[-horizon:]).mean()


@pytest.mark.parametrize("seed", range(6))
def test_the_path_equals_the_reports_equations(seed):
    random = np.random.default_rng(seed)
    inputs = random.normal(size=(60, 10)) @ random.normal(size=(10, 10))  # so that coefficients change sign
    outcomes = inputs @ random.normal(size=10) + random.normal(size=60)
    path = lars_path(moments(inputs, outcomes))
    np.testing.assert_allclose(fitted(path, inputs), plain_path(inputs, outcomes), atol=1e-6)


def test_constant_and_collinear_columns_still_end_at_least_squares():
    random = np.random.default_rng(0)
    inputs = np.column_stack([np.eye(7)[np.arange(70) % 7], np.ones(70), random.random((70, 1)).repeat(2, 1)])
    outcomes = random.normal(size=70)
    expected = inputs @ np.linalg.lstsq(inputs, outcomes)[0]
    np.testing.assert_allclose(
        fitted(lars_path(moments(inputs, outcomes)), inputs)[:, -1], expected, atol=1e-7
    )


@pytest.mark.parametrize(
    ("case", "low", "high"), [("linear", 0, 1e-8), ("square", 0.04, 0.1), ("noisy", 0.04, 0.1)]
)
def test_the_reports_synthetic_cases(case, low, high):
    """Its MAPEs are near 0, 0.073 and 0.065."""
    random, errors = np.random.default_rng(0), []
    shift = 0.5 * (case == "linear")
    inputs, slopes = random.random((100, 20)) - shift, random.random(20) - shift
    outcomes = (inputs**2 if case == "square" else inputs) @ slopes
    if case == "noisy":
        inputs += (random.random((100, 20)) - 0.5) / 2
    for stop in range(95, 45, -5):
        path = lars_path(moments(inputs[: stop - 5], outcomes[: stop - 5]))
        shares = np.abs(fitted(path, inputs) / outcomes[:, None] - 1)
        errors.append(shares[stop : stop + 5, shares[stop - 5 : stop].mean(axis=0).argmin()].mean())
    assert low <= np.mean(errors) < high


def test_spikes_by_either_threshold():
    errors, sizes = np.array([0.3, -0.3, 1.5, 1.3]), np.array([0.5, 1.0, 3.25, 3.25])
    assert find_spikes(errors, sizes, (0.5, 0.7)).tolist() == [True, False, True, False]


def test_smoothing_the_target_looks_only_back():
    terms = Autoregression("y", lags=1, smoothing=2)
    assert terms.days.tolist() == [1, 2, 7, 14]
    np.testing.assert_allclose(terms.mixes.T * 7, [[7, 0, 0, 0], [4, 3, 0, 0], [0, 0, 4, 3]])


def test_the_level_is_the_known_past_only():
    view = make_view(daily_frame([9, -2, np.nan, 6, 9, *[3] * 20]))
    np.testing.assert_allclose(trailing_level(view, np.array([4]), Duration("3d")), [[2], [4]])


def test_the_recursion_equals_a_plain_loop_over_a_gap_and_a_clock_change():
    frame = make_frame(days=40, start="2024-03-01", timezone="Europe/Berlin")
    schedule = {"origins": ["2024-03-28T12:00:00"], "gap": "12h", "horizon": "5d"}
    view = make_view(frame, AHEAD | {"timezone": "Europe/Berlin"}, schedule)
    recipe = Terms(
        Exogenous(view, ["x"], [], 2), Autoregression("y", 2, None), Duration("7d"), by_weekday=True
    )
    sample = Sample(view, recipe, Windows.current(view), recursive=True)
    coefficients = np.random.default_rng(0).normal(0, 0.4, (7, 1 + sample.inputs.shape[1], 1))
    level = view.history[-168:].mean()
    scaled = view.values() / level - 1
    for position, exogenous in zip(sample.positions, sample.exogenous, strict=True):
        lags = [scaled[view.shift(np.array([position]), "1d", -days)[0]] for days in (1, 2)]
        scaled[position] = np.r_[1, exogenous, lags] @ coefficients[view.times[position].weekday(), :, 0]
    np.testing.assert_allclose(sample.forecast(coefficients)[:, 0], level * (1 + scaled[sample.positions]))


@pytest.mark.parametrize(
    ("law", "parameters"),
    [
        (lambda x, other, days: 20 * (2 * x - 1) ** 2, {"generate": ["squares"]}),
        (lambda x, other, days: 20 * np.sqrt(x), {"generate": ["roots"]}),
        (lambda x, other, days: 20 * x * other, {"generate": ["products"]}),
        (
            lambda x, other, days: 20 * (4 * x + 3 * np.roll(x, 7)) / 7,
            {"generate": ["smooth"], "smoothing": 2},
        ),
        (lambda x, other, days: 20 * x * (days % 7 == 2), {"by_weekday": True}),
        (lambda x, other, days: 10 * np.sin(days * 2 * np.pi / 5), {"lags": 5}),
    ],
)
def test_each_variant_learns_a_law_that_the_plain_one_cannot(law, parameters):
    x, other = np.random.default_rng(0).random((2, 800))
    frame, settings = (
        daily_frame(50 + law(x, other, np.arange(800)), x=x, x2=other),
        {"level": "1y", "splits": 3},
    )
    assert forecast(frame, **PLAIN | parameters | settings)[1] < 0.3 * forecast(frame, **PLAIN | settings)[1]


def test_spikes_are_found_recorded_and_do_no_harm():
    x = np.random.default_rng(0).random(600)
    frame, settings = daily_frame(40 + 20 * x, x=x), PLAIN | {"level": "1y", "splits": 4}
    frame.loc[np.arange(50, 560, 50), "y"] += 200
    result, error = forecast(frame, **settings | {"spikes": True})
    assert error < 0.3 * forecast(frame, **settings)[1]
    assert frame.time[550].isoformat() in result.notes["latest spikes"]
    assert result.notes["leading features"][0] == "x"


def test_zero_and_negative_prices_and_an_empty_column():
    x = np.random.default_rng(0).integers(-3, 4, 400).astype(float)
    result, error = forecast(daily_frame(10 * x, x=x, x2=np.nan), level="1y", splits=3)
    assert error < 2
    assert result.notes["empty columns"] == ["x2"]


def test_a_column_that_is_not_known_ahead_is_refused():
    with pytest.raises(RollcastError, match="'x' is not known for the window"):
        run({"lars": {"use": "lars", "columns": ["x"]}}, data={"observed": ["x"]})
