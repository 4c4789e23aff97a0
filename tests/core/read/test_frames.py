"""Other libraries' frames give what the pandas frame gives."""

import duckdb
import pandas as pd
import pytest

from rollcast import RollcastError
from support import make_frame, run

FRAME = make_frame(days=12, start="2024-03-25", timezone="Europe/Berlin", series=["b", "a"])
FRAME.loc[5, "y"] = None


def columns():
    """Plain lists, since polars needs pyarrow to take a pandas frame."""
    return {name: [None if pd.isna(cell) else cell for cell in FRAME[name]] for name in FRAME}


def polars():
    library = pytest.importorskip("polars")
    return library.DataFrame(columns(), schema_overrides={"site": library.Categorical})


FRAMES = {
    "polars": polars,
    "lazy polars": lambda: polars().lazy(),
    "Arrow table": lambda: pytest.importorskip("pyarrow").table(columns()),
    "Arrow stream": lambda: pytest.importorskip("pyarrow").table(columns()).to_reader(),
    "DuckDB relation": lambda: duckdb.from_df(FRAME),
}


@pytest.mark.parametrize("name", FRAMES)
def test_the_forecasts_are_the_same(name):
    keeps_its_zone = name not in ("Arrow stream", "DuckDB relation")
    data = {"series": "site"} | ({} if keeps_its_zone else {"timezone": "Europe/Berlin"})
    theirs, ours = (run({"last": "persistence"}, frame, data).forecasts for frame in (FRAMES[name](), FRAME))
    pd.testing.assert_frame_equal(theirs, ours)


def test_what_is_no_frame_or_fails_is_named():
    with pytest.raises(RollcastError, match="a DuckDB relation, not str"):
        run({"last": "persistence"}, "load.csv")
    with pytest.raises(RollcastError, match=r"`data` cannot be read.*no such row"):
        run({"last": "persistence"}, duckdb.sql("SELECT error('no such row') AS y"))
