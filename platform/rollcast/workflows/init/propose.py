"""Reads a file, and writes the spec that suits it."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rollcast.data.reading import DuplicateStamps, Table, read_table
from rollcast.data.reading.names import listed
from rollcast.data.reading.table import Reader
from rollcast.errors import RollcastError
from rollcast.spec.source import Source
from rollcast.time import DAY, Clock, Duration, infer_step
from rollcast.workflows.init.columns import Columns, choose_columns
from rollcast.workflows.init.plan import Task, choose_methods, choose_schedule
from rollcast.workflows.init.writing import comment, entry, table

MOST_SERIES = 4
MOST_OBSERVED = 6

# What a file shows beyond doubt, such as its separator, is left out, so that a later download may differ.
_PINNED = ("time", "series", "timezone", "written_in", "label", "date_order", "decimal", "sheet", "missing")
_GUESSES = {
    "timezone": "From the file. Days follow this clock, so name the local one if it is another.",
    "label": 'Guessed: whether a stamp names the "start" or the "end" of its interval.',
    "missing": "These cells are not numbers, and are read as missing.",
}
_AUTUMN = (
    "An autumn hour comes twice, and the file names no time zone, so its rows are averaged. "
    "Better: set `timezone`, and remove this line."
)
_SCHEDULE_REMARKS = {
    "count": "The latest origins that the data covers. More give a surer verdict.",
    "refit": "How often models are fitted again.",
}


def propose_spec(
    source: Source, target: str | None = None, readers: Sequence[Reader] = ()
) -> tuple[str, list[str]]:
    """The text of a spec, and notes on all that was guessed."""
    data, keys, remarks = _read(source, readers)
    columns = choose_columns(data, target)
    rows = data.frame[data.frame[columns.target].notna()]
    clock = Clock(data.timezone)
    series = (
        list(rows[data.series].value_counts(sort=False).nlargest(MOST_SERIES).index) if data.series else []
    )
    moments = np.unique(clock.moments((rows[rows[data.series].isin(series)] if series else rows)["time"]))
    if len(moments) < 2:
        raise RollcastError(f"The column '{columns.target}' has too few values. Choose another --target.")
    step = data.step
    if not source.step and (own := infer_step(moments, clock)).typical > step.typical:
        step = own
        keys |= {"step": str(step), "resample": "mean"}
        remarks["step"] = f"The rows are {data.step} apart, but the target has a value only every {step}."
    if data.series and (total := data.frame[data.series].nunique()) > MOST_SERIES:
        keys["only"] = series
        remarks["only"] = f"A quick first run. Remove this line for all {total:,} series."
    span = int(moments[-1] - moments[0]) + step.typical
    task = Task(columns.kind, columns.auctioned and step.typical < DAY, step, span, max(len(series), 1))

    first, last = (clock.text(moment)[:10] for moment in moments[[0, -1]])
    lines = [
        *comment("Check the guesses below, then: rollcast run THIS_FILE"),
        *entry("name", f"{columns.target} in {data.files[0].name}"),
        *table("data", f"Steps of {step}, from {first} to {last}.", keys, remarks),
        *_zone_hint(data, step),
        *_target(columns, rows[columns.target].min()),
        *_knowledge(columns, task),
        *table("schedule", *choose_schedule(task), _SCHEDULE_REMARKS),
    ]
    methods = choose_methods(task)
    lines += table(
        "scoring",
        "",
        {"quantiles": 19, "baseline": next(iter(methods))},
        {"quantiles": "The levels 5%, 10%, ... 95%."},
    )
    for name, (description, parameters) in methods.items():
        lines += table(f"methods.{name}", description, parameters, {})
    notes = data.notes + ([_AUTUMN] if "duplicates" in remarks else [])
    if columns.rivals:
        notes.append(f"The target is taken to be '{columns.target}'. Pass --target to change that.")
    return "\n".join(lines) + "\n", notes


def _read(source: Source, readers: Sequence[Reader]) -> tuple[Table, dict[str, object], dict[str, str]]:
    """The table, the keys that read it in the same way again, and remarks on those that were not given."""
    given = source.model_dump(mode="json", exclude_defaults=True)
    remarks = {"path": "A relative path would start at this file's folder."}
    try:
        data = read_table(source, readers=readers)
        guessed = data.guessed
    except DuplicateStamps as error:
        if not error.autumn_hour:
            raise
        data = read_table(
            source.model_copy(update={"duplicates": "mean", "series": error.series}), readers=readers
        )
        guessed = data.guessed | ({"series": error.series} if error.series else {})
        given["duplicates"], remarks["duplicates"] = "mean", _AUTUMN
    guesses = {key: guessed[key] for key in _PINNED if key in guessed and guessed[key] != given.get(key)}
    remarks |= {key: _GUESSES[key] for key in guesses if key in _GUESSES}
    keys = given | guesses | {"path": _absolute(given["path"])}
    return data, {key: keys[key] for key in Source.model_fields if key in keys}, remarks


def _absolute(path: str | list[str]) -> object:
    """Standard output may be sent anywhere, and only a full path works from everywhere."""
    return (
        [*map(_absolute, path)] if isinstance(path, list) else Path(path).expanduser().absolute().as_posix()
    )


def _zone_hint(data: Table, step: Duration) -> list[str]:
    if data.timezone or step.typical > DAY:
        return []
    return entry(
        "timezone",
        "Europe/Berlin",
        "The file names none. Yours brings clock changes and holidays.",
        active=False,
    )


def _target(columns: Columns, lowest: float) -> list[str]:
    lines = entry(
        "target", columns.target, f"Guessed. Others: {listed(columns.rivals, 3)}." * bool(columns.rivals)
    )
    if not columns.kind:
        return lines + entry(
            "kind", "load", "Or price, wind or solar. It chooses default features.", active=False
        )
    lines += entry("kind", columns.kind, "Guessed: load, price, wind or solar. It chooses default features.")
    return lines + (
        entry("bounds", [0, math.inf]) if columns.kind in ("wind", "solar") and lowest >= 0 else []
    )


def _knowledge(columns: Columns, task: Task) -> list[str]:
    """When values become known. Only a price that is named as day-ahead is taken to be known early."""
    lines = []
    if task.kind == "price" and task.step.typical < DAY:
        auction = "prices come from a day-ahead auction, and are published at 13:00 on the day before"
        remark = (
            f"ASSUMED from the name: the {auction}. Remove this if not."
            if task.auctioned
            else f"If the {auction}:"
        )
        lines += entry("published_day_before", {columns.target: "13:00"}, remark, active=task.auctioned)
    if columns.measured:
        few = len(columns.measured) <= MOST_OBSERVED
        remark = (
            "Known when their interval ends."
            if few
            else "Methods see only declared columns. For those that are known when their interval ends:"
        )
        lines += entry("observed", columns.measured[: 2 * MOST_OBSERVED], remark, active=few)
    if columns.forecasts:
        remark = "These look like forecasts, and are NOT used. If each was really issued before the origin:"
        lines += entry("known_ahead", columns.forecasts, remark, active=False)
    return lines
