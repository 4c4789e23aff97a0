"""Which series are forecast badly or have bad data: a table that fleet.js sorts, searches and pages."""

from collections.abc import Iterator
from functools import partial
from itertools import chain, zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollcast import Results
from rollcast_reports.formats import MISSING, brief, counted, known, percent

_FEWEST_SERIES = 5
_PAGE_ROWS = 15
_MOST_LETTERS = 1_500_000
_CELL_LETTERS = 3  # the quotes and the comma
_MOST_STATIC = 3


class Column(NamedTuple):
    title: str
    cells: list[str]
    is_text: bool = False
    worst_first: str = "descending"
    """The order that a first click on its title gives."""


def leader_table(results: Results) -> pd.DataFrame | None:
    """The leader's table of series, in the order in which a reader most wants to see them. None for a few series."""
    if len(results.details.series) < _FEWEST_SERIES:
        return None
    table = results.by_series()
    return table.loc[_most_wanted(table)]


def build(results: Results, table: pd.DataFrame | None, drawn: list[str]) -> dict[str, Any] | None:
    """`drawn` are the series of the fan chart."""
    if table is None:
        return None
    method, skills = table["method"].iloc[0], table["skill"].dropna()
    compared = method != results.details.baseline and len(skills) > 0
    columns = list(_columns(results, table, compared))
    letters = np.sum([[len(cell) + _CELL_LETTERS for cell in column.cells] for column in columns], axis=0)
    count = max(len(drawn), int(np.searchsorted(letters.cumsum(), _MOST_LETTERS)))
    rows = list(zip(*(column.cells for column in columns), strict=True))
    findings = table["findings"].str.split("; ").explode().value_counts().drop("", errors="ignore")
    return {
        "method": method,
        "columns": columns,
        "rows": [rows[at] for at in np.argsort(table.index[:count])],  # the highest loss first
        "page_rows": _PAGE_ROWS,
        "drawn": drawn,
        "count": len(table),
        "findings": findings.to_dict(),
        "flagged": int(table["findings"].astype(bool).sum()),
        "beaten": (int((skills > 0).sum()), len(skills)) if compared else None,
        "losses": table["scaled_loss"].quantile([0.1, 0.5, 0.9]).tolist(),
    }


def _most_wanted(table: pd.DataFrame) -> list[int]:
    """The worst by each measure in turn, the largest and some typical ones. Series without findings come last."""
    scored = table[table["n"] > 0]
    losses = scored["scaled_loss"]
    measures = [
        losses,
        -scored["skill"][scored["skill"] < 0],
        *(-scored[name].dropna() for name in scored.filter(regex=r"^coverage_\d+$").columns[:1]),
        scored["scaled_bias"].abs(),
        scored["doubted"][scored["doubted"] > 0],
        scored["size"],
        -(losses - losses.quantile(0.5)).abs(),
    ]
    ranks = (measure.dropna().sort_values(ascending=False, kind="stable").index for measure in measures)
    in_turn = [row for row in chain.from_iterable(zip_longest(*ranks)) if row is not None]
    flagged = table.index[table["findings"].astype(bool)]
    return list(dict.fromkeys([*in_turn[: len(measures) * 100], *flagged, *in_turn, *table.index]))


def _columns(results: Results, table: pd.DataFrame, compared: bool) -> Iterator[Column]:
    whole = partial(percent, places=0)
    yield Column("Series", list(table["series"]), True, "ascending")
    yield Column("Findings", list(table["findings"]), True)
    yield Column("Scaled loss", list(map(percent, table["scaled_loss"])))
    if compared:
        yield Column("Skill", list(map(whole, table["skill"])), worst_first="ascending")
    for name in table.filter(regex=r"^coverage_\d+$").dropna(axis=1, how="all").columns[:1]:
        title = f"{name.removeprefix('coverage_')}% coverage"
        yield Column(title, list(map(whole, table[name])), worst_first="ascending")
    yield Column("Bias", list(map(percent, table["scaled_bias"])))
    yield Column("Size", list(map(brief, table["size"])))
    yield Column("Missing", list(map(percent, table["missing"] / (table["missing"] + table["outcomes"]))))
    yield Column("Doubted", list(map(counted, table["doubted"])))
    for title, name, finding, order in (
        ("Starts", "first", "started late", "descending"),
        ("Ends", "last", "ended", "ascending"),
    ):
        if (odd := table["findings"].str.contains(finding)).any():
            yield Column(title, list(table[name].dt.strftime("%Y-%m-%d").where(odd, "")), True, order)
    if len(results.methods) > 1:
        yield Column("Best method", list(table["best_method"].fillna(MISSING)), True, "ascending")
    static = results.details.static
    for name, (_, values) in zip(
        list(static)[:_MOST_STATIC], table.iloc[:, table.shape[1] - len(static) :].items(), strict=False
    ):
        if values.dtype.kind == "f":
            yield Column(name, [f"{value:.10g}" if known(value) else MISSING for value in values])
        else:
            yield Column(name, list(values.fillna(MISSING)), True, "ascending")
