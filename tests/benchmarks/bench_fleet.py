"""`auto` on 89 buildings a day ahead, beside one LightGBM model for each decile over all of them.

The task and the LightGBM models are those of cambridge/SOURCES.md. Zero outcomes mark missing readings and are not
scored. Each building's mean pinball loss is divided by its mean outcome. Times are processor seconds on one thread.
"""

import argparse

import numpy as np
import pandas as pd
from common import data_path, timed

import rollcast

DECILES = np.arange(1, 10) / 10
ZONE = "Europe/London"
METHODS = {"auto": {"use": "auto"}, "naive": {"use": "seasonal-naive", "spread": True}}


def by_rollcast(frame, name, first):
    """The scored forecasts: `series`, `actual`, and a column for each decile."""
    day = pd.Timedelta(days=1)
    data = {"time": "timestamp", "series": "building", "target": "load", "ex_post": ["temperature"]}
    dates = {"first": first, "score_from": first + 28 * day, "last": first + 83 * day}
    spec = {
        "data": data | {"timezone": ZONE, "written_in": "UTC"},
        "schedule": {key: date.isoformat() for key, date in dates.items()} | {"horizon": "1d"},
        "scoring": {"quantiles": len(DECILES)},
        "methods": {name: METHODS[name]},
    }
    table = rollcast.backtest(spec, frame, jobs=0).forecasts
    return table.rename(columns={f"q{level:g}": level for level in DECILES})


def by_lightgbm(frame, first):
    import lightgbm

    start, fitted, end = (
        (first + pd.Timedelta(days=days)).tz_localize(ZONE).tz_convert(None) for days in (28 - 400, 28, 84)
    )
    load = frame.pivot(index="timestamp", columns="building", values="load")
    known = load.replace(0, np.nan).fillna(load.replace(0, np.nan).shift(168)).ffill()
    mean, deviation = known[start:fitted].mean(), known[start:fitted].std()
    scaled = (known - mean) / deviation
    inputs = [scaled.shift(lag) for lag in (24, 25, 48, 72, 144, 168, 336)]
    inputs += [scaled.shift(24).rolling(hours).mean() for hours in (24, 168)]
    inputs += [sum(scaled.shift(lag * k) for k in range(1, n + 1)) / n for lag, n in ((24, 7), (168, 4))]
    wall = load.index.tz_localize("UTC").tz_convert(ZONE)
    inputs += [
        wall.hour,
        wall.day_of_week,
        wall.day_of_year,
        frame.groupby("timestamp")["temperature"].mean(),
    ]
    inputs = np.stack(
        [np.broadcast_to(np.reshape(each.to_numpy(), (len(load), -1)), load.shape) for each in inputs], -1
    )

    train, test = ((load.index >= a) & (load.index < b) for a, b in ((start, fitted), (fitted, end)))
    outcomes = scaled[train].to_numpy().ravel()
    rows = lightgbm.Dataset(np.vstack(inputs[train])[~np.isnan(outcomes)], outcomes[~np.isnan(outcomes)])
    settings = {"objective": "quantile", "num_leaves": 63, "num_threads": 1, "verbose": -1}
    models = [lightgbm.train(settings | {"alpha": level}, rows, 200) for level in DECILES]
    quantiles = np.sort(np.column_stack([model.predict(np.vstack(inputs[test])) for model in models]))
    series = np.tile(load.columns, test.sum())
    quantiles = mean[series].to_numpy()[:, None] + deviation[series].to_numpy()[:, None] * quantiles
    return pd.DataFrame(quantiles, columns=DECILES).assign(
        series=series, actual=load[test].to_numpy().ravel()
    )


def scores(table):
    """Each building's scaled loss, and the coverage of the 80% interval."""
    table = table[table["actual"] > 0]
    errors = table[["actual"]].to_numpy() - table[DECILES].to_numpy()
    table = table.assign(loss=np.maximum(DECILES * errors, (DECILES - 1) * errors).mean(axis=1))
    means = table.groupby("series")[["loss", "actual"]].mean()
    return means["loss"] / means["actual"], table["actual"].between(table[0.1], table[0.9]).mean()


def race(frame, first, names):
    losses = {}
    for name in names:
        if name == "lightgbm":
            table, seconds = timed(by_lightgbm, frame, first)
        else:
            table, seconds = timed(by_rollcast, frame, name, first)
        losses[name], coverage = scores(table)
        print(
            f"{name:9} loss {losses[name].mean():.5f}, coverage {coverage:.1%}, {seconds:.0f} s", flush=True
        )
    for other in losses.keys() - {"auto"} if "auto" in losses else ():
        print(
            f"auto beats {other} in {(losses['auto'] < losses[other]).sum()} of {len(losses[other])} buildings"
        )


def grow(frame, first, count):
    """The loss on the first `count` buildings, alone and with one more."""
    buildings = frame["building"].unique()
    for size in (count, count + 1):
        table, seconds = timed(by_rollcast, frame[frame["building"].isin(buildings[:size])], "auto", first)
        loss = scores(table)[0][buildings[:count]].mean()
        print(f"the first {count} in a fleet of {size}: loss {loss:.5f}, {seconds:.0f} s", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--first", default="2009-10-05", help="the first of 84 origins; the last 56 are scored"
    )
    parser.add_argument("--methods", nargs="*", default=["auto", "naive", "lightgbm"])
    parser.add_argument(
        "--sizes", nargs="*", type=int, default=[30], help="fleets that get one more building"
    )
    given = parser.parse_args()
    buildings = pd.read_csv(data_path("cambridge/buildings.csv.gz"), parse_dates=["timestamp"])
    race(buildings, pd.Timestamp(given.first), given.methods)
    for size in given.sizes:
        grow(buildings, pd.Timestamp(given.first), size)
