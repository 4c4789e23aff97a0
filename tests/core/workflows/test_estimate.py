"""The methods here spend made-up seconds on a clock of their own, so the estimate can be held to the exact sum."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

import rollcast
from rollcast.plan.inputs import load_inputs
from rollcast.plan.plan import plan_backtest
from rollcast.workflows.estimate import estimate_run, timing
from rollcast.workflows.estimate.total import rough
from rollcast.workflows.execute import Resources
from support import invoke, make_frame, make_spec, write_project

FRAME = make_frame(30, "6h", series=list("abcdefg"))
SPENT = [0.0]


class Costly(rollcast.Method):
    scope: str = "one"
    level: float = 0
    members: int = 0

    def needs(self, context):
        inner = {"inner_origins": 4, "inner_refit": "never"} if self.members else {}
        return rollcast.Needs(series=self.scope, members=self.members, **inner)

    def fit(self, view):
        SPENT[0] += 100 + 10 * len(view.panel)

    def predict(self, view):
        SPENT[0] += 1 + (view.members.present.sum() if self.members else 0)
        return rollcast.Forecast(point=np.full(len(view.window), self.level))


class Broken(rollcast.Method):
    def predict(self, view):
        raise ValueError("no forecast")


class Endless(rollcast.Method):
    def fit(self, view):
        time.sleep(600)


@pytest.fixture(autouse=True)
def own_clock(monkeypatch):
    monkeypatch.setattr("rollcast.jobs.replay.time", SimpleNamespace(process_time=lambda: SPENT[0]))
    monkeypatch.setattr(timing, "_GRACE", 600)


def spec_of(methods, count=12):
    return make_spec(methods, {"series": "site"}, {"count": count, "refit": "1w"}, 3)


def estimate(spec, workspace=None, jobs=0):
    return estimate_run(plan_backtest(load_inputs(spec, FRAME)), Resources(workspace, jobs))


def spent_on(spec, workspace=None):
    before = SPENT[0]
    results = rollcast.backtest(spec, FRAME, jobs=0, workspace=workspace)
    assert results.failures.empty
    return SPENT[0] - before


@pytest.mark.parametrize(
    "methods",
    [
        {"a": Costly, "b": {"use": Costly, "scope": "all", "refit": "1d"}},
        {"a": {"use": Costly, "scope": "pooled"}},
        {"a": {"use": Costly, "tune": {"level": [0, 50], "origins": 2, "every": "1mo"}}},
        {"a": Costly, "b": {"use": Costly, "members": 1, "of": ["a"]}},
    ],
    ids=["each series", "pooled", "tuned", "inner backtest"],
)
def test_the_estimate_is_what_the_run_spends(methods, monkeypatch):
    monkeypatch.setattr(timing, "_POOLED_SIZES", (2, 4))
    spec = spec_of(methods)
    # What a tuning costs varies with the number of refits among its origins.
    tolerance = 0.25 if "tune" in str(methods) else 1e-9
    assert sum(estimate(spec).method_seconds.values()) == pytest.approx(spent_on(spec), rel=tolerance)


def test_stored_forecasts_cost_nothing_and_the_workspace_stays_as_it_is(tmp_path):
    workspace, methods = tmp_path / "w.duckdb", {"a": Costly, "b": {"use": Costly, "scope": "pooled"}}
    spent_on(spec_of(methods, 5), workspace)
    before, longer = workspace.read_bytes(), spec_of(methods)
    found = estimate(longer, workspace)
    assert workspace.read_bytes() == before
    assert (found.work["a"].stored, found.work["a"].forecasts) == (5 * 7, 7 * 7)
    assert sum(found.method_seconds.values()) == pytest.approx(spent_on(longer, workspace))
    assert "holds every forecast" in estimate(longer, workspace).text


def test_a_method_that_never_answers_gives_a_lower_bound(monkeypatch, tmp_path):
    monkeypatch.setattr(timing, "LONGEST_WAIT", 0.2)
    found = estimate(spec_of({"slow": Endless}), jobs=1)
    assert "Time: over" in found.text and "The trial of slow was stopped" in found.text
    assert found.method_seconds["slow"] >= 0.2 * found.work["slow"].fits > 0


def test_check_stays_valid_when_a_trial_fails_or_the_workspace_is_unreadable(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_project(tmp_path, {"last": "persistence", "bad": f"{__file__}:Broken"})
    (tmp_path / "rollcast.duckdb").write_text("something else")
    status, out, _ = invoke("check", "spec.toml", "--jobs", 0)
    assert status == 0 and "10 forecasts and 0 fits" in out and "still to compute" in out
    assert "leaves out bad, which failed in the trial: ValueError: no forecast" in out
    assert "Time:" not in invoke("check", "spec.toml", "--no-estimate")[1]


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(0.2, "1 second"), (43, "45 seconds"), (100, "2 minutes"), (7000, "2 hours"), (1e7, "120 days")],
)
def test_times_are_rounded(seconds, text):
    assert rough(seconds) == text
