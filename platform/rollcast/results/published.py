"""Sets a run's scores beside published ones."""

import numpy as np
import pandas as pd

_COLUMNS = ["name", "ours", "origins", "pinball", "relative", "rank"]


def rank_among(ours: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """A row for each method and entrant, best first, from their losses (columns) at each origin (rows).

    Origins weigh equally, as in competitions. An entrant who missed some is compared on the rest: `relative` is a
    row's loss over that of our best method at the same origins, and a method's `rank` is one more than the number
    of entrants who beat it at their own origins.
    """
    theirs = published.loc[published.index.intersection(ours.index)].dropna(how="all")
    theirs, ours = theirs.dropna(axis=1, how="all"), ours.loc[theirs.index]
    if theirs.empty:
        return pd.DataFrame(columns=_COLUMNS)
    entered, best = theirs.notna(), ours.mean().idxmin()
    matched = (entered.T.astype(float) @ ours).div(entered.sum(), axis=0)  # (entrants, methods)
    methods = {
        "ours": True,
        "origins": len(ours),
        "pinball": ours.mean(),
        "relative": ours.mean() / ours[best].mean(),
        "rank": 1 + matched.gt(theirs.mean(), axis=0).sum(),
    }
    entrants = {
        "ours": False,
        "origins": entered.sum(),
        "pinball": theirs.mean(),
        "relative": theirs.mean() / matched[best],
        "rank": np.nan,
    }
    table = pd.concat([pd.DataFrame(methods), pd.DataFrame(entrants)]).rename_axis("name").reset_index()
    return table.astype({"rank": "Int64"}).sort_values(["relative", "pinball"], ignore_index=True)
