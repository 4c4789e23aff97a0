"""The column that tells series apart."""

import json
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollcast.arrays import Ints
from rollcast.names import listed, words
from rollcast.read.cells.kinds import as_text, distinct_cells
from rollcast.read.context import PART_SHIFT, Reading
from rollcast.read.rows import group_codes
from rollcast.read.times.columns import IDENTIFIER
from rollcast.time import HOUR

JOINER = " / "
MOST_CANDIDATES = 100
MOST_LABELS = 8


def read_labels(column: pd.Series) -> pd.Categorical:
    """The cells as text, exactly as written."""
    codes, cells = distinct_cells(column)
    labels = pd.Categorical([as_text(cell) for cell in cells])
    return pd.Categorical.from_codes(labels.codes[codes], dtype=labels.dtype, validate=False)


def read_series(columns: pd.DataFrame, reading: Reading) -> pd.Categorical:
    """The name of each row's series: its cells in these columns, joined."""
    keys = [read_labels(column) for _, column in columns.items()]
    if all("" in labels.categories for labels in keys):
        unnamed = np.all([labels == "" for labels in keys], axis=0)
        if unnamed.any():
            problem = (
                f"column {listed(columns)} does not name the row's series. Fill it in, or remove the row."
            )
            raise reading.error(columns.index[unnamed.argmax()], problem)
    if len(keys) == 1:
        return keys[0]
    _, examples, codes = np.unique(group_codes(keys, len(columns)), return_index=True, return_inverse=True)
    return pd.Categorical([JOINER.join(labels[row] for labels in keys if labels[row]) for row in examples])[
        codes
    ]


def varying_labels(frame: pd.DataFrame, names: list[str]) -> list[str]:
    """Those of the columns that tell more rows apart than the ones before them do."""
    chosen = []
    groups: Ints = np.zeros(len(frame), np.int64)
    for name in names:
        finer = _refined(groups, [distinct_cells(frame[name])[0]])
        if finer.max() > groups.max():
            chosen.append(name)
            groups = finer
    return chosen


def guess_series(
    frame: pd.DataFrame,
    candidates: list[str],
    wall: Ints,
    keys: list[pd.Categorical],
    numeric: set[str],
    reading: Reading,
) -> tuple[list[str], list[str]]:
    """If many stamps repeat: the columns that surely explain it, else the settings of `series` that could."""
    if not candidates or (wall[1:] > wall[:-1]).all():
        return [], []
    stamps = _refined(pd.factorize(wall)[0], [group_codes(keys, len(wall))])
    in_parts = _refined(stamps, [frame.index.to_numpy() >> PART_SHIFT])
    # Files that each hold one series repeat most stamps. Files that merely overlap repeat few.
    between_parts = stamps.max() < in_parts.max() and _repeats(stamps) >= 0.3 * len(wall)
    splits: list[Split] = []
    for slots in (stamps, in_parts) if between_parts else (in_parts,):
        if not splits and _repeats_often(slots, wall):
            labels, partial = _labels(frame, candidates, numeric, int(np.bincount(slots).max()))
            splits = _splits(slots, labels, numeric, partial)
            if labels and not splits:  # overlapping downloads, pasted into one file
                once = ~frame.duplicated().to_numpy()
                distinct = {name: codes[once] for name, codes in labels.items()}
                splits = _splits(slots[once], distinct, numeric, partial)
    if not splits:
        return [], []
    names = splits[0].names
    sure = all(np.array_equal(split.series, splits[0].series) and split.named for split in splits)
    if sure and not reading.source.duplicates:
        each = f"value of column '{names[0]}'" if len(names) == 1 else f"combination of {listed(names)}"
        setting = names[0] if len(names) == 1 else names
        reading.guess("series", setting, f"Stamps repeat, so each {each} is read as a series.")
        return names, []
    if sure:
        reading.note(
            f"Rows that differ in {listed(names)} are merged. Set `series` if they are separate series."
        )
    settings = (split.names[0] if len(split.names) == 1 else split.names for split in splits)
    return [], [json.dumps(setting, ensure_ascii=False) for setting in settings]


class Split(NamedTuple):
    """Columns under which stamps no longer repeat."""

    names: list[str]
    series: Ints
    """The number of each row's series."""
    named: bool
    """Whether the columns hold words or identifiers. Other whole numbers could be hours, or values."""


def _refined(groups: Ints, labels: list[Ints]) -> Ints:
    """Numbers each combination of the group and the labels, from 0 and in the order of the rows."""
    for codes in labels:
        groups = pd.factorize(groups * (int(codes.max()) + 1) + codes)[0]
    return groups


def _repeats(slots: Ints) -> int:
    return len(slots) - int(slots.max()) - 1


def _repeats_often(slots: Ints, wall: Ints) -> bool:
    """More often than a slip, or the autumn hour, would explain."""
    if (share := _repeats(slots) / len(slots)) < 0.05:
        return False
    return share >= 0.3 or len(np.unique(wall[np.bincount(slots)[slots] > 1] // HOUR)) >= 3


def _labels(
    frame: pd.DataFrame, candidates: list[str], numeric: set[str], most: int
) -> tuple[dict[str, Ints], set[str]]:
    """The codes of the columns that could name series, of which up to `most` share a stamp, and those with blanks."""
    labels: dict[str, Ints] = {}
    partial = set()
    for name in candidates[:MOST_CANDIDATES]:
        if name in numeric and frame[name].iloc[:5000].nunique() > 2 * most:
            continue
        codes, cells = distinct_cells(frame[name])
        whole = name not in numeric or all(as_text(cell).isdecimal() for cell in cells)
        if whole and 1 < len(cells) <= 2 * most:
            labels[name] = pd.factorize(codes)[0]
            partial |= {name} if "" in cells else set()
    return labels, partial


def _splits(slots: Ints, labels: dict[str, Ints], numeric: set[str], partial: set[str]) -> list[Split]:
    """The smallest sets of labels that explain the repeats: of words if possible, then of identifiers."""
    sizes = np.bincount(slots)
    if not (crowded := int(np.sum(sizes > 1))):
        return []

    def explain(names: tuple[str, ...]) -> bool:
        if partial.issuperset(names):  # a label that is sometimes blank can only refine another
            return False
        cells = _refined(slots, [labels[name] for name in names])
        still_crowded = len(pd.unique(slots[np.bincount(cells)[cells] > 1]))
        # A repeated autumn hour may remain, but not a pair of series that share a label.
        return _repeats(cells) <= 0.1 * (len(slots) - int(np.sum(sizes > 0))) and still_crowded <= crowded / 2

    distinct: dict[bytes, str] = {}  # a name and its code are one label
    for name in sorted(labels, key=lambda name: (name in partial, name in numeric)):
        if name not in numeric or IDENTIFIER.search(words(name)):
            distinct.setdefault(labels[name].tobytes(), name)
    named = [name for name in labels if name in distinct.values()][:MOST_LABELS]
    worded = [name for name in named if name not in numeric]
    attempts = [(among, size) for size in (1, 2, 3) for among in (worded, named)] + [(list(labels), 1)]
    for among, size in attempts:
        if found := list(filter(explain, combinations(among, size))):
            start = np.zeros(len(slots), np.int64)
            return [
                Split(
                    list(names), _refined(start, [labels[name] for name in names]), set(names) <= set(named)
                )
                for names in found
            ]
    return []
