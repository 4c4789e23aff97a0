import sys

import numpy as np
import pandas as pd
import pytest

import rollcast
from rollcast import RollcastError
from rollcast.plugins.manual import list_methods, method_manual, spec_schema
from rollcast.plugins.registry import Registry
from support import make_frame, make_spec, run

EVERY_HOOK = """
import numpy as np, pandas as pd, rollcast

class Zero(rollcast.Method):
    def predict(self, view):
        return rollcast.Forecast(point=np.zeros(len(view.window)))

@rollcast.hookimpl
def rollcast_methods():
    return {NAME: Zero}

@rollcast.hookimpl
def rollcast_metrics():
    return {"shortfall": rollcast.Metric(lambda outcomes, points, *_: np.maximum(outcomes - points, 0))}

@rollcast.hookimpl
def rollcast_read(path):
    return pd.read_pickle(path) if path.suffix == ".own" else None

@rollcast.hookimpl
def rollcast_report(results, out):
    (out / "winner.txt").write_text(results.summary["method"][0])
    return out / "winner.txt"
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs a one-module package with an entry point, as pip would."""
    modules = []

    def install(package, source):
        modules.append(module := package.replace("-", "_"))
        (tmp_path / f"{module}.py").write_text(source)
        (info := tmp_path / f"{module}-1.0.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[rollcast]\n{module} = {module}\n")
        monkeypatch.syspath_prepend(tmp_path)

    yield install
    for module in modules:
        sys.modules.pop(module, None)


def test_an_outside_package_can_use_every_hook(install, tmp_path):
    install("acme-all", EVERY_HOOK.replace("NAME", "'zero'"))
    make_frame().to_pickle(tmp_path / "data.own")
    spec = make_spec({"z": "zero"}, {"path": str(tmp_path / "data.own")})
    results = rollcast.backtest(spec, out=tmp_path / "out", jobs=0)
    assert pd.read_csv(tmp_path / "out" / "summary.csv")["shortfall"][0] == pytest.approx(
        np.mean(results.forecasts["actual"])
    )
    assert (tmp_path / "out" / "winner.txt").read_text() == "z"


@pytest.mark.parametrize(
    "source",
    [
        "import no_such_library",
        "raise SystemExit(1)",
        "def (",
        "def rollcast_methods(): return 3",
        "import rollcast\n@rollcast.hookimpl\ndef rollcast_read(file): pass",
        "import rollcast\n@rollcast.hookimpl(wrapper=True)\ndef rollcast_methods(): yield; 1 / 0",
        "import rollcast\n@rollcast.hookimpl(wrapper=True)\ndef rollcast_methods(): yield",
        "import rollcast\n@rollcast.hookimpl\ndef rollcast_methods(): 1 / 0",
    ],
)
def test_a_broken_plugin_is_named_and_disables_no_other(install, source):
    install("acme-broken", source)
    results = run({"last": "persistence"})
    assert results.summary["n"][0] == 120 and "acme-broken" in results.details["notes"][0]


WRAPPING = """
import rollcast

@rollcast.hookimpl(specname="rollcast_methods")
def rollcast_more_methods():
    return {"usual": "rollcast_methods.baselines.climatology:Climatology"}

@rollcast.hookimpl(specname="rollcast_report_sections")
def under_any_name():
    return [("Inner", "")]

@rollcast.hookimpl(wrapper=True)
def rollcast_report_sections():
    answers = yield
    return [*answers, [(f"After {len(answers)}", "")]]

def rollcast_metrics():
    return {"unmarked": rollcast.Metric(lambda outcomes, *_: outcomes)}
"""


def test_pluggy_makes_the_calls(install):
    install("acme-wrapping", WRAPPING)
    registry = Registry.discover()
    assert list(registry.offers["usual"]) == ["acme-wrapping"] and "unmarked" in registry.metrics
    answers, failures = registry.call("rollcast_report_sections", results=None)
    assert [sections[0][0] for _, sections in answers] == ["Inner", "After 1"] and not failures


def test_a_name_clash_names_both_packages_and_spares_other_methods(install):
    install("acme-clash", EVERY_HOOK.replace("NAME", "'persistence'"))
    with pytest.raises(RollcastError, match="acme-clash and rollcast both offer"):
        run({"last": "persistence"})
    assert run({"a": "acme_clash:Zero", "b": "climatology"}).failures.empty
    assert "acme-clash and rollcast" in list_methods(Registry.discover())[1][0]


@pytest.mark.parametrize(
    ("use", "expected"),
    [
        ("own.py:Zeroo", "Did you mean 'Zero'"),
        ("none.py:Zero", "cannot import"),
        ("own.py", "Name its class"),
        ("own.py:np", "not a method"),
    ],
)
def test_a_wrong_class_path_is_explained(tmp_path, use, expected):
    (tmp_path / "own.py").write_text(EVERY_HOOK.replace("NAME", "'zero'"))
    with pytest.raises(RollcastError, match=expected):
        Registry.discover().method(use, tmp_path)


def test_the_manual_gives_parameters_with_their_defaults():
    manual = method_manual(Registry.discover().method("linear-qr"))
    assert "features.lags" in manual and "penalty = " in manual


def test_the_schema_accepts_a_good_spec_and_refuses_a_misspelt_parameter():
    import jsonschema

    validator = jsonschema.Draft202012Validator(spec_schema(Registry.discover()))
    naive = {"use": "seasonal-naive", "lag": "1d", "refit": "1w"}
    validator.validate(make_spec({"a": naive, "b": {"use": "external", "path": "f.csv", "label": "end"}}))
    assert not validator.is_valid(make_spec({"a": naive | {"lagg": "1d"}}))
    assert not validator.is_valid(make_spec({"a": naive}, {"kind": "gas"}))
