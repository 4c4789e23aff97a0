"""Static columns: from files and frames to views and keys."""

import pandas as pd
import pytest

from rollcast import Forecast, Method, Needs, RollcastError
from rollcast.plan.inputs import load_inputs
from support import make_frame, make_spec, make_view, run

AREAS, USES = {"a": 120.5, "b": 80.0}, {"a": "lab", "b": "office", "c": "lab"}
STATIC = {"series": "site", "static": ["area", "use"]}


def fleet(areas=AREAS, days=6):
    frame = make_frame(days, "6h", series=["a", "b", "c"])
    return frame.assign(area=frame["site"].map(areas), use=frame["site"].map(USES))


def static_of(frame, data):
    dataset = load_inputs(make_spec({"last": "persistence"}, data), frame).dataset
    return {series: dataset.static.of(series) for series in dataset.series}


def from_file(path, columns=("area", "use"), **keys):
    further = {"path": str(path), "columns": list(columns)} | keys
    return static_of(fleet().drop(columns=["area", "use"]), STATIC | {"covariates": [further]})


EXPECTED = {series: {"area": AREAS.get(series), "use": use} for series, use in USES.items()}


class Area(Method):
    def predict(self, view):
        return Forecast(point=[view.static["area"] or 0] * len(view.window))


class TotalArea(Method):
    def needs(self, context):
        return Needs(series="pooled", columns=context.static)

    def predict(self, view):
        total = sum(each.static["area"] or 0 for each in view.panel.values())
        return Forecast(point=[total] * len(view.window))


def test_views_hold_each_series_values_and_no_time_column():
    view = make_view(fleet(), STATIC, {"count": 2})
    assert {name: each.static for name, each in view.panel.items()} == EXPECTED
    assert view.context.static == ("area", "use")
    assert list(view.data) == ["y"]
    view.static["area"] = 0
    assert view.rewind(view.origin - pd.Timedelta("1D")).static == EXPECTED["a"]


@pytest.mark.parametrize(
    "text",
    [
        "site,area,use\nb,80,office\nc,,lab\na,120.5,lab\nz,1,shed\n",
        "Our buildings\n\nname;use;area\na;lab;120,5\nb;office;80\nc;lab;n/a\n",
        '[{"site": "a", "area": 120.5, "use": "lab"}, {"site": "b", "area": 80, "use": "office"},'
        '{"site": "c", "area": null, "use": "lab"}]',
        "day,site,area,use\n2024-01-01,a,120.5,\n2024-01-02,a,,lab\n2024-01-01,b,80,office\n2024-01-01,c,,lab\n",
    ],
)
def test_a_further_file_needs_no_time(tmp_path, text):
    (tmp_path / "sites").write_text(text)
    assert from_file(tmp_path / "sites") == EXPECTED


def test_a_further_file_may_hold_only_words_or_codes(tmp_path):
    (tmp_path / "sites").write_text("site;area;use\na;north;01234\nb;south, far;20095\n")
    assert from_file(tmp_path / "sites")["b"] == {"area": "south, far", "use": "20095"}


def test_a_further_file_may_hold_timed_columns_too(tmp_path):
    fleet().drop(columns="y").to_csv(tmp_path / "more.csv", index=False)
    further = {"path": str(tmp_path / "more.csv"), "columns": ["x", "area"]}
    data = STATIC | {"observed": ["x"], "covariates": [further]}
    assert static_of(fleet().drop(columns=["x", "area"]), data) == EXPECTED


def test_a_change_within_a_series_is_refused_with_both_rows():
    frame = fleet()
    frame.loc[30:40, "area"] = 85
    with pytest.raises(
        RollcastError, match=r"row 31: .*'area'.* series 'b' .*'85' here and '80' in row 25.*observed"
    ):
        static_of(frame, STATIC)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site,area,use\na,1,x\na,2,x\n", "row 3: .*Keep one row for each series"),
        ("site,area,use\nA1,1,x\n", "none of its series"),
        ("site,aera,use\na,1,x\n", "no column 'area'.*aera"),
        ("site,area,use\n", "no rows below its header"),
        ("area,use\n1,x\n", "Add one that names"),
        ("site,area,use\na,1,x\nb,2,x\nc,3,x\nd,4,x\ne,big,x\n", "row 6: 'big' .* not a number"),
    ],
)
def test_a_faulty_further_file_is_refused(tmp_path, text, message):
    (tmp_path / "sites.csv").write_text(text)
    with pytest.raises(RollcastError, match=message):
        from_file(tmp_path / "sites.csv")


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"static": ["aera"]}, "no column 'aera'.*area"), ({"observed": ["area"]}, "Keep one of the two")],
)
def test_a_faulty_declaration_is_refused(keys, message):
    with pytest.raises(RollcastError, match=message):
        static_of(fleet(), STATIC | keys)


def test_a_parent_takes_what_its_children_share():
    found = static_of(fleet(), STATIC | {"hierarchy": {"labs": ["a", "c"], "all": ["labs", "b"]}})
    assert found["labs"] == {"area": None, "use": "lab"}
    assert found["all"] == {"area": None, "use": None}


@pytest.mark.parametrize("versions", [{}, {"accumulate": True}])
def test_a_changed_value_recomputes_only_what_could_see_it(tmp_path, versions):
    methods = {"last": "persistence", "area": Area, "total": TotalArea}
    for areas in (AREAS, AREAS | {"b": 90.0}):
        results = run(methods, fleet(areas), STATIC | versions, {"count": 2}, workspace=tmp_path / "w.duckdb")
    computed = {name: each.computed for name, each in results.details.methods.items()}
    assert computed == {"last": 0, "area": 2, "total": 6}
    points = results.forecasts.groupby(["method", "series"], observed=True)["point"].mean()
    assert points["area"].tolist() == [120.5, 90, 0]
    assert points["total"].tolist() == [210.5] * 3
    assert "Computed area, total because the static column 'area' changed for 'b'." in results.details.notes


def test_a_series_that_a_download_lacks_keeps_its_values(tmp_path):
    frame, data = fleet(days=8), STATIC | {"accumulate": True}
    early = frame["time"] < "2024-01-07"
    for download in (frame[early], frame[~early & (frame["site"] != "a")]):
        results = run({"area": Area}, download, data, {"count": 3}, workspace=tmp_path / "w.duckdb")
    assert results.details.static == {"area": AREAS, "use": USES}
