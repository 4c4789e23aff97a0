"""Imports a clean CSV of 10 million rows, beside DuckDB's own `read_csv`. The target is a ratio below 3."""

import sys
import tempfile
import time
from pathlib import Path

import duckdb

from rollcast.data.load import Files, load_dataset
from rollcast.spec.data import DataSpec

SERIES = 500


def write_file(path, rows):
    duckdb.execute(
        f"""COPY (
            SELECT strftime(TIMESTAMP '2020-01-01' + INTERVAL (i % {rows // SERIES}) HOUR, '%Y-%m-%dT%H:%M:%S')
                    AS time,
                'meter ' || i // {rows // SERIES} AS meter,
                round(1000 * random(), 3) AS load,
                round(30 * random(), 1) AS temperature
            FROM range({rows}) AS rows(i)
        ) TO '{path}'"""
    )


def by_duckdb(path):
    with duckdb.connect() as database:
        database.execute("SET enable_progress_bar = false")
        database.execute(f"CREATE TABLE rows AS FROM read_csv('{path}')")
        return database.table("rows").shape[0]


def by_rollcast(path):
    spec = DataSpec(path=str(path), series="meter", target="load", observed=["temperature"])
    return load_dataset(spec, Files()).outcomes.size


def main(rows):
    with tempfile.TemporaryDirectory() as folder:
        write_file(path := Path(folder) / "clean.csv", rows)
        seconds = []
        for reader in (by_duckdb, by_rollcast):
            wall, cpu = time.perf_counter(), time.process_time()
            assert reader(path) == rows
            seconds.append((time.perf_counter() - wall, time.process_time() - cpu))
            print(f"{reader.__name__}: {seconds[-1][0]:.2f} s ({seconds[-1][1]:.2f} s of CPU)")
    wall, cpu = (ours / theirs for theirs, ours in zip(*seconds, strict=True))
    print(f"{rows:,} rows, from file to dataset: {wall:.2f} times DuckDB's time ({cpu:.2f} times its CPU)")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10_000_000)
