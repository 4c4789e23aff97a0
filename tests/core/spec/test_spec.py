import pytest

import rollcast
from rollcast import RollcastError
from rollcast.spec.spec import load_spec
from support import make_frame, make_spec, run

TEXT = """name = "Größe"
[data]
path = "d.csv"
target = "y"
[schedule]
count = 2
horizon = "1d"
[methods.a]
use = "persistence"
"""


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"data": {"timezon": "UTC"}}, r"data\.timezon: unknown key.*'timezone'"),
        ({"data": {"timezone": "Europe/Berln"}}, r"data\.timezone.*'Europe/Berlin'"),
        ({"data": {"kind": "prize"}}, r"data\.kind.*'price'"),
        ({"data": {"target": "yy"}}, r"'yy'.*'y'"),
        ({"data": {"known_ahead": ["xx"]}}, r"'xx'.*'x'"),
        ({"data": {"known_ahead": ["y"]}}, r"data\.known_ahead: the target"),
        ({"data": {"known_ahead": ["x"], "observed": ["x"]}}, r"also declared"),
        ({"data": {"bounds": [1, 0]}}, r"lowest, highest"),
        ({"schedule": {"horizon": "5m"}}, r"schedule\.horizon.*ambiguous"),
        ({"schedule": {"horizon": "0h"}}, r"longer than zero"),
        ({"schedule": {"horizon": "150y"}, "quantiles": 99}, r"schedule"),
        ({"schedule": {"count": 2, "first": "2024-02-01"}}, r"exactly one"),
        ({"schedule": {"first": "2024-02-01", "last": "9000-01-01", "every": "1h"}}, r"the limit is"),
        (
            {"schedule": {"first": "2024-02-01", "score_origins": ["2024-02-03T01:00"]}},
            r"nearest is 2024-02-03T00",
        ),
        ({"quantiles": [0, 0.5]}, r"strictly between 0 and 1"),
        ({"quantiles": 100_000}, r"from 1 to 999"),
        ({"methods": {"a": "seasonal-naiv"}}, r"methods\.a\.use.*'seasonal-naive'"),
        ({"methods": {"a": {"use": "seasonal-naive", "lags": "1d"}}}, r"methods\.a\.lags.*'lag'"),
        ({"methods": {"a": {"use": "climatology", "refitt": "1d"}}}, r"methods\.a\.refitt.*'refit'"),
        ({"methods": {"a": {"use": "seasonal-naive", "tune": {"lagg": ["1d"]}}}}, r"lagg.*'lag'"),
        (
            {"methods": {"last": "persistence", "a": {"use": "average", "of": ["lst"]}}},
            r"methods\.a\.of.*'last'",
        ),
        ({"methods": {"a": {"use": "average", "of": ["b"]}, "b": {"use": "average", "of": ["a"]}}}, r"cycle"),
        ({"methods": {"a": "average"}}, r"methods\.a.*`of`"),
        ({"methods": {"a": "persistence", "b": {"use": "persistence", "of": ["a"]}}}, r"not a combiner"),
    ],
)
def test_a_fault_is_refused_with_its_place_and_the_fix(change, expected):
    with pytest.raises(RollcastError, match=expected):
        run(**{"methods": {"a": "persistence"}} | change)


def test_levels_that_differ_by_rounding_are_one_level():
    spec = load_spec(make_spec({"a": "persistence"}, quantiles=[0.35, 0.35000000000000003, 0.1]))
    assert spec.scoring.quantiles == [0.1, 0.35]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_spec_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "spec.toml").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert load_spec(tmp_path / "spec.toml").name == "Größe"


def test_a_spec_in_an_unknown_encoding_is_refused(tmp_path):
    (tmp_path / "spec.toml").write_bytes(TEXT.replace("Größe", "电力负荷").encode("gbk"))
    with pytest.raises(RollcastError, match="UTF-8"):
        load_spec(tmp_path / "spec.toml")


def test_bad_toml_shows_its_line(tmp_path):
    (tmp_path / "spec.toml").write_text(TEXT.replace('"1d"', "1d"), encoding="utf-8")
    with pytest.raises(RollcastError, match=r"(?s)spec\.toml.*line 7.*in quotes"):
        load_spec(tmp_path / "spec.toml")


def test_data_is_looked_for_beside_the_spec_and_then_in_the_data_folder(tmp_path):
    (tmp_path / "spec.toml").write_text(TEXT, encoding="utf-8")
    (tmp_path / "elsewhere").mkdir()
    make_frame(5).assign(y=1).to_csv(tmp_path / "elsewhere" / "d.csv", index=False)

    def outcome():
        return rollcast.backtest(tmp_path / "spec.toml", data_dir=tmp_path / "elsewhere", jobs=0).forecasts[
            "actual"
        ][0]

    assert outcome() == 1
    make_frame(5).assign(y=2).to_csv(tmp_path / "d.csv", index=False)
    assert outcome() == 2
