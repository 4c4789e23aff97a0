"""The data that runs used."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rollcast.data.dataset import Dataset
from rollcast.store.workspace import Workspace, as_times

_BATCH_ROWS = 2_000_000
_SAME_ROW = (
    "d.series = n.series AND d.name = n.name AND d.time = n.time "
    "AND d.issued IS NOT DISTINCT FROM n.issued AND d.value = n.value"
)


def store_dataset(workspace: Workspace, dataset: Dataset, continues: str | None = None) -> int:
    """Its number. If it `continues` the data of the runs of some name, only what differs from theirs is stored."""
    if known := workspace.rows(
        "SELECT dataset FROM store.datasets WHERE fingerprint = ?", dataset.fingerprint
    ):
        return known[0][0]
    # Rows may still name a dataset that was pruned, so its number is not used again.
    [(number,)] = workspace.rows(
        "SELECT 1 + greatest((SELECT max(dataset) FROM store.datasets), max(since), max(until), 0) FROM store.data"
    )
    names = list(dict.fromkeys([dataset.target, *dataset.columns]))
    roots = continues and workspace.rows(
        "SELECT coalesce(root, dataset) FROM store.runs JOIN store.datasets USING (dataset) "
        "WHERE name = ? AND series = ?::TEXT[] AND columns = ?::TEXT[] ORDER BY run DESC LIMIT 1",
        continues,
        dataset.series,
        names,
    )
    root = roots[0][0] if roots else None
    row = number, dataset.fingerprint, dataset.target, dataset.series, names, root
    workspace.rows("INSERT INTO store.datasets VALUES (?, ?, ?, ?, ?, ?)", *row)
    count, stride = len(dataset.series), max(1, _BATCH_ROWS // len(dataset.grid))
    for first in range(0, count, stride):  # a few series at a time, so that a comparison fits in memory
        series = range(first, min(first + stride, count))
        if root:
            workspace.rows("CREATE TEMP TABLE incoming AS FROM store.data LIMIT 0")
        for name, columns in _long_form(dataset, series):
            table = "temp.incoming" if root else "data"
            workspace.insert(table, dataset=number, name=names.index(name) + 1, **columns)
        if root:
            _store_differences(workspace, root, number, series)
    return number


def delete_unused_data(workspace: Workspace) -> None:
    workspace.rows("DELETE FROM store.datasets WHERE dataset NOT IN (SELECT dataset FROM store.runs)")
    workspace.rows(
        """DELETE FROM store.data d WHERE NOT EXISTS (
            FROM store.datasets s WHERE coalesce(s.root, s.dataset) = d.dataset
            AND coalesce(d.since, 0) <= s.dataset AND s.dataset < coalesce(d.until, 2147483647)
        )"""
    )


def _store_differences(workspace: Workspace, root: int, number: int, series: range) -> None:
    current = f"dataset = {root} AND until IS NULL AND series BETWEEN {series.start + 1} AND {series.stop}"
    workspace.rows(
        f"UPDATE store.data d SET until = {number} WHERE {current} AND NOT EXISTS (FROM incoming n WHERE {_SAME_ROW})"
    )
    workspace.rows(
        f"INSERT INTO store.data SELECT {root}, series, name, time, issued, value, {number}, NULL FROM incoming n "
        f"ANTI JOIN (FROM store.data WHERE {current}) d ON {_SAME_ROW} ORDER BY name, series, time"
    )
    workspace.rows("DROP TABLE incoming")


def _long_form(dataset: Dataset, series: range) -> Iterator[tuple[str, dict[str, Any]]]:
    """The rows of these series, a column at a time. In the store, series count from 1."""
    starts = as_times(dataset.grid.starts)
    for name, matrix in dataset.values.items():
        part = matrix[series.start : series.stop]
        present = ~np.isnan(part)
        rows, positions = np.nonzero(present)
        yield name, {"series": rows + series.start + 1, "time": starts[positions], "value": part[present]}
    for table in dataset.runs:
        for number in series:
            runs = table[number]
            place = {"series": number + 1, "time": starts[runs.positions], "issued": as_times(runs.issued)}
            for name, values in runs.values.items():
                yield name, place | {"value": values}
