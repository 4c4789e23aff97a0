"""Converts the organisers' GEFCom2014 archive into one tidy file for each track.

Hong et al. (2016), Probabilistic energy forecasting: Global Energy Forecasting Competition 2014 and beyond,
International Journal of Forecasting 32(3). Stamps and values keep the organisers' labels and digits.
"""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from rollcast import RollcastError

_NAMES = {
    "zoneid": "zone",
    "targetvar": "power",
    "forecasted total load": "total_load_forecast",
    "forecasted zonal load": "zonal_load_forecast",
    "zonal price": "price",
}
_Loader = Callable[[], bytes]


class Archive:
    """The CSV files in a zip or a folder, at any depth of nested zips, by their names in lower case."""

    def __init__(self, path: Path) -> None:
        if not path.exists():
            raise RollcastError(f"There is no file or folder {path}. Name the GEFCom2014 zip, or its folder.")
        self.path = path
        if path.is_dir():
            entries = [(file.name, file.read_bytes) for file in sorted(path.rglob("*")) if file.is_file()]
        else:
            entries = [("archive.zip", path.read_bytes)]
        self.files = dict(found for entry in entries for found in _unpack(*entry))

    def names(self, pattern: str) -> list[str]:
        """The files whose names match, in the order of the numbers in them."""
        found = [name for name in self.files if re.fullmatch(rf"{pattern}\.csv", name)]
        return sorted(found, key=lambda name: [int(number) for number in re.findall(r"\d+", name)])

    def read(self, name: str, *required: str) -> pd.DataFrame:
        """One file's cells as text, under tidy column names."""
        if name not in self.files:
            raise RollcastError(f"{self.path} lacks the file {name}. Download the whole archive again.")
        text = io.TextIOWrapper(io.BytesIO(self.files[name]()), "utf-8-sig", errors="replace")
        try:
            frame = pd.read_csv(text, dtype=str).dropna(how="all").rename(columns=_tidy_name)
        except ValueError as error:
            raise RollcastError(f"{name} in {self.path} is damaged ({str(error).strip()}).") from None
        if frame.empty or not set(required) <= set(frame.columns):
            raise RollcastError(
                f"{name} in {self.path} should have rows and the columns {', '.join(required)}."
            )
        return frame

    def stamped(self, name: str, form: str, *required: str) -> pd.DataFrame:
        """The same, with `timestamp` parsed."""
        frame = self.read(name, "zone", "timestamp", *required)
        stamps = pd.to_datetime(frame["timestamp"], format=form, errors="coerce")
        if stamps.isna().any():
            raise RollcastError(
                f"{name}, row {stamps.isna().idxmax() + 2}: the stamp is not in the form {form}."
            )
        return frame.assign(timestamp=stamps)


def convert(archive: Path, out: Path) -> list[Path]:
    """Convert the GEFCom2014 archive into the four files that its specs read.

    They are gefcom2014/{load,price,wind,solar}.csv.gz, under the data folder.
    """
    try:
        files = Archive(archive)
        tracks = {track.__name__: track(files) for track in (load, price, wind, solar)}
    except (zipfile.BadZipFile, zlib.error, OSError) as error:
        raise RollcastError(f"{archive} cannot be unpacked ({error}). Download it again.") from None
    paths = [out / "gefcom2014" / f"{name}.csv.gz" for name in tracks]
    try:
        paths[0].parent.mkdir(parents=True, exist_ok=True)
        for path, frame in zip(paths, tracks.values(), strict=True):
            packing = {"method": "gzip", "mtime": 0, "compresslevel": 6}
            frame.to_csv(
                path, index=False, date_format="%Y-%m-%dT%H:%M:%S", lineterminator="\n", compression=packing
            )
    except OSError as error:
        raise RollcastError(
            f"Cannot write to {paths[0].parent} ({error.strerror}). Choose another --out."
        ) from None
    return paths


def load(archive: Archive) -> pd.DataFrame:
    """Task 1 holds the history, and each later task one more month."""
    names = archive.names(r"l\d+-train") or ["l1-train.csv"]
    parts = [archive.read(name, "timestamp", "load") for name in names]
    solution = archive.read("solution15_l_temperature.csv", "date", "hour", "load")
    days = pd.to_datetime(solution.pop("date"), format="%m/%d/%Y", errors="coerce")
    stamps = days + pd.to_timedelta(pd.to_numeric(solution.pop("hour"), errors="coerce"), unit="h")
    if stamps.isna().any():
        raise RollcastError("solution15_l_temperature.csv has a date or an hour that cannot be read.")
    dated = [
        part.assign(timestamp=_count_hours(name, part["timestamp"]))
        for name, part in zip(names, parts, strict=True)
    ]
    frame = pd.concat([*dated, solution.assign(timestamp=stamps)], ignore_index=True)
    return _arranged(frame.drop(columns="zone", errors="ignore").drop_duplicates("timestamp", keep="last"))


def price(archive: Archive) -> pd.DataFrame:
    """The last task holds the history, and leaves its own day's prices to the solution."""
    form = "%m%d%Y %H:%M"
    frame = archive.stamped("task15_p.csv", form, "price")
    solution = archive.stamped("solution to task15_p.csv", form, "price")
    frame["price"] = frame["price"].fillna(frame["timestamp"].map(solution.set_index("timestamp")["price"]))
    return _arranged(frame.drop(columns="zone"))


def wind(archive: Archive) -> pd.DataFrame:
    form = "%Y%m%d %H:%M"
    names = archive.names(r"task15_w_zone\d+") or ["task15_w_zone1.csv"]
    history = [archive.stamped(name, form, "power") for name in names]
    weather = pd.concat(archive.stamped(name.replace("task15", "taskexpvars15"), form) for name in names)
    solution = archive.stamped("solution15_w.csv", form, "power")
    return _arranged(pd.concat([*history, weather.merge(solution, how="left", on=["zone", "timestamp"])]))


def solar(archive: Archive) -> pd.DataFrame:
    form = "%Y%m%d %H:%M"
    task = re.sub(r"\D", "", (archive.names(r"predictors\d+") or ["15"])[-1])
    # The last predictors also hold the power, which is taken from the files meant for it.
    weather = archive.stamped(f"predictors{task}.csv", form).drop(columns="power", errors="ignore")
    power = pd.concat(
        archive.stamped(name, form, "power") for name in (f"train{task}.csv", "solution to task 15.csv")
    )
    return _arranged(power.merge(weather, how="outer", on=["zone", "timestamp"]))


def _count_hours(name: str, labels: pd.Series) -> pd.DatetimeIndex:
    """Load dates are not padded: "1112010" is 11 January or 1 November. Only one start fits every label."""
    first = re.fullmatch(r"(\d{2,4})(\d{4}) (\d\d?):00", str(labels.iloc[0]))
    texts = [f"{first[2]}-{first[1][:cut]}-{first[1][cut:]} {first[3]}" for cut in (1, 2)] if first else []
    starts = pd.to_datetime(texts, format="%Y-%m-%d %H", errors="coerce").dropna()
    fitting = [
        hours
        for hours in (pd.date_range(start, periods=len(labels), freq="h") for start in starts)
        if [f"{hour.month}{hour.day}{hour.year} {hour.hour}:00" for hour in hours] == labels.tolist()
    ]
    if len(fitting) != 1:
        raise RollcastError(
            f"{name} should run hour by hour for a month or more from '{labels.iloc[0]}'. "
            "As it is, its dates are ambiguous. Download the archive again."
        )
    return fitting[0]


def _arranged(frame: pd.DataFrame) -> pd.DataFrame:
    """The stamp first, and the rows by zone, then time."""
    keys = [key for key in ("zone", "timestamp") if key in frame]
    frame = frame.sort_values(keys, kind="stable", key=pd.to_numeric, ignore_index=True)
    return frame[["timestamp", *frame.columns.drop("timestamp")]]


def _tidy_name(name: str) -> str:
    name = name.strip()
    return name if name.startswith("VAR") else _NAMES.get(name.lower(), name.lower())


def _unpack(name: str, load_bytes: _Loader, depth: int = 0) -> Iterator[tuple[str, _Loader]]:
    name = name.rsplit("/", 1)[-1].lower()
    if name.endswith(".csv"):
        yield name, load_bytes
    # The wind zips of earlier tasks only repeat the history, and "._" files are macOS's notes on other files.
    elif name.endswith(".zip") and depth < 4 and not re.match(r"\._|task(expvars)?(?!15)\d+_w", name):
        archive = zipfile.ZipFile(io.BytesIO(load_bytes()))
        for member in archive.namelist():
            yield from _unpack(member, partial(archive.read, member), depth + 1)
