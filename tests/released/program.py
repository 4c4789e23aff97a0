"""A program written against release 0.1.0 (892eea4), which uses all that it offered. Never edit it to make a test pass.

Run it in an empty folder. It writes surface.json, which lists the names that it found. The file of that name
beside this one came from that release.
"""

import contextlib
import inspect
import io
import json
import re
import runpy
import shlex
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import rollcast

SPEC = """
name = "Released"

[data]
path = "data.csv"
time = "time"
series = "site"
timezone = "Europe/Berlin"
written_in = "UTC"
label = "start"
duplicates = "last"
step = "1h"
resample = "mean"
date_order = "ymd"
encoding = "utf-8"
separator = ";"
decimal = ","
header_row = 1
missing = ["offline", -999]
target = "load"
kind = "load"
only = ["a", "b"]
bounds = [0, 500]
observed = ["flow"]
known_ahead = ["temp", "plan"]
ex_post = ["sun"]
published_day_before = { price = "13:00" }
delay = { flow = "2h" }
roles = { temperature = ["temp"] }

[data.derived]
speed = { speed = ["u", "v"] }
bearing = { direction = ["u", "v"] }
middle = { mean = ["u", "v"] }
both = { sum = ["u", "v"] }
hourly = { deaccumulate = "sun", restart = "00:00" }

[[data.covariates]]
path = "plan.own"
columns = ["plan"]

[[data.forecasts]]
path = "runs.csv"
time = "time"
issued = "issued"
columns = ["u", "v"]
delay = "1h"

[schedule]
first = 2024-01-10T00:00:00
last = 2024-01-13T00:00:00
every = "1d"
gap = "0h"
horizon = "1d"
train = "expanding"
refit = "1w"
score_from = 2024-01-11T00:00:00

[scoring]
quantiles = [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95]
baseline = "point"

[methods]
point = { use = "viewer", inner = { lag = "24h" }, refit = "never", train = "8d", timeout = 60, seed = 1 }
mixture = { use = "released_plugin:Viewer", form = "mixture" }
tuned = { use = "viewer", tune = { form = ["quantiles", "samples"], every = "1w", origins = 1, metric = "crps" } }
regression = { use = "regression", features = { lags = ["1d"], columns = ["temp"] } }
mix = { use = "released_plugin:Combiner", of = ["point", "mixture"] }
outside = { use = "released_plugin:Outside" }
team = { use = "released_plugin:Team" }

[published]
source = "Invented"
origins = [2024-01-11T00:00:00, 2024-01-12T00:00:00]
pinball = { rival = [1.0, nan] }
"""
READING = (
    "--series site --timezone Europe/Berlin --label start --date-order ymd --duplicates last --set step=1h"
)
VIEWS = "runs data forecasts scores failures all_data all_forecasts all_scores all_failures"
TABLES = "summary scores counts forecasts failures breakdowns calibration published"
surface = {}


def command(line, status=0):
    printed = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    sys.argv = ["rollcast", *shlex.split(line)]
    try:
        with contextlib.redirect_stdout(printed):
            runpy.run_module("rollcast", run_name="__main__")
    except SystemExit as end:
        assert (end.code or 0) == status, f"rollcast {line}: exit status {end.code}"
    return printed.buffer.getvalue().decode()


def write_files():
    Path("released-1.dist-info").mkdir()
    Path("released-1.dist-info/METADATA").write_text("Name: released\nVersion: 1\n")
    Path("released-1.dist-info/entry_points.txt").write_text("[rollcast]\nreleased = released_plugin\n")
    sys.path.append(str(Path.cwd()))
    times, random = pd.date_range("2024-01-01", "2024-01-15", freq="h"), np.random.default_rng(0)

    def table(*names):
        return pd.DataFrame({"time": times} | {name: 50 + random.normal(size=len(times)) for name in names})

    frame = pd.concat([table("load", "temp", "flow", "sun", "price").assign(site=site) for site in "abc"])
    frame.to_csv("data.csv", sep=";", decimal=",", index=False)
    table("plan").to_pickle("plan.own")
    table("u", "v").assign(issued=times.floor("D") - pd.Timedelta("1D"), maker="m").to_csv(
        "runs.csv", index=False
    )
    table("east", "west").to_excel("wide.xlsx", sheet_name="Loads", index=False)
    Path("spec.toml").write_text(SPEC)
    Path("templates").mkdir()
    Path("templates/custom.css").write_text("/* own style */")
    return frame


def use_commands():
    common = "--data-dir . --jobs 0 --workspace w.duckdb"
    command(f"run spec.toml {common} --out out --forecasts out/forecasts.csv --templates templates")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert (
        "<p>Own body</p>" in page and "own style" in page and "Own section" in Path("out/own.txt").read_text()
    )
    for name in ("summary", "scores", "forecasts"):
        surface[f"columns of {name}.csv"] = list(pd.read_csv(f"out/{name}.csv"))
    for view in VIEWS.split():
        header = command(f"sql 'FROM {view} LIMIT 1' --workspace w.duckdb").splitlines()[0]
        surface[f"columns of the view {view}"] = header.split(",")
    command(f"run spec.toml {common} --only point --no-report --forecasts again.parquet")
    command(f"forecast spec.toml {common} --only mix --at 2024-01-14T00:00 --out next --no-report")
    assert len(pd.read_csv("next/forecasts.csv").query("method == 'mix'")) == 48
    assert "Passed" in command("check spec.toml --leaks --only point --jobs 0 --data-dir .")
    assert list(tomllib.loads(command("check spec.toml --expand --only team"))["methods"]) == [
        "team/last",
        "team",
    ]
    assert "Released" in command("runs --workspace w.duckdb")
    command("report --run 2 --workspace w.duckdb --out second --templates templates")
    assert list(pd.read_csv("second/summary.csv")["method"]) == ["point"]
    command("prune --keep 2 --workspace w.duckdb")
    assert "load" in command(f"data read data.csv {READING}")
    assert "east" in command("data read wide.xlsx --sheet Loads")
    assert tomllib.loads(command(f"init data.csv --target load {READING}"))["data"]["target"] == "load"
    assert "inner.lag" in command("methods viewer") and rollcast.__version__ in command("--version")
    command("plugin new own-method --out package")
    command("run missing.toml", status=2)
    for name in ("", "demo", "init", "check", "run", "forecast", "report", "runs", "sql", "prune", "methods"):
        list_flags(name)
    for name in ("schema", "data read", "data gefcom2014", "plugin new", "plugin check"):
        list_flags(name)


def list_flags(name):
    surface[f"flags of rollcast {name}"] = re.findall(
        r"^ +(--[\w-]+)", command(f"{name} --help"), re.MULTILINE
    )


def use_results():
    results = rollcast.Results("w.duckdb", run=1)
    for name in TABLES.split():
        surface[f"columns of Results.{name}"] = list(getattr(results, name))
    surface["columns of Results.choices"] = list(results.choices("mix", series=["a"]))
    surface["columns of Results.pooled"] = list(results.pooled(by="series"))
    surface["keys of Results.details"] = list(results.details)
    surface["keys of a method's details"] = list(results.details["methods"]["team"].keys())
    surface["keys of the points' details"] = list(results.details.get("points"))
    surface["attributes of Results"] = public(results)
    surface["attributes of Results.comparison"] = public(results.comparison)
    assert results.failures.empty and "ex_post" in " ".join(results.caveats + results.details["warnings"])
    assert results.verdict and list(results.pairwise) == list(results.summary["method"])
    assert results.methods[0] == "point" and len(results.levels) == 7 and "own_rmse" in results.metrics
    with results.opened():
        found = results.find_forecasts(methods=["point"], series=["a"], origins=[results.scores["origin"][0]])
        np.testing.assert_array_equal(found["point"], results.outcomes("a").shift(48)[found["time"]])
    np.testing.assert_allclose(results.summary["own_rmse"], results.summary["rmse"])


def use_functions(frame):
    spec = {
        "data": {"time": "time", "series": "site", "target": "load"},
        "schedule": {"count": 2, "at": "12:00", "horizon": "1d"},
        "methods": {"last": {"use": "persistence"}},
    }
    options = {"data_dir": ".", "only": ["last"], "workspace": "python.duckdb", "jobs": 1, "scheduler": None}
    assert rollcast.backtest(spec, data=frame, **options).summary["n"][0] == 144
    assert len(rollcast.forecast(spec, data=frame, at="2024-01-15T00:00", **options).forecasts) == 72
    spec["data"] = {
        "path": "wide.xlsx",
        "sheet": "Loads",
        "series_columns": ["east", "west"],
        "target": "value",
    }
    spec["schedule"] = {
        "origins": ["2024-01-09", "2024-01-11"],
        "score_origins": ["2024-01-11"],
        "horizon": "6h",
    }
    assert rollcast.backtest(spec, jobs=0, out="python").summary["n"][0] == 12
    try:
        rollcast.backtest(spec | {"misspelt": 1})
        raise AssertionError("a misspelt key is refused")
    except rollcast.RollcastError:
        pass
    rollcast.check_method("seasonal-naive", {"lag": "1d"}, only=["determinism"])
    outcomes, quantiles, levels = np.array([2.0]), np.array([[1.0]]), np.array([0.5])
    assert (
        rollcast.pinball(outcomes, quantiles, levels) == 0.5
        and rollcast.crps(outcomes, quantiles, levels) == 1
    )
    assert np.isclose(rollcast.crps_mixture(outcomes, [[1.0]], [[2.0]], [[1.0]]), 0.233695)


def public(thing):
    return [
        name for name in {*dir(thing), *getattr(thing, "__annotations__", ())} if not name.startswith("_")
    ]


def list_arguments(name, function):
    """A positional argument is listed with its place."""
    arguments = inspect.signature(function).parameters.values()
    surface[f"arguments of {name}"] = [
        f"{each.name}{'' if each.kind == each.KEYWORD_ONLY else f' at {place}'}"
        for place, each in enumerate(arguments)
    ]
    surface[f"optional arguments of {name}"] = [
        each.name for each in arguments if each.default is not each.empty
    ]


def list_names():
    surface["names"] = rollcast.__all__
    for name in (
        "Column",
        "Context",
        "Duration",
        "Forecast",
        "Members",
        "Needs",
        "PastForecasts",
        "Rows",
        "View",
    ):
        surface[f"attributes of {name}"] = public(getattr(rollcast, name))
    for name in ("backtest", "forecast", "check_method", "pinball", "crps", "crps_mixture"):
        list_arguments(name, getattr(rollcast, name))
    for name in ("Column", "Context", "Forecast", "Metric", "Needs", "Results"):
        list_arguments(name, getattr(rollcast, name))
    surface["calls of Method"] = [
        name for name in vars(rollcast.Method) if name not in dir(rollcast.Parameters)
    ]
    schema = json.loads(command("schema"))
    surface["keys of the spec"] = list(keys_in(schema, schema["$defs"], ""))
    surface["keys of the core in a method's table"] = list(schema["$defs"]["MethodSpec"]["properties"])
    for case in schema["$defs"]["MethodSpec"]["allOf"]:
        keys = set(keys_in(case["then"], schema["$defs"], "")) - set(
            schema["$defs"]["MethodSpec"]["properties"]
        )
        surface[f"parameters of {case['if']['properties']['use']['const']}"] = list(keys)


def keys_in(node, definitions, path):
    """Dotted keys, and each word that a key may choose from."""
    if not isinstance(node, dict):
        return
    node = definitions[node["$ref"].rpartition("/")[2]] if "$ref" in node else node
    yield from (f"{path} = {word}" for word in node.get("enum", ()))
    for key, inner in node.get("properties", {}).items():
        yield (dotted := f"{path}.{key}".lstrip("."))
        yield from keys_in(inner, definitions, dotted)
    for inner in (*node.get("anyOf", ()), node.get("items"), node.get("additionalProperties")):
        yield from keys_in(inner, definitions, path)


if __name__ == "__main__":
    data = write_files()
    use_commands()
    use_results()
    use_functions(data)
    list_names()
    lines = [f"{json.dumps(name)}: {json.dumps(sorted(set(found)))}" for name, found in surface.items()]
    Path("surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
