"""What operators know, and what methods are shown of doubted values."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import rollcast
from rollcast import Forecast, Method, Needs, RollcastError
from rollcast.plan.inputs import load_inputs
from rollcast.plan.plan import plan_backtest
from rollcast.workflows.execute import Resources
from rollcast.workflows.leaks import check_leaks
from support import make_frame, make_spec, make_view, run


class Yesterday(Method):
    """The latest value at each hour, with a spread of a tenth, and what it was shown."""

    screened: bool = False
    per_unit: bool = False
    spread: float = 0.1

    def needs(self, context):
        return Needs(screened=self.screened, per_unit=self.per_unit)

    def predict(self, view):
        history = view.history
        point = history.groupby(history.index.hour).last()[view.window.hour].to_numpy()
        quantiles = point[:, None] + self.spread * history.max() * np.linspace(-1, 1, len(view.levels))
        notes = {"known": len(history), "bounds": view.context.bounds}
        notes |= {name: np.nanmax(np.abs(view.values(name))) for name in view.context.columns}
        return Forecast(quantiles=quantiles, notes=notes)


class Wrapper(Method):
    def needs(self, context):
        return Needs(screened=True)

    def expand(self, view):
        assert view.history.max() < 100
        return {"inner": {"use": Yesterday}, "outer": {"use": Middle, "of": ["inner"]}}


class Middle(Method):
    per_unit: bool = False

    def needs(self, context):
        return Needs(members=1, per_unit=self.per_unit)

    def predict(self, view):
        past = view.members.past()
        notes = {"outcome": past.outcomes.max(initial=0), "member": view.members.points.max()}
        return Forecast(quantiles=view.members.quantiles[:, 0], notes=notes)


def seen(results, method, key):
    return [notes[key] for notes in results.choices(method)["notes"]]


def solar(days=40, capacity=100.0):
    frame = make_frame(days)
    sun = np.sin((frame.time.dt.hour - 6) * np.pi / 12).clip(0).round(6)
    return frame.assign(y=sun * capacity, cap=capacity)


BOTH = {"asks": {"use": Yesterday, "screened": True}, "plain": Yesterday}


@pytest.mark.parametrize(
    ("setting", "screened"), [({}, ["asks"]), ({"screen": True}, ["asks", "plain"]), ({"screen": False}, [])]
)
def test_who_is_screened(setting, screened):
    frame = make_frame(30)
    frame.loc[500, "y"], frame.loc[len(frame) - 5, "x"] = 900, -9999
    results = run(BOTH, frame, {"known_ahead": ["x"]} | setting)
    assert [name for name in BOTH if max(seen(results, name, "y")) < 100] == screened
    assert [name for name in BOTH if max(seen(results, name, "x")) < 100] == screened


def test_helpers_inherit_screening_and_combiners_learn_from_no_doubted_outcome():
    frame = make_frame(30)
    frame.loc[[400, len(frame) - 60], "y"] = 900
    results = run({"w": Wrapper}, frame)
    assert max(seen(results, "w/inner", "y")) < 100
    assert 50 < max(seen(results, "w", "outcome")) < 100
    assert results.forecasts["actual"].max() == 900


@pytest.mark.parametrize("factor", [1000, 0.001, -1, 3])
def test_forecasts_follow_a_lasting_change_within_days(factor):
    frame = make_frame(50)
    frame.loc[40 * 24 :, "y"] *= factor
    forecasts = run({"m": Yesterday}, frame, {"screen": True}).forecasts
    assert (forecasts["q0.5"] / forecasts["actual"]).between(0.6, 1.6).all()
    assert (forecasts["q0.1"] < forecasts["q0.9"]).all()


def test_a_used_workspace_gives_what_a_new_one_does_when_doubts_change(tmp_path):
    frame = make_frame(40)
    frame.loc[36 * 24 - 3 : 36 * 24, "y"] *= 10
    schedule = {"first": "2024-02-04", "train": "3d"}
    run({"m": Yesterday}, frame, {"screen": True}, schedule, workspace=tmp_path / "w.duckdb")
    # Only values before every view change, and with them the doubts about values inside it.
    frame.loc[: 30 * 24, "y"] *= np.where(np.arange(30 * 24 + 1) % 2, 12, 1)
    used = run({"m": Yesterday}, frame, {"screen": True}, schedule, workspace=tmp_path / "w.duckdb")
    assert max(seen(used, "m", "y")) > 300
    pd.testing.assert_frame_equal(
        used.forecasts, run({"m": Yesterday}, frame, {"screen": True}, schedule).forecasts
    )


def test_columns_with_issue_times_are_screened(tmp_path):
    frame = make_frame(30)
    runs = pd.concat(
        frame.assign(issued=frame.time.dt.floor("D") - pd.Timedelta(days=lead)) for lead in (1, 2)
    )
    runs = runs.assign(wind=10 + runs.x).reset_index()
    runs.loc[len(frame) - 10, "wind"] = 500
    runs[["time", "issued", "wind"]].to_csv(tmp_path / "runs.csv", index=False)
    source = {"path": str(tmp_path / "runs.csv"), "time": "time", "issued": "issued", "columns": ["wind"]}
    results = run(BOTH, frame, {"forecasts": [source]})
    assert max(seen(results, "plain", "wind")) == 500
    assert max(seen(results, "asks", "wind")) < 20


def test_output_follows_the_capacity():
    frame = solar()
    frame.loc[37 * 24 :, ["y", "cap"]] *= 4
    frame.loc[38 * 24 : 39 * 24 - 1, ["y", "cap"]] = 0.0
    frame.loc[39 * 24 + 1 :, "cap"] = np.nan
    methods = {"unit": {"use": Yesterday, "per_unit": True}, "plain": {"use": Yesterday, "spread": 9}}
    methods["both"] = {"use": Middle, "of": ["unit"], "per_unit": True}
    results = run(methods, frame, {"known_ahead": ["cap"], "capacity": "cap", "screen": True})
    by_method = results.forecasts.groupby("method")
    for name in ("unit", "both"):
        np.testing.assert_allclose(by_method.get_group(name)["q0.5"], by_method.get_group(name)["actual"])
    assert seen(results, "unit", "bounds")[0] == [0, 1]
    assert max(seen(results, "both", "member")) == max(seen(results, "both", "outcome")) == 1
    plain = by_method.get_group("plain").groupby("origin")
    assert plain["q0.9"].max().tolist() == [100, 100, 400, 0, 400]
    assert plain["q0.1"].min().eq(0).all()


def test_a_capacity_with_issue_times_counts_as_it_was_known(tmp_path):
    frame = solar()
    notices = pd.DataFrame(
        {
            "time": pd.to_datetime(["2024-01-01", "2024-02-08", "2024-02-08"]),
            "issued": pd.to_datetime(["2023-12-01", "2024-02-07", "2024-02-09"]),
            "available": [100, 50, 20],
        }
    )
    notices.to_csv(tmp_path / "notices.csv", index=False)
    source = {"path": str(tmp_path / "notices.csv"), "time": "time", "issued": "issued", "step": "1h"}
    data = {"forecasts": [source | {"columns": ["available"]}], "capacity": "available"}
    highest = run({"m": Yesterday}, frame, data).forecasts.groupby("origin")["q0.9"].max()
    assert highest.tolist() == [100, 100, 100, 50, 50]


def test_a_guessed_capacity_scales_but_sets_no_limit():
    frame = solar().rename(columns={"cap": "solar_capacity"})
    data = {"known_ahead": ["solar_capacity"], "kind": "solar"}
    results = run({"m": {"use": Yesterday, "per_unit": True}}, frame, data)
    assert results.forecasts["q0.9"].max() == pytest.approx(110)
    assert seen(results, "m", "y")[0] == 1
    assert any("Guessed that 'solar_capacity'" in note for note in results.details["notes"])
    assert make_view(frame, data).context.covariates("capacity") == ["solar_capacity"]
    assert not make_view(frame, data | {"capacity": "none"}).context.covariates("capacity")


def test_the_floor_holds_until_an_undoubted_outcome_is_below_it():
    frame = solar()
    frame.loc[20 * 24, "y"], frame.loc[37 * 24 + 2, "y"] = -9999, -0.2
    lowest = run({"m": Yesterday}, frame, {"kind": "solar"}).forecasts.groupby("origin")["q0.1"].min()
    assert (lowest < 0).tolist() == [False, False, False, True, True]


@pytest.mark.parametrize(
    "exclude",
    ["flag", "words", [["2024-02-27", date(2024, 2, 27)]], [["2024-02-27T00:00", "2024-02-27T23:00"]]],
)
def test_excluded_outcomes_are_neither_shown_nor_scored_but_stay_stored(exclude):
    frame = make_frame()
    frame["flag"] = frame.time.dt.date == date(2024, 2, 27)
    frame["words"] = np.where(frame.flag, "curtailed", "ok")
    results = run({"m": Yesterday}, frame, {"exclude": exclude})
    assert results.summary["n"].tolist() == [4 * 24]
    assert seen(results, "m", "known")[-1] == 58 * 24
    assert len(results.outcomes("y")) == len(frame)


def test_labels_become_indicators(tmp_path):
    class Shifts(Yesterday):
        def needs(self, context):
            return Needs(columns=["shift"])

    frame = make_frame(20)
    frame["shift"] = np.where(frame.time.dt.day_of_week < 5, "open", "closed")
    frame.loc[3, "shift"] = None
    view = make_view(frame, {"known_ahead": ["shift"]})
    assert view.context.covariates("label") == ["shift=closed", "shift=open"]
    np.testing.assert_array_equal(view.values("shift=open")[[2, 3, 5 * 24]], [1, np.nan, 0])
    frame[:100].to_csv(tmp_path / "a.csv", index=False)
    frame[100:].assign(other=1).to_csv(tmp_path / "b.csv", index=False)
    spec = make_spec({"m": Shifts}, {"path": str(tmp_path / "*.csv"), "known_ahead": ["shift"]})
    assert seen(rollcast.backtest(spec, jobs=0), "m", "shift=closed")[0] == 1


def test_holidays_and_special_days_are_passed_on():
    data = {"holidays": "DE-BY", "special_days": ["2024-05-10", [date(2024, 2, 28), "2024-03-01"]]}
    context = make_view(data=data).context
    assert context.holidays == "DE-BY"
    assert list(map(str, context.special_days)) == ["2024-02-28", "2024-02-29", "2024-03-01", "2024-05-10"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"capacity": 0}, "data.capacity: expected a number above 0"),
        ({"capacity": "x"}, "declare its column too"),
        ({"exclude": ["2024-01-01", "2024-01-02"]}, "a list of pairs"),
        ({"exclude": [["2024-01-02", "2024-01-01"]]}, "ends before it starts"),
        ({"exclude": "x"}, "excludes every outcome"),
        ({"special_days": ["tomorrow"]}, "expected a date"),
        ({"known_ahead": ["many"]}, "the limit is 50"),
        ({"known_ahead": ["stray"]}, "'broken' in column 'stray' is not a number"),
    ],
)
def test_bad_settings_are_refused(data, message):
    frame = make_frame(10)
    frame["many"] = "word" + frame.index.astype(str)
    frame["stray"] = frame.x.astype(str).mask(frame.index % 10 == 0, "broken")
    with pytest.raises(RollcastError, match=message):
        make_view(frame, data)


def test_nothing_leaks_through_a_capacity_an_exclusion_or_tuning():
    frame = solar().assign(off=lambda frame: frame.index % 100 == 0)
    frame.loc[36 * 24 + 9 :, ["y", "cap"]] *= 2
    frame.loc[[34 * 24 + 11, 36 * 24 + 11], "y"] *= 20
    methods = {
        "tuned": {"use": Yesterday, "per_unit": True, "tune": {"spread": [0.1, 0.3]}},
        "both": {"use": Middle, "of": ["tuned"], "per_unit": True},
    }
    data = {"observed": ["cap"], "delay": {"cap": "2h"}, "capacity": "cap", "exclude": "off", "screen": True}
    findings = check_leaks(plan_backtest(load_inputs(make_spec(methods, data), frame)), Resources(jobs=0))
    assert findings.passed, findings.verdict
