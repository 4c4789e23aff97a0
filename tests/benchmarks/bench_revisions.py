"""A day-ahead backtest of GEFCom2017's ten series, on the values as first settled, using `issued`.

The data has first and final values for January to April 2017, but not the dates of their publication. A first value is
taken to be known when its hour ends, and the final one 30 days later. Run: python tests/benchmarks/bench_revisions.py
"""

import pandas as pd
from common import data_path

import rollcast

SPEC = {
    "data": {"time": "timestamp", "series": "zone", "target": "demand", "kind": "load", "holidays": "US"},
    "schedule": {"first": "2017-01-15T10:00", "every": "1d", "gap": "14h", "horizon": "1d", "refit": "never"},
    "scoring": {"quantiles": 9},
    "methods": {"naive": {"use": "seasonal-naive", "spread": True}, "linear": {"use": "linear-qr"}},
}

if __name__ == "__main__":
    load = pd.read_csv(data_path("gefcom2017/load.csv.gz"), parse_dates=["timestamp"]).query(
        "timestamp >= '2016'"
    )
    final, revised = load[["timestamp", "zone", "demand"]], load["demand_first"].notna()
    ends = load["timestamp"] + pd.Timedelta("1h")
    first = final.assign(demand=load["demand_first"], published=ends)[revised]
    versions = pd.concat([first, final.assign(published=ends.mask(revised, ends + pd.Timedelta("30D")))])
    changes = (load["demand_first"] / load["demand"] - 1)[revised].abs()
    print(
        f"{(changes > 0).sum():,} of {revised.sum():,} values were revised, by {changes.mean():.2%} on average"
    )
    as_published = SPEC | {"data": SPEC["data"] | {"issued": "published"}}
    for title, spec, frame in (("With hindsight", SPEC, final), ("As published", as_published, versions)):
        results = rollcast.backtest(spec, frame, jobs=0)
        print(
            title,
            results.summary[["method", "n", "pinball", "mape"]].round(3).to_string(index=False),
            sep="\n",
        )

    origin = pd.Timestamp("2017-03-15 10:00")
    then = versions[versions["published"] <= origin].drop_duplicates(["zone", "timestamp"], keep="last")
    plain = rollcast.forecast(SPEC, then, at=origin, only="naive", jobs=0).forecasts.drop(columns="actual")
    same = results.find_forecasts(["naive"], origins=[origin]).drop(columns="actual").equals(plain)
    print(f"At {origin} the naive forecasts equal those from the file as it then stood: {same}")
