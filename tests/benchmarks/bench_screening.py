"""Screening on real data: what it finds of seeded faults, what it doubts in clean studies, and real faults.

Usage: bench_screening.py [seeded] [studies] [real]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from common import data_path, timed
from faults import inject

from rollcast.data.load import Files, load_dataset
from rollcast.plan.inputs import load_inputs
from rollcast.screening import REASONS
from rollcast.spec.data import DataSpec

SEEDS = range(3)
MATERIAL = 0.1
"""A fault counts if it moves the value by this share of the column's mean size."""


def read(name):
    return pd.read_csv(data_path(name), parse_dates=["timestamp"]).rename(columns={"timestamp": "time"})


def dataset_of(frame, target, **keys):
    return load_dataset(DataSpec(time="time", target=target, **keys), Files(), frame)


def seeded_columns():
    """A label, the frame, the column and the spec's keys. `kind` is left unset."""
    germany, berlin = read("germany/germany_2023_2024.csv.gz"), {"timezone": "Europe/Berlin"}
    wind, solar = read("gefcom2014/wind.csv.gz"), read("gefcom2014/solar.csv.gz")
    yield "German load", germany, "load", berlin
    yield "German wind", germany, "wind_onshore", berlin
    yield "One wind farm", wind[wind["zone"] == 1], "power", {}
    yield "German solar", germany, "solar", berlin
    yield "One solar farm", solar[solar["zone"] == 1], "power", {}
    yield "German price", germany, "price", berlin
    yield (
        "Temperature",
        germany,
        "temp_frankfurt",
        berlin | {"target": "load", "observed": ["temp_frankfurt"]},
    )


def seeded():
    table = {}
    for label, frame, name, keys in seeded_columns():
        clean, tried = frame.filter({"time", name, "load"}).reset_index(drop=True), []
        for seed in SEEDS:
            faulty, truth = inject(clean, [name], temperatures=["temp_frankfurt"], seed=seed)
            doubts = dataset_of(faulty, **{"target": name} | keys).doubts[name][0]
            rows, error = np.arange(len(clean)), (faulty[name] - clean[name]).abs()
            facts = {
                "kind": truth[name],
                "material": error > MATERIAL * clean[name].abs().mean(),
                "doubted": np.isin(rows, doubts.positions[doubts.held(len(rows))]),
                "at_once": np.isin(rows, doubts.positions[doubts.since == doubts.positions + 1]),
                "error": error.clip(upper=10 * clean[name].abs().mean()),
            }
            tried.append(pd.DataFrame(facts))
        every = pd.concat(tried)
        faults = every[every["material"]]
        table[label] = {
            **faults.groupby("kind")["doubted"].mean(),
            "recall, all kinds": faults["doubted"].mean(),
            "recall, as the newest value": faults["at_once"].mean(),
            "precision": (every["kind"][every["doubted"]] != "").mean(),
        }
    print("Recall by kind of fault, and precision, in % of values")
    print((100 * pd.DataFrame(table)).to_string(float_format="{:.0f}".format, na_rep=""))


def describe(label, dataset):
    """The share of values that are doubted at any time, which is more than at the end."""
    doubts, seconds = timed(lambda: dataset.doubts)
    columns = {name: [*matrix] for name, matrix in dataset.values.items()}
    columns |= {
        name: [runs.values[name] for runs in table] for table in dataset.runs for name in table[0].values
    }
    total = sum(np.isfinite(values).sum() for name in doubts for values in columns[name])
    counts = {name: sum(len(set(own.positions)) for own in each) for name, each in doubts.items()}
    units = sum(len(own.units) for each in doubts.values() for own in each)
    print(
        f"{label:24} {sum(counts.values()) / total:8.4%} of {total:9,} values, "
        f"{counts[dataset.target] / np.isfinite(dataset.outcomes).sum():8.4%} of the outcomes, "
        f"{units} changes of unit, {1e6 * seconds / total:.2f} s a million"
    )


def studies():
    for spec in sorted((Path(__file__).parents[2] / "backtests").glob("*.toml")):
        describe(spec.stem, load_inputs(spec, data_dir=data_path("")).dataset)
    germany = read("germany/germany_2023_2024.csv.gz").rename(columns={"price": "y"})
    for kind in ("price", None):
        dataset = dataset_of(germany, "y", kind=kind, timezone="Europe/Berlin")
        days = germany["time"].dt.strftime("%F").iloc[dataset.doubts["y"][0].positions]
        print(f"German prices, kind {kind}: ever doubted on {sorted(set(days)) or 'no day'}")


def stretches(dataset):
    for name, (doubts,) in dataset.doubts.items():
        rows = pd.DataFrame({"position": doubts.positions, "reason": doubts.reasons}).drop_duplicates(
            "position"
        )
        for _, own in rows.groupby((rows["position"].diff() != 1).cumsum()):
            first, last = map(dataset.grid.clock.text, dataset.grid.starts[own["position"].iloc[[0, -1]]])
            print(f"  {name}: {first} to {last}, {REASONS[own['reason'].min()]}")


def real():
    wpd = dataset_of(read("wpd/site.csv.gz"), "demand_mw", observed=["pv_mw", "irradiance", "panel_temp"])
    describe("wpd", wpd)
    stretches(wpd)
    buildings = dataset_of(
        read("cambridge/buildings.csv.gz"), "load", series="building", ex_post=["temperature"]
    )
    describe("cambridge", buildings)
    zeros = buildings.outcomes == 0
    print(
        f"  doubted: {buildings.doubted[zeros].mean():.1%} of the zeros, which stand for missing readings, "
        f"and {buildings.doubted[~zeros].mean():.3%} of the rest"
    )
    columns = ["solar_mwh", "*_price", "gb_*", "solar_capacity_mwp"]
    describe("heftcom2024", dataset_of(read("heftcom2024/energy.csv.gz"), "wind_mwh", observed=columns))
    zones = read("gefcom2017/load.csv.gz")
    describe("gefcom2017", dataset_of(zones, "demand", series="zone", observed=["dry_bulb", "dew_point"]))


if __name__ == "__main__":
    for part in (seeded, studies, real):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
