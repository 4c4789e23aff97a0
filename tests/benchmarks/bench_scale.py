"""Time and peak memory of a whole run, report included, for 100 and for 1,000 series.

Each series has two years of hours, 100 day-ahead origins and 99 levels. Linux only.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import duckdb

SPEC = """
[data]
path = "load.parquet"
time = "time"
series = "meter"
target = "load"

[schedule]
count = 100
horizon = "1d"

[methods.naive]
use = "seasonal-naive"
spread = true
"""
DATA = """
SELECT TIMESTAMP '2023-01-01' + to_hours(hour) AS time, 'meter ' || meter AS meter,
    (10 + meter % 50) * (3 + sin(hour * pi() / 12) + hash(meter, hour) % 1000 / 1000) AS load
FROM range(?) meters(meter), range(17520) hours(hour) ORDER BY meters.meter, hour
"""


def megabytes(pid):
    """Of a process and its workers. Pages that they share count once."""
    total = 0
    with suppress(OSError, IndexError):
        total += int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0]) / 1024
        total += sum(map(megabytes, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()))
    return total


def measure(series):
    with tempfile.TemporaryDirectory() as folder:
        duckdb.sql(DATA, params=[series]).write_parquet(f"{folder}/load.parquet")
        Path(folder, "spec.toml").write_text(SPEC)
        command = [sys.executable, "-m", "rollcast", "run", "spec.toml"]
        started, peak = time.perf_counter(), 0
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        while process.poll() is None:
            peak = max(peak, megabytes(process.pid))
            time.sleep(0.25)
        seconds = time.perf_counter() - started
        if process.returncode:
            sys.exit(f"The run on {series} series failed.")
        report, workspace = (
            Path(folder, name).stat().st_size / 1e6
            for name in ("results/spec/report.html", "rollcast.duckdb")
        )
    print(
        f"{series:5} series: {seconds:.1f} s, peak {peak:.0f} MB, workspace {workspace:.0f} MB, report {report:.1f} MB"
    )
    return seconds


if __name__ == "__main__":
    few, many = (measure(int(series)) for series in sys.argv[1:] or (100, 1000))
    print(f"ratio of the times: {many / few:.1f}")
