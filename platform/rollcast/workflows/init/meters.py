"""Finds what a meter's export needs before it can be forecast: differences of totals, and sums of registers."""

import numpy as np
import pandas as pd

from rollcast.data.totals import is_running_total
from rollcast.names import distinct_names
from rollcast.read import Table
from rollcast.workflows.init.columns import longest_series
from rollcast.workflows.init.vocabulary import INJECTION, OFFTAKE, TARIFF

MOST_REGISTERS = 6

Groups = dict[str, list[str]]


def meter_keys(table: Table) -> dict[str, Groups]:
    """The reading keys `differences`, `sum_columns` and `sum_series`, where the table calls for them."""
    one = longest_series(table)
    totals = [name for name in one if is_running_total(one[name].to_numpy()) and not _is_counter(one[name])]
    # A register that stands still for most of the file belongs with the others all the same.
    never_falling = [
        name for name in one if TARIFF.search(name) and one[name].dropna().is_monotonic_increasing
    ]
    meters = _by_stem([name for name in one if name in totals or name in never_falling])
    differences = {
        f"{stem} per interval": names for stem, names in meters.items() if set(names) & set(totals)
    }
    in_totals = {name for names in differences.values() for name in names}
    sums = {
        f"{stem}, all tariffs": names
        for stem, names in _by_stem([name for name in one if name not in in_totals]).items()
        if len(names) > 1 and _take_turns(one[names])
    }
    keys = {"differences": differences, "sum_columns": sums, "sum_series": _series_registers(table)}
    return {key: groups for key, groups in keys.items() if groups}


def _is_counter(values: pd.Series) -> bool:
    """Row numbers and decimal hours never fall either, but rise evenly."""
    rises = values.diff()[lambda changes: changes >= 0]
    return bool(rises.std() < 0.04 * rises.mean())


def _by_stem(names: list[str]) -> Groups:
    """The names, grouped by what remains of them without their tariff."""
    groups: Groups = {}
    for name in names:
        groups.setdefault(" ".join(TARIFF.sub("", name).split()).strip("_-/ ") or "Meter", []).append(name)
    return groups


def _series_registers(table: Table) -> Groups:
    if not table.series:
        return {}
    labels = list(table.frame[table.series].cat.categories)
    groups = {stem: names for stem, names in _by_stem(labels).items() if len(names) > 1}
    by_name = bool(groups)
    if not by_name:  # in another language, the names of one meter's registers differ in their last word
        for label in labels:
            groups.setdefault(label.rpartition(" ")[0].strip("/ ") or "Meter", []).append(label)
    column, found = max(table.columns, key=lambda name: table.frame[name].nunique()), {}
    for stem, names in groups.items():
        directions = {(OFFTAKE(name), INJECTION(name)) for name in names}
        if 1 < len(names) <= MOST_REGISTERS and len(directions) == 1:
            rows = table.frame[table.frame[table.series].isin(names)]
            wide = rows.pivot(index="time", columns=table.series, values=column)
            if _take_turns(wide if by_name else wide.notna()):
                found[distinct_names([*(label for label in labels if label not in names), stem])[-1]] = names
    return found


def _take_turns(registers: pd.DataFrame) -> bool:
    """Whether hardly any row has two of these columns in use, and the first one comes back after another."""
    in_use = registers.fillna(0).to_numpy() != 0
    if registers.notna().sum(axis=1).max() <= 1:
        in_use = registers.notna().to_numpy()
    users = in_use.sum(axis=1)
    turns = np.count_nonzero(np.diff(in_use[users == 1].argmax(axis=1)))
    # An interval within which the tariff changes uses both.
    return bool(turns >= 2 and np.mean(users > 1) <= 0.1)
