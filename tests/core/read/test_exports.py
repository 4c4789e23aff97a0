"""Real exports, against an independent reading of each."""

import pandas as pd
import pytest

from rollcast.read import read_table
from rollcast.spec.source import Source

EXPORTS = {
    "entsoe_price_pl.csv": {},
    "entsoe_load_es.csv": {},
    "smard_load_forecast_de.csv": {"timezone": "Europe/Berlin"},
    "nordpool_elspot.csv": {"timezone": "Europe/Oslo"},
    "ercot_native_load.xlsx": {"timezone": "America/Chicago"},
    "isone_smd_hourly.xlsx": {"timezone": "America/New_York"},
    "nyiso_pal.csv": {},
    "uk_demanddata.csv": {"timezone": "Europe/London"},
    "elia_load_wide.xls": {"timezone": "Europe/Brussels"},
    "open_meteo_frankfurt.csv": {},
    "turbine_scada.csv": {},
    "gefcom2012_temperature_wide.csv": {},
}


@pytest.mark.parametrize("name", EXPORTS)
def test_rows_times_and_sums(data_dir, name):
    expected = pd.read_csv(data_dir / "exports" / "EXPECTED.csv", index_col="file").fillna("").loc[name]
    table = read_table(Source(path=name, **EXPORTS[name]), roots=[data_dir / "exports"])
    frame = table.frame
    if " == " in expected.select:
        column, series = expected.select.split(" == ")
        frame = frame[frame[column] == series]
    values = frame.set_index("time")["value" if "_wide" in name else expected.value_column].dropna()
    assert str(table.step) == expected.frequency
    assert len(values) == expected.valid_rows
    assert values.index[0] == pd.Timestamp(expected.first_start)
    assert values.index[-1] == pd.Timestamp(expected.last_start)
    assert values.sum() == pytest.approx(expected.value_sum, abs=1e-3, rel=0)
