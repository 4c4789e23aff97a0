"""Load under the weather of earlier years.

A regression gives the load for any run of temperatures. It is driven by many runs: the seasonal normal plus
the anomalies of earlier years around the same date, pulled toward the present anomaly. Its own past errors,
treated in the same way, are added to each.
"""

import numpy as np

from rollcast import Context, Duration, Floats, Forecast, Method, Needs, RollcastError, View
from rollcast_methods.scenarios.paths import continuations
from rollcast_methods.scenarios.response import MEMORY, Response, running_means
from rollcast_methods.toolkit.calendar import elapsed_days
from rollcast_methods.toolkit.holidays import Holidays, Place
from rollcast_methods.toolkit.plausible import plausible
from rollcast_methods.toolkit.spans import Span
from rollcast_methods.toolkit.weather import (
    Normal,
    mean_temperature,
    required_temperatures,
    temperature_columns,
)
from rollcast_methods.toolkit.wild import forget_wild

_SAMPLES = 1000
_ERROR_REACH = 30  # days
_DAY_US = Duration("1d").typical


class WeatherScenarios(Method):
    """A regression of load on temperature and the calendar, driven by the weather of earlier years.

    Where the temperature is known for the window, that is used instead.
    """

    shift: Duration = Duration("10d")
    """How far from the same date the earlier years' weather is taken."""
    half_life: Span = Duration("2y")
    """The age at which an outcome counts half in the regression."""
    holidays: Place | None = None
    """Whose public holidays to mark: "DE", "US-MA", or "none". By default, those of `[data]`."""

    def needs(self, context: Context) -> Needs:
        columns = required_temperatures(context)
        if context.step.typical <= _DAY_US and _DAY_US % context.step.typical:
            raise RollcastError(f"it needs a step that divides a day, and the data's is {context.step}")
        return Needs(
            history="2w",
            longest_step="1d",
            columns=columns,
            notes=Holidays.of(context, self.holidays).notes,
            per_unit=True,
        )

    def fit(self, view: View) -> None:
        forget_wild(view)
        days, temperatures, outcomes = elapsed_days(view), mean_temperature(view), view.values()
        if not (rows := ~np.isnan(temperatures + outcomes)).any():
            raise RollcastError(
                f"series '{view.series}' has no outcome with a temperature "
                f"({', '.join(temperature_columns(view.context))}) before {view.origin}."
            )
        self.normal_ = Normal(days, temperatures)
        means = running_means(_bridged(temperatures, self.normal_(days)), view.context.step.hours)
        weights = np.exp2(np.maximum((days[rows] - days[rows].max()) * 24 / self.half_life.hours, -20))
        self.response_ = Response(
            days[rows],
            Holidays.of(view.context, self.holidays).marks(elapsed_days(view))[rows],
            means[rows],
            outcomes[rows],
            weights,
        )

    def predict(self, view: View) -> Forecast:
        forget_wild(view)
        days, holidays, window = (
            elapsed_days(view),
            Holidays.of(view.context, self.holidays).marks(elapsed_days(view)),
            view.window_rows().positions,
        )
        step, stop = view.context.step, window[-1] + 1
        temperatures, normals = mean_temperature(view)[:stop], self.normal_(days[:stop])
        bridged, unknown = _bridged(temperatures, normals), _first_unknown(temperatures)

        runs = bridged[None, unknown:]
        if unknown < stop:
            anomalies, reach = temperatures - normals, self.shift.hours / 24
            runs = normals[unknown:] + continuations(
                anomalies, unknown, stop - unknown, _DAY_US // step.typical, reach
            )
        first = max(min(unknown, window[0]) - round(MEMORY / step.hours), 0)
        loads = []
        for run in runs:
            means = running_means(np.r_[bridged[first:unknown], run], step.hours)[window - first]
            loads.append(self.response_.predict(days[window], holidays[window], means))

        fitted = self.response_.predict(days[:stop], holidays[:stop], running_means(bridged, step.hours))
        errors = np.where(np.isnan(temperatures), np.nan, view.values()[:stop] - fitted)
        start = min(_first_unknown(errors), window[0])
        noise = continuations(errors, start, stop - start, _DAY_US // step.typical, _ERROR_REACH)[
            :, window - start
        ]
        draws = np.arange(len(runs) * -(-_SAMPLES // len(runs)))
        shuffled = np.random.default_rng(view.seed).permutation(len(draws)) * len(noise) // len(draws)
        samples = np.array(loads)[draws % len(runs)] + noise[shuffled]
        return plausible(view, Forecast(samples=samples.T, notes={"weather scenarios": len(runs)}))


def _bridged(temperatures: Floats, normals: Floats) -> Floats:
    """Gaps take the normal plus an anomaly that is interpolated across them."""
    known = np.flatnonzero(~np.isnan(temperatures))
    if not len(known):
        return normals
    return normals + np.interp(np.arange(len(normals)), known, (temperatures - normals)[known])


def _first_unknown(values: Floats) -> int:
    """The position after the last value."""
    return int(np.flatnonzero(~np.isnan(values)).max(initial=-1)) + 1
