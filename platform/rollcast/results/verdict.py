"""Says in plain words which method won, and how sure that is."""

import pandas as pd

from rollcast.results.comparison import ALPHA, Comparison
from rollcast.results.wording import counted, named, percent

_CONFIDENCE = f"{1 - ALPHA:.0%}"


def verdict(summary: pd.DataFrame, comparison: Comparison) -> str:
    """A headline, then a line for each finding."""
    leaders, label = comparison.leaders, comparison.ranking.label
    table = summary.dropna(subset=comparison.ranking.column).set_index("method")
    if not summary["n"].any():
        return "No method can be ranked.\nNo point with an outcome was forecast by all of them."
    if table.empty:
        return f"No method can be ranked.\nNone has a value of {label}. Change `rank_by` or `scale`."
    best = table[comparison.ranking.column].iloc[0]
    if len(table) == 1:
        score = f"Its {label} is {best:.4g} over {counted(comparison.origins, 'origin')}."
        return f"Only {named(leaders)} was scored.\n{score} A verdict needs a second method."
    if len(leaders) == len(table):
        return f"{named(leaders)} tie.\nTheir {label} is the same: {best:.4g}."
    headline, certainty = _certainty(table, comparison)
    return "\n".join([headline, _margins(table, comparison), certainty])


def _certainty(table: pd.DataFrame, comparison: Comparison) -> tuple[str, str]:
    leaders, others = comparison.leaders, table.drop(comparison.leaders)
    who, leads = named(leaders), "leads" if len(leaders) == 1 else "share the lead"
    origins = counted(comparison.origins, "origin")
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
            f"{who} {leads}, but {named(rivals, 'or') if len(rivals) < 3 else f'{len(rivals)} others'} "
            "may be as good.",
            f"The lead over {named(rivals)} could be luck: {origins} cannot tell them apart with {_CONFIDENCE} "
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
    leaders, baseline, ranking = comparison.leaders, comparison.baseline, comparison.ranking
    best, second, scores = table.loc[leaders[0]], table.index[len(leaders)], table[ranking.column]
    better = "higher" if ranking.higher_is_better else "lower"

    def margin(other: str) -> str:
        difference = abs(scores[other] - scores[leaders[0]])
        return percent(difference / abs(scores[other])) if scores[other] else f"{difference:.4g}"

    margins = []
    if baseline in table.index and baseline not in leaders:
        interval = f" ({_CONFIDENCE} interval: {percent(best['skill_low'])} to {percent(best['skill_high'])})"
        margins.append(
            f"{margin(baseline)} {better} than that of the baseline, '{baseline}'"
            + (interval if pd.notna(best["skill_low"]) else "")
        )
    if second != baseline:
        margins.append(f"{margin(second)} {better} than that of the runner-up, '{second}'")
    unbeaten = " No method beat the baseline." if baseline in leaders else ""
    return f"{'Its' if len(leaders) == 1 else 'Their'} {ranking.label} is {', and '.join(margins)}.{unbeaten}"
