"""`auto` on every task of the bench: its loss against the first release's and its best member's, and its coverage.

`make bench-auto` installs that release and runs this. Its figures are kept in a folder, since they never change.
"""

import argparse
import hashlib
import json
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
from common import timed
from tasks import TASKS
from tasks.task import LEVELS, covered

_NEWER_KEYS = {"capacity", "exclude", "hierarchy", "holidays", "screen", "special_days", "static"}
_SCORED = """
SELECT method, series, origin, time, actual, quantiles FROM all_forecasts WHERE scored AND actual IS NOT NULL
"""


def standard_error(hits):
    """Of their mean, from six stretches of time, since neighbouring days and series err together."""
    means = hits.groupby(pd.cut(hits.index.get_level_values("time"), 6), observed=True).mean()
    return means.sem()


def scored_points(workspace):
    """Each method's pinball loss at each point, as a share of its series' mean size, and the 80% interval's hits."""
    with duckdb.connect(workspace, read_only=True) as connection:
        table = connection.sql(_SCORED).df()
    quantiles, outcomes = np.stack(table.pop("quantiles")), table["actual"].to_numpy()
    errors = outcomes[:, None] - quantiles
    own = table[table["method"] == "auto"]
    sizes = own["actual"].abs().groupby(own["series"]).mean()
    return table.assign(
        loss=np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=1) / table["series"].map(sizes),
        covered=covered(errors),
    ).set_index(["method", "series", "origin", "time"])


def measure(task):
    """The figures of `auto`, and for each of its helpers its loss relative to `auto`'s and its seconds."""
    frame = task.frame()
    with tempfile.TemporaryDirectory() as folder:
        results, seconds = timed(task.run, frame=frame, workspace=f"{folder}/bench.duckdb")
        points, methods = scored_points(f"{folder}/bench.duckdb").sort_index(), results.details["methods"]
    auto, members = points.loc["auto"], {}
    for name in points.index.unique("method").drop("auto"):
        own = points.loc[name]
        ratio = own["loss"].sum() / auto["loss"].reindex(own.index).sum()
        complete = len(own) >= 0.9 * len(auto) and not methods[name]["of"]
        members[name.removeprefix("auto/")] = ratio, methods[name]["seconds"], complete
    best = min((ratio for ratio, _, complete in members.values() if complete), default=np.nan)
    figures = {
        "loss": auto["loss"].mean(),
        "coverage": auto["covered"].mean(),
        "error": standard_error(auto["covered"]),
        "origins": auto.index.unique("origin").size,
        "to_best": 1 / best,
        "seconds": seconds,
    }
    return figures, members


def released_figures(name, python, cache):
    """Those of the first release, which runs this script in its own Python."""
    task = TASKS[name]
    digest = hashlib.sha256(repr((name, task.spec({}), task.frame().shape)).encode()).hexdigest()[:16]
    if not (file := Path(cache, f"{digest}.json")).exists():
        done = subprocess.run([python, __file__, "--as-released", name], capture_output=True, text=True)
        if done.returncode:
            print(f"The release cannot run '{name}': {done.stderr.strip().splitlines()[-1]}")
            return {"loss": np.nan, "seconds": np.nan}
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(done.stdout)
    return json.loads(file.read_text())


def compare(names, python, cache):
    rows = []
    print(
        f"{'':34} {'loss':>8} {'÷ release':>9} {'÷ best':>7} "
        f"{'80%':>6} {'± s.e.':>6} {'origins':>7} {'seconds':>7} {'÷ release':>9}"
    )
    for name in names:
        now, members = measure(TASKS[name])
        before = released_figures(name, python, cache) if python else {"loss": np.nan, "seconds": np.nan}
        rows.append({key: now[key] / before[key] for key in ("loss", "seconds")} | {"best": now["to_best"]})
        print(
            f"{name:34} {now['loss']:8.5f} {rows[-1]['loss']:9.3f} {now['to_best']:7.3f} {now['coverage']:6.1%} "
            f"{now['error']:6.1%} {now['origins']:7} {now['seconds']:7.0f} {rows[-1]['seconds']:9.2f}"
        )
        listed = (
            f"{member} {ratio:.3f} ({seconds:.0f} s)" for member, (ratio, seconds, _) in members.items()
        )
        print("    ÷ auto:", ", ".join(listed), flush=True)
    means = np.exp(np.log(pd.DataFrame(rows)).mean())
    print(f"{'geometric mean':43} {means['loss']:9.3f} {means['best']:7.3f} {means['seconds']:32.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the tasks whose names hold one of these")
    parser.add_argument("--released", help="the Python of an environment with the first release")
    parser.add_argument("--cache", default="results/bench", help="where that release's figures are kept")
    parser.add_argument("--as-released", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if task := TASKS.get(given.as_released):
        data = {key: value for key, value in task.data.items() if key not in _NEWER_KEYS}
        print(json.dumps(measure(replace(task, data=data))[0]))
    else:
        chosen = [name for name in TASKS if any(word in name for word in given.words or [""])]
        compare(chosen, given.released, given.cache)
