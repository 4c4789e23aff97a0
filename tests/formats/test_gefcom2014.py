import io
import zipfile

import pandas as pd
import pytest

from rollcast.errors import RollcastError
from rollcast_formats.gefcom2014 import convert

LOAD = "ZONEID,TIMESTAMP,LOAD,w1\n"
PRICE = "ZONEID,timestamp,Forecasted Total Load,Zonal Price\r"
WEATHER = "ZONEID,TIMESTAMP,VAR78,POWER\n"
POWER = "ZONEID,TIMESTAMP,POWER\n"


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, zipped(content) if isinstance(content, dict) else content)
    return data.getvalue()


def tracks():
    """The archive's nesting and quirks, with a row or two in each file."""
    return {
        "GEFCom2014-L_V2.zip": {
            # 1192010 is 19 January in the first file, and 9 November in the second.
            "Load/Task 1/L1-train.csv": LOAD + "1,1192010 23:00,,40\n1,1202010 0:00,1.50,41\n",
            "Load/Task 2/L2-train.csv": LOAD + "1,1192010 23:00,2,42\n1,11102010 0:00,3,43\n",
            "Load/Solution to Task 15/solution15_L_temperature.csv": "date,hour,LOAD,w1\n12/1/2011,24,4,44\n",
        },
        "GEFCom2014-P_V2.zip": {
            "Price/Task 15/Task15_P.csv": PRICE + "1,12162013 23:00,900,5\r1,12172013 0:00,901,\r",
            "Price/Solution to Task15/Solution to Task15_P.csv": "ZONEID,timestamp,Zonal Price\n1,12172013 00:00,6\n",
        },
        "GEFCom2014-W_V2.zip": {
            "Wind/Task 15/Task15_W_Zone1_10.zip": {
                f"a/Task15_W_Zone{zone}.csv": f"ZONEID,TIMESTAMP,TARGETVAR,U10\n{zone},20131201 0:00,NA,1\n"
                for zone in (10, 2)
            },
            "Wind/Task 15/TaskExpVars15_W_Zone1_10.zip": {
                f"a/TaskExpVars15_W_Zone{zone}.csv": f"ZONEID,TIMESTAMP,U10\n{zone},20131201 1:00,2\n"
                for zone in (10, 2)
            },
            "Wind/solution15_W.csv": "ZONEID,TIMESTAMP,TARGETVAR\n2,20131201 1:00,0.2\n10,20131201 1:00,0.1\n",
        },
        "GEFCom2014-S_V2.zip": {
            "Solar/Task 15/train15.csv": POWER + "1,20140601 00:00,0.3\n",
            "Solar/Task 15/predictors15.csv": WEATHER + "1,20140601 00:00,7,9\n1,20140601 01:00,8,9\n",
            "Solar/Solution to Task 15/Solution to Task 15.csv": POWER + "1,20140601 01:00,0.4\n",
        },
    }


def converted(folder, files):
    (folder / "archive.zip").write_bytes(zipped({f"GEFCom2014 Data/{name}": files[name] for name in files}))
    paths = convert(folder / "archive.zip", folder)
    return {
        path.name.split(".")[0]: pd.read_csv(path, dtype=str).to_csv(index=False).split() for path in paths
    }


def test_the_nested_archive(tmp_path):
    assert converted(tmp_path, tracks()) == {
        "load": [
            "timestamp,load,w1",
            "2010-01-19T23:00:00,,40",
            "2010-01-20T00:00:00,1.50,41",
            "2010-11-09T23:00:00,2,42",
            "2010-11-10T00:00:00,3,43",
            "2011-12-02T00:00:00,4,44",
        ],
        "price": [
            "timestamp,total_load_forecast,price",
            "2013-12-16T23:00:00,900,5",
            "2013-12-17T00:00:00,901,6",
        ],
        "wind": [
            "timestamp,zone,power,u10",
            "2013-12-01T00:00:00,2,,1",
            "2013-12-01T01:00:00,2,0.2,2",
            "2013-12-01T00:00:00,10,,1",
            "2013-12-01T01:00:00,10,0.1,2",
        ],
        "solar": ["timestamp,zone,power,VAR78", "2014-06-01T00:00:00,1,0.3,7", "2014-06-01T01:00:00,1,0.4,8"],
    }


def test_a_missing_track_is_named_and_nothing_is_written(tmp_path):
    files = tracks()
    del files["GEFCom2014-P_V2.zip"]
    with pytest.raises(RollcastError, match=r"lacks the file task15_p\.csv"):
        converted(tmp_path, files)
    assert not (tmp_path / "gefcom2014").exists()


def test_the_organisers_excerpts_give_the_tidy_files_rows(tmp_path, data_dir):
    for path in convert(data_dir / "gefcom2014" / "raw", tmp_path):
        ours, tidy = pd.read_csv(path), pd.read_csv(data_dir / "gefcom2014" / path.name)
        assert list(ours.columns) == list(tidy.columns)
        keys = [key for key in ("timestamp", "zone") if key in tidy]
        ours = ours.set_index(keys)
        theirs = tidy.drop_duplicates(keys).set_index(keys).loc[ours.index]
        assert ours.notna().sum().min() >= 399
        pd.testing.assert_frame_equal(ours, theirs.where(ours.notna()), check_dtype=False, rtol=1e-9)
