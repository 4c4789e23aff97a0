import numpy as np
import pytest

from rollcast_methods.auto.method import Auto
from support import make_frame, make_view, run


def farms(kind, count=1, days=30, step="1h"):
    """Power that follows the column `weather`."""
    frame = make_frame(days, step, series=[f"farm{number}" for number in range(count)])
    shape = np.sin(np.pi * (frame["time"].dt.hour - 6) / 12).round(9).clip(0) if kind == "solar" else 1
    return frame.assign(weather=frame["x"] * shape, y=shape / (1 + np.exp(-2 * frame["x"])))


@pytest.mark.parametrize(
    ("kind", "count", "step", "ahead"),
    [("wind", 2, "1h", True), ("solar", 1, "15min", False), ("wind", 31, "D", True)],
)
def test_every_member_runs_and_beats_climatology(kind, count, step, ahead):
    frame = farms(kind, count, {"1h": 30, "15min": 16, "D": 90}[step], step)
    data = {"series": "site", "kind": kind, "bounds": [0, 1], "known_ahead": ["weather"] if ahead else []}
    tables = Auto().expand(make_view(frame, data))
    tables = {name: tables[name] for name in ("networks", "trees", "local") if name in tables}
    for table in tables.values():
        del table["#"]
    quick = {"pooled-qr": {"networks": 1}, "boosted-qr": {"trees": 10, "learning_rate": 0.3, "folds": 2}}
    tables = {name: table | quick.get(table["use"], {}) for name, table in tables.items()}
    results = run(tables | {"plain": "climatology"}, frame, data, {"count": 1})
    losses = results.summary.set_index("method")["pinball"]
    assert results.failures.empty
    assert losses[list(tables)].max() < (0.5 if ahead else 0.8) * losses["plain"]
