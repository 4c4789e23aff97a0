"""Load under the weather of earlier years.

A regression gives the load for any run of temperatures. It is driven by many runs: the seasonal normal plus
the anomalies of earlier years around the same date, pulled toward the present anomaly. Its own past errors,
treated in the same way, are added to each.
"""

import numpy as np
import pandas as pd

from rollcast import Context, Duration, Floats, Forecast, Method, Needs, RollcastError, View
from rollcast_methods.scenarios.paths import continuations
from rollcast_methods.scenarios.response import MEMORY, Response, covers_a_year, days_of, running_means, waves
from rollcast_methods.toolkit.features.calendar import Place, holiday_days
from rollcast_methods.toolkit.features.defaults import default_holidays
from rollcast_methods.toolkit.fields import Span

_SAMPLES = 1000
_ERROR_REACH = 30  # days
_DAY = Duration("1d").typical


class WeatherScenarios(Method):
    """A regression of load on temperature and the calendar, driven by the weather of earlier years.

    Where the temperature is known for the window, that is used instead.
    """

    shift: Duration = Duration("10d")
    """How far from the same date the earlier years' weather is taken."""
    half_life: Span = Duration("2y")
    """The age at which an outcome counts half in the regression."""
    holidays: Place | None = None
    """Whose public holidays to mark: "DE", "US-MA", or "none". By default, the time zone's."""

    def needs(self, context: Context) -> Needs:
        if not (columns := _temperature_columns(context)):
            raise RollcastError(
                "it needs a temperature. Declare such a column in [data], and name it in "
                '`roles = { temperature = "..." }` unless its name tells'
            )
        if context.step.typical <= _DAY and _DAY % context.step.typical:
            raise RollcastError(f"it needs a step that divides a day, and the data's is {context.step}")
        return Needs(history="2w", longest_step="1d", columns=columns)

    def fit(self, view: View) -> None:
        days, temperatures, outcomes = days_of(view.wall_times), _temperatures(view), view.values()
        measured = ~np.isnan(temperatures)
        if not (rows := measured & ~np.isnan(outcomes)).any():
            raise RollcastError(
                f"series '{view.series}' has no outcome with a temperature "
                f"({', '.join(_temperature_columns(view.context))}) before {view.origin}."
            )
        self.yearly = covers_a_year(days[measured])
        terms = self._normal_terms(days)
        known = terms[measured]
        self.normal = np.linalg.lstsq(known.T @ known, known.T @ temperatures[measured], rcond=1e-10)[0]
        means = running_means(_bridged(temperatures, terms @ self.normal), view.context.step.hours)
        weights = np.exp2(np.maximum((days[rows] - days[rows].max()) * 24 / self.half_life.hours, -20))
        self.response = Response(days[rows], self._holidays(view)[rows], means[rows], outcomes[rows], weights)

    def predict(self, view: View) -> Forecast:
        days, holidays, window = days_of(view.wall_times), self._holidays(view), view.window_rows().positions
        step, stop = view.context.step, window[-1] + 1
        temperatures, normals = _temperatures(view)[:stop], self._normal_terms(days[:stop]) @ self.normal
        bridged, unknown = _bridged(temperatures, normals), _first_unknown(temperatures)

        runs = bridged[None, unknown:]
        if unknown < stop:
            anomalies, reach = temperatures - normals, self.shift.hours / 24
            runs = normals[unknown:] + continuations(
                anomalies, unknown, stop - unknown, _DAY // step.typical, reach
            )
        first = max(min(unknown, window[0]) - round(MEMORY / step.hours), 0)
        loads = []
        for run in runs:
            means = running_means(np.r_[bridged[first:unknown], run], step.hours)[window - first]
            loads.append(self.response.predict(days[window], holidays[window], means))

        fitted = self.response.predict(days[:stop], holidays[:stop], running_means(bridged, step.hours))
        errors = np.where(np.isnan(temperatures), np.nan, view.values()[:stop] - fitted)
        start = min(_first_unknown(errors), window[0])
        noise = continuations(errors, start, stop - start, _DAY // step.typical, _ERROR_REACH)[
            :, window - start
        ]
        draws = np.arange(len(runs) * -(-_SAMPLES // len(runs)))
        shuffled = np.random.default_rng(view.seed).permutation(len(draws)) * len(noise) // len(draws)
        samples = np.array(loads)[draws % len(runs)] + noise[shuffled]
        return Forecast(samples=samples.T, notes={"weather scenarios": len(runs)})

    def _normal_terms(self, days: Floats) -> Floats:
        daily = np.column_stack([np.ones(len(days)), waves(days, 3)])
        if not self.yearly:
            return daily
        yearly = waves(days / 365.25, 2)
        return np.hstack([daily, yearly, *(yearly * daily[:, [column]] for column in (1, 4))])

    def _holidays(self, view: View) -> Floats:
        """Whether each time's day is a holiday, the day before one, or the day after: (n, 3)."""
        place = self.holidays or default_holidays(view.context, "load")
        if place is None or place == "none":
            return np.empty((len(view.times), 0))
        years = range(view.wall_times[0].year - 1, view.wall_times[-1].year + 2)
        days = np.floor(days_of(view.wall_times)).astype(int)
        return np.isin(days[:, None] + [0, 1, -1], holiday_days(place, years)).astype(float)


def _temperature_columns(context: Context) -> list[str]:
    return context.covariates("temperature", ahead=True) or context.covariates("temperature")


def _temperatures(view: View) -> Floats:
    """The mean of the stations that have a value, with each one's usual offset from the others taken off."""
    stations = np.column_stack([view.values(name) for name in _temperature_columns(view.context)])
    if stations.shape[1] == 1:
        return stations[:, 0]
    frame = pd.DataFrame(stations)
    offsets = frame.sub(frame.mean(axis=1), axis=0).mean()
    return (frame - offsets).mean(axis=1).to_numpy()


def _bridged(temperatures: Floats, normals: Floats) -> Floats:
    """Gaps take the normal plus an anomaly that is interpolated across them."""
    known = np.flatnonzero(~np.isnan(temperatures))
    if not len(known):
        return normals
    return normals + np.interp(np.arange(len(normals)), known, (temperatures - normals)[known])


def _first_unknown(values: Floats) -> int:
    """The position after the last value."""
    return int(np.flatnonzero(~np.isnan(values)).max(initial=-1)) + 1
