import tomllib

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from rollcast.cli import app
from rollcast.errors import RollcastError
from rollcast.plan.inputs import load_inputs
from rollcast.plan.plan import plan_backtest


def frame(*names, periods=24 * 60, freq="h", start="2021-01-04", tz=None):
    values = np.random.default_rng(0).uniform(1, 99, (periods, len(names))).round(1)
    times = pd.date_range(start, periods=periods, freq=freq, tz=tz, name="time").tz_localize(None)
    return pd.DataFrame(values, times, names)


@pytest.fixture
def init(tmp_path, monkeypatch):
    """The proposed spec, as text and as tables, once it has passed the checks of `run` from another folder."""

    def propose(data, *options):
        monkeypatch.chdir(tmp_path)
        data.to_csv("export.csv")
        result = CliRunner().invoke(app, ["init", "export.csv", *options], catch_exceptions=False)
        (tmp_path / "specs").mkdir(exist_ok=True)
        (spec := tmp_path / "specs" / "spec.toml").write_text(result.stdout, "utf-8")
        monkeypatch.chdir(spec.parent)
        origins = plan_backtest(load_inputs(spec), None).schedule.origins
        assert f"The data holds {len(origins)} such windows" in result.stdout
        assert 20 <= len(origins) <= 120
        return result.stdout, tomllib.loads(result.stdout)

    return propose


def test_the_target_is_no_forecast_counter_or_weather_and_nothing_is_known_ahead(init):
    data = frame("Load forecast", "Temperature", 'Actual "load" \\ [MW]')
    data.insert(0, "Power ID", range(len(data)))
    text, spec = init(data)
    assert (spec["data"]["target"], spec["data"]["kind"]) == ('Actual "load" \\ [MW]', "load")
    assert spec["data"]["observed"] == ["Temperature"]
    assert not spec["data"].keys() & {"known_ahead", "ex_post", "published_day_before"}
    assert '# known_ahead = ["Load forecast"]' in text
    assert "auto" in spec["methods"]


@pytest.mark.parametrize(
    ("name", "zone", "assumed"),
    [("Day-ahead Price", "CET", True), ("Day-ahead Price", "UTC", False), ("Price", "CET", False)],
)
def test_only_an_auction_on_a_local_clock_is_taken_to_be_published_early(init, name, zone, assumed):
    text, spec = init(frame(name), "--timezone", zone)
    assert ("published_day_before" in spec["data"]) == ("ASSUMED" in text) == assumed


def test_a_repeated_autumn_hour_gets_a_rule_and_series_stay_apart(init):
    one = frame("load", start="2021-10-01", tz="Europe/Berlin")
    text, spec = init(pd.concat([one.assign(area=area) for area in "ABCDE"]))
    assert (spec["data"]["duplicates"], spec["data"]["series"]) == ("mean", "area")
    assert spec["data"]["only"] == list("ABCD")
    assert "autumn hour comes twice" in text


def test_a_target_that_is_coarser_than_the_rows_sets_the_step(init):
    data = frame("load", "load forecast", freq="15min", periods=96 * 30)
    data.iloc[1::2, 0] = np.nan
    assert init(data)[1]["data"]["step"] == "30min"


@pytest.mark.parametrize(
    ("name", "freq", "periods", "horizon"),
    [
        ("load", "h", 24 * 60, "1d"),
        ("load", "5min", 288 * 3, "1h"),
        ("wind power", "10min", 144 * 25, "6h"),
        ("solar", "30min", 48 * 50, "1d"),
        ("load", "D", 90, "1d"),
        ("load", "D", 900, "1w"),
        ("load", "W-SUN", 200, "7d"),
        ("load", "MS", 120, "1mo"),
    ],
)
def test_the_schedule_suits_the_step_and_length(init, name, freq, periods, horizon):
    schedule = init(frame(name, freq=freq, periods=periods))[1]["schedule"]
    assert schedule["horizon"] == horizon


def test_refusals_name_the_fix(init):
    with pytest.raises(RollcastError, match="Did you mean 'load'"):
        init(frame("load", "price"), "--target", "laod")
    with pytest.raises(RollcastError, match="too few for a backtest"):
        init(frame("load", periods=3))
    with pytest.raises(RollcastError, match="Did you mean 'decimal'"):
        init(frame("load"), "--set", "decimals=,")
