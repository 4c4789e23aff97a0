"""The column that tells series apart."""

from itertools import combinations

import numpy as np
import pandas as pd

from rollcast.arrays import Ints
from rollcast.names import listed, words
from rollcast.read.cells.kinds import as_text, distinct_cells
from rollcast.read.context import PART_SHIFT, Reading
from rollcast.read.rows import group_codes
from rollcast.read.times.columns import IDENTIFIER

JOINER = " / "


def read_labels(column: pd.Series) -> pd.Categorical:
    """The cells as text, exactly as written."""
    codes, cells = distinct_cells(column)
    labels = pd.Categorical([as_text(cell) for cell in cells])
    return pd.Categorical.from_codes(labels.codes[codes], dtype=labels.dtype, validate=False)


def read_series(columns: pd.DataFrame, reading: Reading) -> pd.Categorical:
    """The name of each row's series: its cells in these columns, joined."""
    keys = [read_labels(column) for _, column in columns.items()]
    for name, labels in zip(columns, keys, strict=True):
        if "" in labels.categories:
            problem = f"column '{name}' does not name the row's series. Fill it in, or remove the row."
            raise reading.error(columns.index[(labels == "").argmax()], problem)
    if len(keys) == 1:
        return keys[0]
    _, examples, codes = np.unique(group_codes(keys, len(columns)), return_index=True, return_inverse=True)
    return pd.Categorical([JOINER.join(labels[row] for labels in keys) for row in examples])[codes]


def guess_series(
    frame: pd.DataFrame,
    candidates: list[str],
    wall: Ints,
    keys: list[pd.Categorical],
    numeric: set[str],
    reading: Reading,
) -> tuple[list[str], list[str]]:
    """If many stamps repeat within a file: the column that surely explains it, else the settings that could."""
    if not candidates or (wall[1:] > wall[:-1]).all():
        return [], []
    identity = pd.DataFrame(
        {"time": wall, "group": group_codes(keys, len(wall)), "part": frame.index.to_numpy() >> PART_SHIFT}
    )
    slots = identity.groupby(["time", "group", "part"], sort=False).ngroup().to_numpy()
    sizes = np.bincount(slots)
    repeats = len(slots) - len(sizes)
    if repeats < 0.05 * len(slots) or (
        repeats < 0.3 * len(slots) and len(np.unique(wall[sizes[slots] > 1] // 3_600_000_000)) < 3
    ):
        return [], []
    labels: dict[str, Ints] = {}
    for name in candidates:
        if name in numeric and frame[name].iloc[:5000].nunique() > 2 * sizes.max():
            continue
        codes, cells = distinct_cells(frame[name])
        whole = name not in numeric or all(as_text(cell).isdecimal() for cell in cells)
        if whole and 1 < len(cells) <= 2 * sizes.max() and "" not in cells:
            labels[name] = pd.factorize(codes)[0]

    def explain(*names: str) -> bool:
        cells = slots
        for name in names:
            cells = cells * (labels[name].max() + 1) + labels[name]
        return len(slots) - len(pd.unique(cells)) <= 0.1 * repeats  # a repeated autumn hour may remain

    splits = {name: codes for name, codes in labels.items() if explain(name)}
    likely = [name for name in splits if name not in numeric] or [
        name for name in splits if IDENTIFIER.search(words(name))
    ]
    if likely and all(np.array_equal(splits[name], splits[likely[0]]) for name in likely):
        if not reading.source.duplicates:
            name = likely[0]
            reading.guess(
                "series", name, f"Stamps repeat, so each value of column '{name}' is read as a series."
            )
            return [name], []
        reading.note(
            f"Rows that differ in {listed(likely)} are merged. Set `series` if they are separate series."
        )
    named = [name for name in labels if name not in numeric or IDENTIFIER.search(words(name))]
    if not likely and (pair := next((pair for pair in combinations(named[:6], 2) if explain(*pair)), None)):
        return [], [f'["{pair[0]}", "{pair[1]}"]']
    return [], [f'"{name}"' for name in likely or splits]
