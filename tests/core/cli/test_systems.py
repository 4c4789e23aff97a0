"""What differs on Windows and under other locales, simulated here."""

import os
import sys

import pytest

from rollcast import RollcastError
from rollcast.spec.spec import load_spec
from rollcast.workflows.demo import write_demo
from support import cli, invoke, make_frame, make_spec


def test_output_is_utf8_whatever_the_locale(tmp_path):
    make_frame(days=2, series=["Łódź", "東京"]).to_csv(tmp_path / "data.csv", index=False)
    locale = os.environ | {"PYTHONIOENCODING": "cp1252", "LC_ALL": "C"}
    done = cli("data", "read", "data.csv", cwd=tmp_path, env=locale, encoding="utf-8")
    assert (done.returncode, done.stdout.count("Łódź"), done.stdout.count("東京")) == (0, 48, 48)


def test_arguments_are_not_expanded_on_windows(monkeypatch):
    given = {}
    monkeypatch.setattr("rollcast.cli.app", lambda **options: sys.exit(given.update(options)))
    invoke("data", "read", "book.xlsx", "--sheet", "*")
    assert given["windows_expand_args"] is False


def test_a_backslash_in_a_path_is_explained(tmp_path):
    (tmp_path / "spec.toml").write_text('[data]\npath = "data\\table.csv"\n')
    with pytest.raises(RollcastError, match=r'data\.path: "data\\table.csv" holds a tab.*forward slashes'):
        load_spec(tmp_path / "spec.toml")


@pytest.mark.parametrize("text", ["a = " + "[" * 5000 + "]" * 5000, "[" + "a." * 500 + "a]"], ids=range(2))
def test_a_deeply_nested_spec_is_refused(tmp_path, text):
    (tmp_path / "spec.toml").write_text(text)
    with pytest.raises(RollcastError, match="nested more than 32 deep"):
        load_spec(tmp_path / "spec.toml")


def test_a_dict_that_holds_itself_is_refused():
    spec = make_spec({"last": "persistence"})
    spec["methods"]["last"]["again"] = spec
    with pytest.raises(RollcastError, match="nested more than 32 deep"):
        load_spec(spec)


def test_the_demo_has_a_day_to_forecast(tmp_path):
    options = ["--only", "linear", "--jobs", 0, "--workspace", tmp_path / "demo.duckdb"]
    status, out, err = invoke("forecast", write_demo(tmp_path), *options)
    assert status == 0, err
    assert out.count(",2025-01-01T") == 48
