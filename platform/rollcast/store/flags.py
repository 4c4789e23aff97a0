"""The values that screening doubted."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rollcast.store.workspace import Workspace, as_moments, as_times


def store_flags(workspace: Workspace, run: int, flags: pd.DataFrame | Mapping[str, Any]) -> None:
    """Adds rows with the columns `series`, `name`, `time`, `value`, `reason` and, if any has one, `issued`.

    Times are moments or NumPy datetimes. `issued` is NaT, the lowest moment, for a value without an issue time.
    """
    texts = {key: list(map(str, flags[key])) for key in ("series", "name", "reason")}
    times = {key: as_times(as_moments(flags[key])) for key in ("time", "issued") if key in flags}
    workspace.insert("flags", run=run, value=np.asarray(flags["value"], float), **texts, **times)
