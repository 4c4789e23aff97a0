import numpy as np
import pytest

from rollcast import Forecast, Method
from rollcast.data.columns import Rule
from rollcast.data.series import TimedColumn
from rollcast.plan.inputs import load_inputs
from rollcast.plan.plan import plan_backtest
from rollcast.workflows.execute import Resources
from rollcast.workflows.leaks import check_leaks
from support import make_frame, make_spec


class Deaf(Method):
    def predict(self, view):
        return Forecast(point=np.zeros(len(view.window)))


def plan_of(methods, frame=None, **data):
    return plan_backtest(
        load_inputs(make_spec(methods, data, {"at": "12:00"}), make_frame() if frame is None else frame)
    )


def findings_of(methods, **data):
    return check_leaks(plan_of(methods, **data), Resources(jobs=0))


@pytest.mark.parametrize("data", [{}, {"delay": {"y": "3h"}}, {"published_day_before": {"y": "13:00"}}])
def test_honest_methods_pass_and_the_control_moves(data):
    findings = findings_of({"last": "persistence", "deaf": Deaf}, **data)
    assert findings.passed and list(findings.methods.iloc[:, -1]) == ["yes", "no"]


def test_a_view_that_shows_one_value_too_many_fails(monkeypatch):
    honest = TimedColumn.known_until
    monkeypatch.setattr(TimedColumn, "known_until", lambda *arguments: honest(*arguments) + 1)
    findings = findings_of({"last": "persistence", "deaf": Deaf})
    assert not findings.passed and "of last moved" in findings.verdict


def test_a_rule_that_forgets_its_delay_fails(monkeypatch):
    monkeypatch.setattr(Rule, "known_at", lambda self, grid: grid.ends)
    assert not findings_of({"last": "persistence"}, delay={"y": "1h"}).passed


def test_the_check_goes_on_until_a_combiner_has_learnt_or_says_that_it_has_not():
    def findings(outcomes):
        methods = {"a": "persistence", "b": "climatology"}
        methods["mix"] = {"use": "weighted", "of": ["a", "b"], "min_outcomes": outcomes}
        return findings_of(methods)

    learnt, unlearnt = findings(96), findings(97)
    assert learnt.origins[-1] == "2024-02-28T12:00:00" and "plain average" not in learnt.verdict
    assert "too few for mix to learn" in unlearnt.verdict


def test_a_check_in_which_nothing_can_move_does_not_pass():
    assert "shows nothing" in findings_of({"deaf": Deaf}).verdict


@pytest.mark.parametrize(
    ("memory", "noise", "warned"), [(0, 0.01, True), (0, 1.5, True), (12, 1.0, False), (0, 9, False)]
)
def test_a_copy_of_the_target_is_told_from_a_good_forecast(memory, noise, warned):
    frame = make_frame()
    errors = frame.assign(e=np.random.default_rng(5).normal(size=len(frame)))["e"].ewm(com=memory).mean()
    frame["ahead"] = 2 * (frame["y"] + noise * errors / errors.std())
    warnings = plan_of({"last": "persistence"}, frame, known_ahead=["ahead", "x"]).warnings
    assert ["'ahead'" in warning and "copy" in warning for warning in warnings] == [True] * warned
