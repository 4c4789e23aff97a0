import numpy as np
import pandas as pd
import pytest

import rollcast
from fleets import PLANTED, fleet_run
from rollcast.results.fleet import fleet_sentence


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return fleet_run(tmp_path_factory.mktemp("fleet"))


def test_each_planted_fault_is_found_and_sound_series_have_no_finding(results):
    findings = results.by_series("steady").set_index("series")["findings"]
    for name, finding in PLANTED.items():
        assert finding in findings[name].split("; ")
    assert set(findings.drop(list(PLANTED))) == {""}


def test_the_scores_are_those_of_the_forecasts(results):
    table = results.by_series("steady").set_index("series")
    assert table["scaled_loss"].dropna().is_monotonic_decreasing
    rows = results.forecasts.dropna(subset="actual")
    errors = rows["actual"].to_numpy()[:, None] - rows.filter(regex=r"^q0").to_numpy()
    levels = np.array(results.levels)
    rows = rows.assign(
        loss=np.maximum(levels * errors, (levels - 1) * errors).mean(axis=1),
        bias=rows["point"] - rows["actual"],
        covered=rows["actual"].between(rows["q0.1"], rows["q0.9"]),
    )
    means = rows.groupby(["method", "series"])[["loss", "bias", "covered", "actual"]].mean()
    own, table = means.loc["steady"].drop("fails"), table.drop(["fails", "ended"])
    expected = {
        "size": own["actual"],
        "scaled_loss": own["loss"] / own["actual"],
        "scaled_bias": own["bias"] / own["actual"],
        "coverage_80": own["covered"],
        "skill": 1 - own["loss"] / means.loc["last", "loss"],
    }
    for column, values in expected.items():
        np.testing.assert_allclose(table[column], values[table.index], err_msg=column)


def test_the_counts_the_file_and_the_sentence_agree(results):
    table = results.by_series()
    written = pd.read_csv(results.workspace.with_name("series.csv"))
    assert list(written) == list(table) and len(written) == len(results.details.series)
    np.testing.assert_allclose(written["scaled_loss"], table["scaled_loss"])
    assert "'=1+1" in set(written["series"])
    own = table.set_index("series")
    assert (own["missing"]["holes"], own["failures"]["fails"], own["floor"]["holes"]) == (72, 1, 5)
    assert own["doubted"].sum() == len(results.flags)
    assert f"findings for {len(PLANTED)} series" in fleet_sentence(table, "last")
    with pytest.raises(rollcast.RollcastError, match="Did you mean 'steady'"):
        results.by_series("stedy")


def test_forecasts_are_found_by_pairs(results):
    pairs = results.scores.query("method == 'last'").iloc[[0, 11]]
    found = results.find_forecasts(["last"], pairs=pairs)
    pd.testing.assert_frame_equal(found, results.forecasts.merge(pairs[["method", "series", "origin"]]))
