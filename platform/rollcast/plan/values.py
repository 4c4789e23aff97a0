"""Turns the tables of `[scoring.value]` into checked value scores."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from rollcast.errors import RollcastError, describe, suggest
from rollcast.methods.context import Context
from rollcast.plugins.registry import Registry
from rollcast.scores.value import PlannedValue
from rollcast.spec.scoring import ValueSpec
from rollcast.spec.spec import Spec
from rollcast.spec.validation import validate
from rollcast.time.schedule import Schedule


def load_values(spec: Spec, registry: Registry, file: str, folder: Path) -> dict[str, PlannedValue]:
    children = frozenset(child for own in spec.data.hierarchy.values() for child in own)
    values = {}
    for name, table in spec.scoring.value.items():
        with _blamed(f"{name}.use"):
            kind = registry.value(table.use, folder)
        value = validate(
            kind, table.model_extra or {}, file, ["scoring", "value", name], ValueSpec.model_fields
        )
        values[name] = PlannedValue(value, frozenset(table.series), children)
    return values


def check_values(values: Mapping[str, PlannedValue], context: Context, schedule: Schedule) -> list[str]:
    """Refuses a value that does not suit the task, and returns notes on what the totals hold."""
    notes = []
    for name, planned in values.items():
        with _blamed(name):
            for series in sorted(planned.series.difference(context.series)):
                raise RollcastError(f"there is no series '{series}'. {suggest(series, context.series)}")
            planned.value.check(context)
        if planned.children and not planned.series:
            notes.append(
                f"The value '{name}' counts only the series without a parent, so that no energy is paid for twice. "
                "Set `series` in its table to count others."
            )
    starts, ends = schedule.cadence.windows(schedule.origins[schedule.scored])
    if values and (starts[1:] < ends[:-1]).any():
        notes.append(
            f"The windows overlap, so the totals of {', '.join(values)} pay for the same times more than once. "
            "They compare the methods fairly, but overstate the money. Make `every` as long as `horizon`."
        )
    return notes


@contextmanager
def _blamed(place: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        text = describe(error)
        raise RollcastError(f"scoring.value.{place}: {text}{'' if text.endswith('?') else '.'}") from error
