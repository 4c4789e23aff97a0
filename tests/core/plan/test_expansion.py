"""A method that stands for others."""

import tomllib

import numpy as np
import pytest

from rollcast import Forecast, Method, RollcastError
from support import invoke, run, write_project

SOURCE = """
from rollcast import Method

class Team(Method):
    def expand(self, view):
        return {
            "last": {"use": "persistence", "#": "The latest value tells.\\nSo it is kept."},
            "flaky": {"use": "team.py:Flaky"},
            "mix": {"use": "average", "of": ["last", "flaky"], "#": "Two members,\\naveraged."},
        }

class Flaky(Method):
    def predict(self, view):
        raise ValueError("no luck")
"""


class Standing(Method):
    tables: dict

    def expand(self, view):
        if not self.tables:
            raise RollcastError("it has no member for this task")
        return self.tables


class Fitted(Method):
    shift: int = 0

    def fit(self, view):
        pass

    def predict(self, view):
        if view.origin.day == self.shift:
            raise ValueError("no luck")
        return Forecast(point=np.full(len(view.window), self.shift))


def team(*tables):
    members = {f"m{number}": table for number, table in enumerate(tables)}
    return {"team": {"use": Standing, "tables": members | {"mix": {"use": "average", "of": list(members)}}}}


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "team.py").write_text(SOURCE)
    write_project(tmp_path, {"team": "team.py:Team"})


def test_reasons_become_comments_and_the_last_a_note(project):
    status, out, err = invoke("check", "spec.toml", "--expand")
    assert status == 0 and "Note: Two members, averaged." in err
    assert '# The latest value tells.\n# So it is kept.\n[methods."team/last"]' in out
    assert tomllib.loads(out)["methods"]["team/last"] == {"use": "persistence"}


def test_a_helper_that_fails_is_a_note_and_the_run_succeeds(project):
    status, _, err = invoke("run", "spec.toml", "--jobs", 0, "--no-report")
    assert status == 0 and "0 failed" in err
    assert "team (its helper 'flaky') gave no forecast 5 times" in err and "ValueError: no luck" in err


def test_a_helpers_failure_stays_where_it_fails_the_method():
    failures = run(team({"use": Fitted, "shift": 27})).failures
    assert sorted(failures["method"]) == ["team", "team/m0"] and set(failures["origin"].dt.day) == {27}


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        (team({"use": "seasonal-naive", "lag": "1y"}), r"methods.team \(its helper 'm0'\): it needs 1y"),
        (team({"use": "persistence", "typo": 1}), r"methods.team \(its helper 'm0'\).typo: unknown key"),
        ({"team": {"use": Standing, "tables": {}}}, "methods.team: it has no member for this task."),
    ],
)
def test_a_refusal_speaks_of_the_method_that_was_written(methods, message):
    with pytest.raises(RollcastError, match=message):
        run(methods)


def test_the_note_on_the_first_period_is_given_once():
    methods = team({"use": Fitted, "shift": -1}, {"use": Fitted, "shift": -2})
    notes = run(methods, schedule={"refit": "1y"}).details["notes"]
    assert [note.split()[0] for note in notes if "first `refit` period" in note] == ["team"]
