"""What is said of the capacity, the floor of zero and the exclusions."""

from collections.abc import Iterator, Sequence

import numpy as np

from rollcast.data.dataset import Dataset
from rollcast.data.output import Output
from rollcast.plan.methods import PlannedMethod
from rollcast.time.schedule import Schedule

_OVERSHOOT = 1.05


def notes(dataset: Dataset, methods: Sequence[PlannedMethod], schedule: Schedule) -> Iterator[str]:
    if dataset.excluded is not None:
        yield f"{dataset.excluded.sum():,} outcomes are excluded (`exclude`): no method sees them, and none is scored."
    origin = int(schedule.origins[schedule.scored][0])
    outputs = [data.at(origin).output for data in methods[0].panel.series.values() if dataset.may_have_floor]
    if floored := sum(isinstance(output, Output) and output.has_floor(origin) for output in outputs):
        which = "" if floored == len(outputs) else f" of {floored:,} of the {len(outputs):,} series"
        yield (
            f"Forecasts{which} are kept at 0 or above for as long as no outcome has been below it, since `kind` is "
            f"{dataset.spec.kind}. Set `bounds` to change that; [-inf, inf] is no limit."
        )


def warnings(dataset: Dataset) -> Iterator[str]:
    if (capacity := dataset.capacity) is None:
        return
    outcomes = np.where(dataset.doubted, np.nan, dataset.outcomes)
    if unknown := int((np.isnan(capacity) & ~np.isnan(outcomes)).sum()):
        yield (
            f"{unknown:,} outcomes come before the first known value of '{dataset.capacity_from}', so methods that "
            "work per unit of `capacity` do not learn from them. Fill that column from the start."
        )
    # A plant that is shut still reads a little.
    above = outcomes - _OVERSHOOT * capacity > 0.01 * np.fmax.reduce(capacity, axis=1, keepdims=True)
    if dataset.is_capped and above.any():
        series, position = np.unravel_index(np.where(above, outcomes - capacity, 0).argmax(), above.shape)
        where = f" in series {dataset.series[series]}" if len(dataset.series) > 1 else ""
        yield (
            f"{above.sum():,} outcomes exceed the capacity, to which forecasts are cut. The furthest is "
            f"{outcomes[series, position]:.6g} against {capacity[series, position]:.6g}, at "
            f"{dataset.grid.clock.text(dataset.grid.starts[position])}{where}. Is `capacity` in another unit than "
            f"'{dataset.target}', such as MW against MWh in half an hour?"
        )
