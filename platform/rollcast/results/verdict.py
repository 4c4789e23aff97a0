"""Says in plain words which method won, how sure that is, and what qualifies it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from rollcast.results.comparison import ALPHA, Comparison

_CONFIDENCE = f"{1 - ALPHA:.0%}"
_NEAR_ZERO_SHARE = 0.01
_NAMES_LISTED = 4


def verdict(summary: pd.DataFrame, comparison: Comparison) -> str:
    """A headline, then a line for each finding."""
    table, leaders = summary[summary["n"] > 0].set_index("method"), comparison.leaders
    if table.empty:
        return "No method can be ranked.\nNo point with an outcome was forecast by all of them."
    if len(table) == 1:
        score = (
            f"Its pinball loss is {table['pinball'].iloc[0]:.4g} over {_count(comparison.origins, 'origin')}."
        )
        return f"Only {_named(leaders)} was scored.\n{score} A verdict needs a second method."
    if len(leaders) == len(table):
        return f"{_named(leaders)} tie.\nTheir pinball loss is the same: {table['pinball'].iloc[0]:.4g}."
    headline, certainty = _certainty(table, comparison)
    return "\n".join([headline, _margins(table, comparison), certainty])


def _certainty(table: pd.DataFrame, comparison: Comparison) -> tuple[str, str]:
    leaders, others = comparison.leaders, table.drop(comparison.leaders)
    who, leads = _named(leaders), "leads" if len(leaders) == 1 else "share the lead"
    origins = _count(comparison.origins, "origin")
    if not comparison.testable:
        why = ", because the forecasts overlap" if comparison.overlap > 1 else ""
        return (
            f"{who} {leads}, but there are too few origins to name a winner.",
            f"Telling skill from luck takes at least {comparison.origins_needed} origins here{why}. "
            f"This backtest has {comparison.origins}.",
        )
    if rivals := list(others.index[others["in_best_set"]]):
        beaten = len(others) - len(rivals)
        rest = f"The other {'one' if beaten == 1 else beaten} can be ruled out."
        return (
            f"{who} {leads}, but {_named(rivals, 'or') if len(rivals) < 3 else f'{len(rivals)} others'} "
            "may be as good.",
            f"The lead over {_named(rivals)} could be luck: {origins} cannot tell them apart with {_CONFIDENCE} "
            f"confidence.{f' {rest}' if beaten else ''}",
        )
    closest, p_value = others["p_value"].idxmax(), others["p_value"].max()
    if p_value >= ALPHA:
        return (
            f"{who} probably forecast best.",
            f"Over {origins}, no other method is left in the {_CONFIDENCE} confidence set, but the stricter test of "
            f"all pairs does not confirm the lead over '{closest}' (p = {p_value:.2f}).",
        )
    evidence = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}{' at most' * (len(others) > 1)}"
    rival = f"'{closest}'" if len(others) == 1 else "every other method"
    return (
        f"{who} forecast best, by more than luck.",
        f"Over {origins}, the lead over {rival} is too large and steady to be chance ({evidence}).",
    )


def _margins(table: pd.DataFrame, comparison: Comparison) -> str:
    leaders, baseline, margins = comparison.leaders, comparison.baseline, []
    best, second = table.loc[leaders[0]], table.index[len(leaders)]
    if baseline in table.index and baseline not in leaders:
        interval = f" ({_CONFIDENCE} interval: {_share(best['skill_low'])} to {_share(best['skill_high'])})"
        margins.append(
            f"{_share(best['skill'])} lower than that of the baseline, '{baseline}'"
            + (interval if pd.notna(best["skill_low"]) else "")
        )
    if second != baseline:
        margin = 1 - best["pinball"] / table.loc[second, "pinball"]
        margins.append(f"{_share(margin)} lower than that of the runner-up, '{second}'")
    unbeaten = " No method beat the baseline." if baseline in leaders else ""
    return f"{'Its' if len(leaders) == 1 else 'Their'} pinball loss is {', and '.join(margins)}.{unbeaten}"


def caveats(details: dict[str, Any], summary: pd.DataFrame) -> Iterator[str]:
    """What changes the meaning of the scores, the gravest first."""
    points, methods = details["points"], details["methods"]
    ranked = {name: facts for name, facts in methods.items() if facts["ranked"]}
    yield from details["warnings"]
    if failed := [
        f"'{name}' ({facts['failures']:,})" for name, facts in methods.items() if facts["failures"]
    ]:
        yield f"Some forecasts failed: {_listed(failed)}."
    if absent := [name for name, facts in ranked.items() if not facts["forecasts"]]:
        yield f"There is no forecast at all, and so no rank, for {_named(absent)}."
    if unshared := points["with_outcome"] - points["compared"]:
        yield (
            f"{unshared:,} of {points['with_outcome']:,} points are left out for every method, because some method "
            "has no forecast there."
        )
    if unknown := points["in_windows"] - points["with_outcome"]:
        yield f"The scores leave out {_count(unknown, 'point')} with no outcome, of {points['in_windows']:,}."
    zeros = f"leaves out {_count(points['zero'], 'point')} whose outcome is zero"
    if _mape_misleads(details):
        near = f"{_share((points['near_zero'] + points['zero']) / points['compared'])} of the outcomes"
        yield f"MAPE means little here: {near} are at or near zero.{f' It {zeros}.' if points['zero'] else ''}"
    elif points["zero"]:
        yield f"MAPE {zeros}."
    if pointed := [name for name, facts in ranked.items() if facts["point_only"]]:
        errors = summary.set_index("method")["mae"].dropna()
        closest = f": by MAE, '{errors.idxmin()}' leads" if len(errors) > 1 else ""
        yield (
            f"{_named(pointed)} gave only point forecasts. They are scored as distributions with no spread, which "
            f"pinball loss and CRPS penalise. MAE compares them fairly{closest}."
        )


def _mape_misleads(details: dict[str, Any]) -> bool:
    points = details["points"]
    return points["near_zero"] + points["zero"] > _NEAR_ZERO_SHARE * points["compared"]


def _named(methods: Sequence[str], conjunction: str = "and") -> str:
    """In quotes, since a method may be called "best" or "average"."""
    return _listed([f"'{name}'" for name in methods], conjunction)


def _listed(names: Sequence[str], conjunction: str = "and") -> str:
    if len(names) > _NAMES_LISTED:
        names = [*names[: _NAMES_LISTED - 1], f"{len(names) - _NAMES_LISTED + 1} others"]
    return f" {conjunction} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _share(share: float) -> str:
    return (
        f"{share:.1%}" if abs(share) >= 0.001 else f"{share:.2%}" if abs(share) >= 0.0001 else "under 0.01%"
    )
