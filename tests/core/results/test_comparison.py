import json
import pickle

import numpy as np
import pandas as pd
import pytest

import rollcast
from rollcast.results.published import rank_among
from rollcast.scores.significance import diebold_mariano, holm, pair_blocks
from support import make_frame, make_spec, run

CLIMATE = {"use": "climatology"}
NAIVE = {"use": "seasonal-naive", "lag": "1d", "spread": True}


class Broken(rollcast.Method):
    def predict(self, view):
        raise ValueError("no forecast")


class Alternating(rollcast.Method):
    parity: int = 0

    def predict(self, view):
        if view.origin.day % 2 == self.parity:
            raise ValueError("not today")
        return rollcast.Forecast(point=np.zeros(24))


@pytest.fixture(scope="module")
def results():
    frame = make_frame(series=["a", "b"])
    frame.loc[frame.sample(frac=0.1, random_state=0).index, "y"] = np.nan
    frame.loc[frame.sample(frac=0.1, random_state=1).index, "y"] = 0.0
    methods = {"climate": CLIMATE, "naive": NAIVE, "last": "persistence"}
    return run(methods, frame, {"series": "site", "timezone": "Europe/Berlin"}, {"count": 20})


def test_pooled_scores_equal_those_of_the_points(results):
    points = results.forecasts.dropna(subset="actual")
    errors = points["point"] - points["actual"]
    points = points.assign(
        squared=errors**2, percent=100 * (errors / points["actual"].replace(0, np.nan)).abs()
    )
    for by in (None, "origin", "series"):
        keys = ["method", by] if by else ["method"]
        pooled, groups = results.pooled(by).set_index(keys), points.groupby(keys)
        assert list(pooled["n"]) == list(groups.size())
        np.testing.assert_allclose(pooled["rmse"], groups["squared"].mean() ** 0.5)
        np.testing.assert_allclose(pooled["mape"], groups["percent"].mean())
    with pytest.raises(rollcast.RollcastError, match="breakdowns"):
        results.pooled("hour")


def test_summary_holds_skill_and_tests(results):
    summary = results.summary.set_index("method")
    assert list(results.summary)[:6] == ["method", "n", "pinball", "crps", "mape", "mae"]
    np.testing.assert_allclose(
        summary["skill"], 1 - summary["pinball"] / summary.loc["climate", "pinball"], atol=1e-12
    )
    assert (summary["skill_low"] <= summary["skill"]).all()
    assert (summary["skill"] <= summary["skill_high"]).all()
    assert summary["in_best_set"].iloc[0] and not summary.loc["last", "in_best_set"]
    for column in ("coverage_80", "coverage_p_80"):
        assert list(summary[column].isna()) == [name == "last" for name in summary.index]
    assert results.scores.query("method == 'last'")["coverage_80"].isna().all()
    np.testing.assert_array_equal(summary["p_value"], results.pairwise.iloc[0])


def test_pairs_are_tested_on_each_origins_total_loss(results):
    scores = results.scores.assign(total=lambda table: table["pinball"] * table["n"])
    losses = scores.pivot_table("total", "origin", "method", "sum")[list(results.pairwise)].to_numpy()
    pairs = np.triu_indices(3, 1)
    np.testing.assert_allclose(
        results.pairwise.to_numpy()[pairs], holm(diebold_mariano(losses, pair_blocks(losses, 1))[1][pairs])
    )


def test_point_forecasts_are_told_with_the_leader_by_mae(results):
    closest = results.summary.sort_values("mae")["method"].iloc[0]
    assert results.caveats[-1].startswith("'last' gave only point forecasts")
    assert results.caveats[-1].endswith(f"by MAE, '{closest}' leads.")


def test_details_are_a_typed_record_that_reads_as_a_dict(results):
    details = results.details
    assert isinstance(details, dict) and details.methods["last"].point_only
    assert details.points.compared == details["points"]["compared"] == details.get("points")["compared"]
    assert json.loads(json.dumps(details)) == details == pickle.loads(pickle.dumps(details))
    assert "series" in details and "series" in list(details) and not hasattr(details, "serie")


def test_the_statistics_are_seeded(results):
    pd.testing.assert_frame_equal(
        rollcast.Results(results.workspace).summary, results.summary, check_exact=True
    )


@pytest.mark.parametrize(
    ("schedule", "overlap"),
    [({"gap": "14h", "at": "10:00"}, 1), ({"horizon": "3d"}, 3), ({"gap": "4d"}, 5)],
)
def test_overlapping_forecasts_need_more_origins(schedule, overlap):
    found = run({"climate": CLIMATE, "last": "persistence"}, schedule={"count": 12, "every": "1d"} | schedule)
    assert found.comparison.overlap == overlap
    assert found.summary["skill_low"].notna().all() == (overlap == 1)
    assert ("too few origins" in found.verdict) == (overlap > 1)


def test_identical_methods_tie():
    found = run({"b": CLIMATE, "a": CLIMATE}, schedule={"count": 9})
    assert found.verdict.startswith("'b' and 'a' tie.")
    assert found.summary["in_best_set"].all() and found.pairwise.loc["a", "b"] == 1


def test_zero_losses_have_no_skill():
    found = run({"a": CLIMATE, "b": "persistence"}, make_frame().assign(y=0.0), schedule={"count": 9})
    assert found.summary[["skill", "skill_low", "mape"]].isna().all(axis=None)
    assert "tie" in found.verdict


def test_a_baseline_without_forecasts_leaves_the_others_ranked():
    found = run({"broken": Broken, "climate": CLIMATE, "naive": NAIVE}, schedule={"count": 9})
    assert list(found.summary["method"]) == ["naive", "climate", "broken"]
    assert list(found.summary["n"]) == [216, 216, 0]
    assert found.summary["skill"].isna().all()
    assert found.verdict.startswith("'naive' forecast best")
    assert "no rank, for 'broken'" in " ".join(found.caveats)


def test_without_shared_points_nothing_is_ranked():
    found = run({name: {"use": Alternating, "parity": at} for at, name in enumerate("ab")})
    assert found.verdict.startswith("No method can be ranked")
    assert list(found.summary["n"]) == [0, 0] and found.published.empty
    assert "120 of 120 points are left out" in " ".join(found.caveats)


def test_a_notebook_shows_names_as_text():
    page = run({"<b>one": CLIMATE})._repr_html_()
    assert "&lt;b&gt;one&#x27; was scored" in page and "<b>one" not in page


def test_entrants_are_compared_at_their_own_origins():
    ours = pd.DataFrame({"good": [1.0, 5.0], "poor": [3.0, 9.0]})
    theirs = pd.DataFrame({"full": [2.0, 3.0, 0.0], "easy only": [2.0, np.nan, 0.0], "never": [np.nan] * 3})
    table = rank_among(ours, theirs).set_index("name")
    assert list(table.index) == ["full", "good", "easy only", "poor"]
    assert list(table["pinball"]) == [2.5, 3, 2, 6]
    assert list(table["rank"].dropna()) == [2, 3]


def test_published_scores_weigh_origins_equally():
    frame = make_frame(timezone="Europe/Berlin")
    frame.loc[frame.index[-40:-25], "y"] = np.nan
    spec = make_spec({"climate": CLIMATE}, {"timezone": "Europe/Berlin"}, {"count": 2})
    found = rollcast.backtest(
        spec | {"published": {"source": "A", "pinball": {"team": [0.1, 0.3]}}}, frame, jobs=0
    )
    assert list(found.published["pinball"]) == pytest.approx([0.2, found.scores["pinball"].mean()])
    assert found.published["rank"].iloc[1] == 2
