"""From a source to a tidy table."""

import glob
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from rollcast.data.reading.duplicates import DuplicateStamps
from rollcast.data.reading.names import match_columns
from rollcast.errors import RollcastError
from rollcast.spec.source import Source
from rollcast.time import Clock, Duration, infer_step


@dataclass(frozen=True, eq=False)
class Table:
    frame: pd.DataFrame
    series: str | None
    columns: list[str]
    step: Duration
    timezone: str | None
    notes: list[str]
    guessed: dict[str, object]
    files: list[Path]


def read_table(
    source: Source,
    *,
    roots: Sequence[Path] = (),
    frame: pd.DataFrame | None = None,
    columns: Sequence[str] | None = None,
    issued: str | None = None,
    keep: Sequence[str] = (),
    default_step: Duration | None = None,
    readers: Sequence[Callable[[Path], pd.DataFrame | None]] = (),
) -> Table:
    """Reads a clean table."""
    files: list[Path] = []
    if frame is None:
        for path in [source.path] if isinstance(source.path, str) else source.path or []:
            hits = (sorted(glob.glob(str(root / path))) for root in roots or [Path()])  # noqa: PTH207
            if not (found := next(filter(None, hits), None)):
                raise RollcastError(f"There is no file '{path}'. Set --data-dir or ROLLCAST_DATA.")
            files += map(Path, found)
        db = duckdb.connect()
        frame = pd.concat(
            (db.read_parquet if file.suffix == ".parquet" else db.read_csv)(str(file)).df() for file in files
        )
    elif isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index(names=frame.index.name or "time")
    names = list(frame.columns)
    time = match_columns([source.time], names)[0] if isinstance(source.time, str) else names[0]
    series = match_columns([source.series], names)[0] if source.series else None
    stamps = pd.DatetimeIndex(frame[time])
    clock = Clock(source.timezone or ("UTC" if stamps.tz else None))
    moments = clock.moments(stamps)
    distinct = np.unique(moments)
    step = source.step or (
        infer_step(distinct, clock) if len(distinct) > 1 else default_step or Duration("1h")
    )
    tidy = {"time": clock.index(clock.add(moments, step, -1) if source.label == "end" else moments)}
    if issued:
        tidy["issued"] = clock.index(clock.moments(frame[issued]))
    labels = [*([series] if series else []), *keep]
    tidy |= {name: pd.Categorical(frame[name].astype(str)) for name in labels}
    rest = [name for name in names if name not in (time, issued, *labels)]
    values = (
        match_columns(columns, rest) if columns is not None else list(frame[rest].select_dtypes("number"))
    )
    tidy |= {name: frame[name].to_numpy(float, na_value=np.nan) for name in values}
    keys = [*labels, *(["issued"] if issued else []), "time"]
    result = pd.DataFrame(tidy).sort_values(keys, kind="stable", ignore_index=True)
    if result.duplicated(keys).any():
        if not source.duplicates:
            raise DuplicateStamps("A stamp is repeated. Set `duplicates`.")
        result = result.groupby(keys, observed=True, as_index=False).agg(source.duplicates)[list(tidy)]
    return Table(result, series, values, step, clock.timezone, [], {}, files)
