"""The `[data.hierarchy]` table: which series are sums of others."""

from collections import Counter
from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Annotated

from pydantic import AfterValidator

from rollcast.spec.validation import Names

MAX_SERIES = 2000

Children = Mapping[str, Sequence[str]]


def bottom_series(hierarchy: Children) -> dict[str, list[str]]:
    """For each parent, the series without children that add up to it. The hierarchy lists children first."""
    found: dict[str, list[str]] = {}
    for parent, children in hierarchy.items():
        found[parent] = [each for child in children for each in found.get(child, [child])]
        name, times = Counter(found[parent]).most_common(1)[0]
        if times > 1:
            raise ValueError(f"'{parent}' would count '{name}' {times} times. List each series under it once")
    return found


def tiers(hierarchy: Children, series: Sequence[str]) -> dict[str, int]:
    """How far down each series is: 1 for one without a parent, 2 for its children, and so on."""
    found = dict.fromkeys(series, 1)
    for parent in reversed(list(hierarchy)):
        for child in hierarchy[parent]:
            found[child] = max(found[child], found[parent] + 1)
    return found


def _children_first(hierarchy: dict[str, list[str]]) -> dict[str, list[str]]:
    if childless := [parent for parent, children in hierarchy.items() if not children]:
        raise ValueError(f"'{childless[0]}' has no children. List the series that add up to it")
    try:
        order = list(TopologicalSorter(hierarchy).static_order())
    except CycleError as error:
        raise ValueError(f"a series cannot be a part of itself, as in {' -> '.join(error.args[1])}") from None
    if len(order) > MAX_SERIES:
        raise ValueError(f"it names {len(order):,} series, and the limit is {MAX_SERIES:,}. Use `only`")
    ordered = {name: hierarchy[name] for name in order if name in hierarchy}
    bottom_series(ordered)
    return ordered


Hierarchy = Annotated[dict[str, Names], AfterValidator(_children_first)]
