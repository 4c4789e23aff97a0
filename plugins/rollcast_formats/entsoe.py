"""Reads the XML of ENTSO-E's Transparency Platform (the market documents of IEC 62325-451).

A document holds time series, each with labels and periods. A period has a start, an end, a resolution, and points
numbered from 1. Under the curve type A03 a point holds until the next one, so repeated values are left out.
"""

import re
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from rollcast import RollcastError

START = re.compile(r"\A(?=\s*<).*?<[\w:]*_MarketDocument\b", re.DOTALL)
MAX_INTERVALS = 20_000_000
_EVERY_POINT_GIVEN = ("A01", "A02")
_FREQUENCIES = {"PTM": "min", "PTH": "h", "PD": "D", "PM": "MS", "PY": "YS"}


def read(text: str) -> pd.DataFrame:
    """The column `start`, the series' labels, and each number of a point under its own name."""
    root = _parse(text)
    parts, labels, room, repeated = [], dict[str, None](), MAX_INTERVALS, 0
    for series in root.findall("{*}TimeSeries"):
        own = {name: value for name, value in _leaves(series) if name not in ("mRID", "curveType")}
        curve = series.findtext("{*}curveType", "").strip()
        for period in series.findall("{*}Period"):
            starts = _starts(period, room)
            room -= len(starts)
            for category, points in _points(period, len(starts)):
                given = len(points)
                if curve not in _EVERY_POINT_GIVEN:
                    points = points.reindex(range(points.index[0], len(starts)), method="ffill")
                repeated += len(points) - given
                labels |= dict.fromkeys(own | category)
                described = own | category | {"resolution": _text(period, "resolution")}
                parts.append(points.assign(start=starts[points.index], **described))
    if not parts:
        reason = root.findtext("{*}Reason/{*}text", "it has no time series with points").strip()
        raise RollcastError(f"this ENTSO-E document holds no data: {reason[:300]}. Mend the request.")
    frame = pd.concat(parts, ignore_index=True).fillna(dict.fromkeys(labels, "none"))
    # Some markets trade the same hours at two resolutions. A change of resolution makes no new series.
    distinct = frame.drop_duplicates(["start", *labels, "resolution"])
    if distinct.duplicated(["start", *labels]).any():
        labels["resolution"] = None
    else:
        frame = frame.drop(columns="resolution")
    notes = ["Read as an ENTSO-E market document."]
    if repeated:
        notes.append(f"The document leaves out points that repeat the one before. {repeated:,} are put back.")
    frame.attrs = {"series": list(labels), "notes": notes}
    return frame


def _parse(text: str) -> Element:
    # Entities can expand a small file to gigabytes, or pull in other files. ENTSO-E uses none.
    if "<!ENTITY" in text:
        raise RollcastError("it declares XML entities, which are not read. Download it again from ENTSO-E.")
    try:
        return ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise RollcastError(f"it is not valid XML ({error}). Download it again.") from None


def _leaves(parent: Element, prefix: str = "", depth: int = 3) -> Iterator[tuple[str, str]]:
    """The name and text of each element that holds only text, outside the periods."""
    for child in parent:
        name = prefix + child.tag.rpartition("}")[2]
        if not len(child):
            yield name, (child.text or "").strip() or "none"
        elif name not in ("Period", "Reason") and depth:
            yield from _leaves(child, f"{name}.", depth - 1)


def _text(parent: Element, *path: str) -> str:
    if not (text := parent.findtext("/".join(f"{{*}}{name}" for name in path), "").strip()):
        raise RollcastError(f"a period or point lacks its {path[-1]}. Download the document again.")
    return text


def _starts(period: Element, room: int) -> pd.DatetimeIndex:
    """The start of each of the period's intervals."""
    resolution = _text(period, "resolution")
    found = re.fullmatch(r"(PT?)([1-9]\d{0,3})([MHDY])", resolution)
    if not found or found[1] + found[3] not in _FREQUENCIES:
        raise RollcastError(f"the resolution '{resolution[:20]}' is not known. Download the data as CSV.")
    start, end = (pd.to_datetime(_text(period, "timeInterval", edge), utc=True) for edge in ("start", "end"))
    number, unit = int(found[2]), _FREQUENCIES[found[1] + found[3]]
    if unit in ("min", "h"):
        if (end - start) // pd.Timedelta(number, unit) > room:
            raise RollcastError(
                f"it is over the limit of {MAX_INTERVALS:,} intervals. Ask for a shorter time."
            )
        return pd.date_range(start, end, freq=f"{number}{unit}", inclusive="left")
    # Days and months start at a local midnight. All of Europe changes its clocks at the same moment as CET.
    first, last = (moment.tz_convert("CET").tz_localize(None) for moment in (start, end))
    midnight = first.round("D")
    days = pd.date_range(midnight, last.round("D"), freq=f"{number}{unit}", inclusive="left")
    return (days + (first - midnight)).tz_localize("CET").tz_convert("UTC")


def _points(period: Element, intervals: int) -> Iterator[tuple[dict[str, str], pd.DataFrame]]:
    """For each category of point, such as excess and shortage, its numbers by interval, counted from 0."""
    categories: dict[tuple[tuple[str, str], ...], dict[int, dict[str, float]]] = {}
    for point in period.findall("{*}Point"):
        position = _text(point, "position")
        if not position.isdecimal() or not 1 <= int(position) <= intervals:
            raise RollcastError(
                f"a period of {intervals} intervals has a point at position {position[:20]}. Download it again."
            )
        fields = {name: text for name, text in _leaves(point, depth=0) if name != "position"}
        category = tuple((name, text) for name, text in fields.items() if re.fullmatch(r"[A-Z]\d\d", text))
        numbers = {name: _number(name, text) for name, text in fields.items() if (name, text) not in category}
        categories.setdefault(category, {})[int(position) - 1] = numbers
    for category, points in categories.items():
        yield dict(category), pd.DataFrame(list(points.values()), list(points)).sort_index()


def _number(name: str, text: str) -> float:
    try:
        return np.nan if text == "none" else float(text)
    except ValueError:
        raise RollcastError(
            f"a point's {name} is '{text[:40]}', and not a number. Download it again."
        ) from None
