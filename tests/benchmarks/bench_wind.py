"""The processor time of `auto` on the two wind studies, beside the first release's.

GEFCom2012 has an origin each day here. No loss is printed, so that timing is no look at a scored period.
"""

import argparse
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import pandas as pd
from common import data_path, timed

import rollcast

STUDIES = {"gefcom2014-wind": {}, "gefcom2012-wind": {"every": "1d", "last": "2010-12-29T00:00:00"}}


def spec_of(study, months):
    spec = tomllib.loads((Path(__file__).parents[2] / "backtests" / f"{study}.toml").read_text())
    schedule = {key: spec["schedule"][key] for key in ("first", "last", "every", "horizon")} | STUDIES[study]
    if months:
        end = pd.Timestamp(schedule["first"]) + pd.DateOffset(months=months, days=-1)
        schedule["last"] = min(end, pd.Timestamp(schedule["last"])).isoformat()
    scoring = {"quantiles": spec["scoring"]["quantiles"]}
    return {
        "data": spec["data"],
        "schedule": schedule,
        "scoring": scoring,
        "methods": {"auto": {"use": "auto"}},
    }


def own_seconds(study, months):
    with tempfile.TemporaryDirectory() as folder:
        options = {"jobs": 0, "data_dir": data_path(""), "workspace": f"{folder}/bench.duckdb"}
        results, seconds = timed(rollcast.backtest, spec_of(study, months), **options)
        if len(results.failures):
            sys.exit(f"auto failed on {study}:\n{results.failures.head()}")
    return seconds


def seconds_in(python, study, months):
    command = [python, __file__, study, "--months", str(months), "--alone"]
    return float(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the studies whose names hold one of these")
    parser.add_argument("--released", help="the Python of an environment with the first release")
    parser.add_argument(
        "--months", type=int, default=0, help="run only the origins of the first so many months"
    )
    parser.add_argument("--alone", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    for study in (name for name in STUDIES if any(word in name for word in given.words or [""])):
        if given.alone:
            print(own_seconds(study, given.months))
            continue
        before = given.released and seconds_in(given.released, study, given.months)
        now = seconds_in(sys.executable, study, given.months)
        against = f", {now / before:.2f} of the first release's {before:.0f} s" if before else ""
        print(f"{study}: {now:.0f} s{against}", flush=True)
