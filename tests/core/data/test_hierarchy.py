import numpy as np
import pandas as pd
import pytest

from rollcast import RollcastError
from rollcast.plan.inputs import load_inputs
from support import make_frame, make_spec, run


def dataset_of(frame, hierarchy, **data):
    spec = make_spec({"last": "persistence"}, {"series": "site", "hierarchy": hierarchy} | data)
    return load_inputs(spec, frame).dataset


def with_total(factor):
    frame = make_frame(5, series="ab")
    return pd.concat(
        [frame, (frame.groupby("time")[["y", "x"]].sum() * factor).reset_index().assign(site="t")]
    )


def test_a_parent_that_the_file_lacks_is_the_sum_wherever_all_children_are_known():
    frame = make_frame(5, series="abc").assign(
        flag=0.0, direction=lambda t: np.where(t["site"] == "a", 350, 20)
    )
    frame.loc[3, "y"], frame.loc[7, "flag"] = np.nan, 1
    data = dataset_of(
        frame, {"t": ["ab", "c"], "ab": ["a", "b"]}, observed=["x", "direction"], exclude="flag"
    )
    assert data.series == ["a", "b", "c", "ab", "t"] and "no series 'ab', 't'" in data.notes[-1]
    np.testing.assert_allclose(data.outcomes[4], data.outcomes[:3].sum(axis=0))
    assert np.flatnonzero(np.isnan(data.outcomes[4])).tolist() == [3, 7]
    np.testing.assert_allclose(data.values["x"][4], data.values["x"][:3].mean(axis=0))
    np.testing.assert_allclose(data.values["direction"][3], 5)


def test_a_parents_weather_runs_are_the_means_of_those_issued_together(tmp_path):
    times = pd.date_range("2024-01-02", periods=24, freq="h")
    runs = [("a", "2024-01-01 06:00", 1), ("b", "2024-01-01 06:00", 3), ("b", "2024-01-01 18:00", 7)]
    parts = [pd.DataFrame({"time": times, "site": site, "at": at, "wind": wind}) for site, at, wind in runs]
    pd.concat(parts).to_csv(tmp_path / "runs.csv", index=False)
    source = {
        "path": str(tmp_path / "runs.csv"),
        "time": "time",
        "series": "site",
        "issued": "at",
        "columns": "wind",
    }
    merged = dataset_of(make_frame(5, series="ab"), {"t": ["a", "b"]}, forecasts=[source]).runs[0][-1]
    assert merged.values["wind"].tolist() == [2, 7] * 24 and (np.diff(merged.positions) >= 0).all()


def test_a_parent_in_the_file_is_checked():
    assert not dataset_of(with_total(1.002), {"t": ["a", "b"]}).warnings
    assert "'t' differs from the sum" in dataset_of(with_total(1.03), {"t": ["a", "b"]}).warnings[0]
    with pytest.raises(RollcastError, match=r"data.hierarchy.t: it is not the sum .* by 5.%"):
        dataset_of(with_total(1), {"t": ["a"]})


@pytest.mark.parametrize(
    ("hierarchy", "words"),
    [
        ({"t": ["a", "bb"]}, "data.hierarchy.t: there is no series 'bb'. Did you mean 'b'"),
        ({"t": ["u"], "u": ["t", "a"]}, "a part of itself"),
        ({"t": ["a", "u"], "u": ["a", "b"]}, "'t' would count 'a' 2 times"),
        ({"t": []}, "no children"),
        ({"t": list(range(2000))}, "limit is 2,000"),
    ],
)
def test_a_bad_hierarchy_is_refused(hierarchy, words):
    with pytest.raises(RollcastError, match=words):
        dataset_of(make_frame(5, series="ab"), hierarchy)


def test_scores_pool_by_tier():
    data = {"series": "site", "hierarchy": {"t": ["ab", "c"], "ab": ["a", "b"]}}
    results = run({"last": "persistence"}, make_frame(10, series="abc"), data)
    own = results.pooled("series").set_index("series")["mae"]
    expected = [own["t"], own[["ab", "c"]].mean(), own[["a", "b"]].mean()]
    np.testing.assert_allclose(results.pooled("tier")["mae"], expected)
