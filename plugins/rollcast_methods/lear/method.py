"""LEAR, the lasso-estimated autoregression.

Lago, Marcjasz, De Schutter and Weron (2021), "Forecasting day-ahead electricity prices: a review of
state-of-the-art algorithms, best practices and an open-access benchmark". Each hour of the window has its own
lasso on every hour of the target 1, 2, 3 and 7 days back, every hour of the covariates on the day and 1 and 7
days back, and the weekday. Values are scaled by their median and MAD and passed through asinh. The forecast
is the mean over several calibration windows. The quantiles are ours: they come from leave-one-out errors.
"""

from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from rollcast import Context, Duration, Floats, Forecast, Method, Needs, RollcastError, View
from rollcast_methods.lear.lasso import fit_lasso, left_out_fits
from rollcast_methods.lear.samples import Samples
from rollcast_methods.toolkit.gaps import Cells, Filler, dead_columns, latest
from rollcast_methods.toolkit.holidays import Holidays
from rollcast_methods.toolkit.plausible import plausible
from rollcast_methods.toolkit.quantiles import mixed
from rollcast_methods.toolkit.relevance import Relevance
from rollcast_methods.toolkit.scaling import Bounds
from rollcast_methods.toolkit.transforms import Transform
from rollcast_methods.toolkit.wild import forget_wild

_LONGEST_HORIZON = Duration("1w")
_LEAST_SAMPLES = 14  # a calibration window is lengthened until it holds so many
_ERROR_SAMPLES = 182
_INDICATOR = 2.0  # an indicator's spread is then near that of the other inputs


class Lear(Method):
    """A lasso for each time of the day on the last days' profiles, made for day-ahead prices (Lago et al. 2021).

    Its quantiles come from its leave-one-out errors at the latest origins.
    """

    windows: list[Duration] = Field(
        default=list(map(Duration, ["56d", "84d", "1092d", "1456d"])), min_length=1
    )
    """The spans of history on which models are fitted. Their forecasts are averaged."""
    columns: list[str] | None = None
    """The covariates. By default, all that are known for the window."""
    relevant_only: bool = False
    """Leaves out the covariates that show no bearing on the target at a fit."""

    def needs(self, context: Context) -> Needs:
        if context.horizon.typical > _LONGEST_HORIZON.typical:
            raise RollcastError(
                f"it fits a model for each time in the window, so it takes a horizon of {_LONGEST_HORIZON} at "
                f"most, not {context.horizon}. Use `linear-qr` for longer ones"
            )
        for name in self.columns or ():
            if name in context.columns and not context.columns[name].ahead:
                raise RollcastError(f"`columns`: '{name}' is not known for the window. Remove it")
        days = 7 + int(np.ceil((context.gap.hours + 3 * context.horizon.hours) / 24))
        return Needs(
            history=f"{days}d",
            longest_step="1d",
            columns=context.covariates() if self.relevant_only else self._covariates(context),
            notes=_holidays(context).notes,
            per_unit=True,
        )

    def fit(self, view: View) -> None:
        forget_wild(view)
        unused = [*Relevance.of(view).doubtful, *dead_columns(view)] if self.relevant_only else []
        self.covariates_ = [name for name in self._covariates(view.context) if name not in unused]
        inputs, cells, calendar, outcomes, ages = self._training(view)
        if np.isnan(inputs).any():
            inputs = Filler(inputs, cells).expected(inputs, cells)
        counts = {max(int((ages <= window.hours).sum()), _LEAST_SAMPLES) for window in self.windows}
        self.models_: list[_Model] = []
        left_out = np.full(
            (len(counts), min(_ERROR_SAMPLES, max(counts), len(ages)), outcomes.shape[1]), np.nan
        )
        for fits, count in zip(left_out, sorted(counts), strict=True):
            model = _Model(inputs[-count:], calendar[-count:], outcomes[-count:])
            fits[-count:] = model.left_out(inputs[-count:], calendar[-count:], outcomes[-count:], len(fits))
            self.models_.append(model)
        self.scale_ = self.models_[-1].outcome_scale
        errors = self.scale_.apply(outcomes[-left_out.shape[1] :]) - self.scale_.apply(
            np.nanmean(left_out, axis=0)
        )
        self.offsets_ = _error_quantiles(errors, view.levels)

    def predict(self, view: View) -> Forecast:
        forget_wild(view)
        rows = view.window_rows()
        samples = Samples(view, rows)
        stretches = samples.inputs(self.covariates_)
        inputs, calendar = (
            np.hstack([values for _, values in stretches]),
            samples.calendar(_holidays(view.context)),
        )
        notes: dict[str, Any] = {"penalties": [float(f"{model.lasso.penalty:.2g}") for model in self.models_]}
        if filled := sorted({name for name, values in stretches if np.isnan(values).any()}):
            notes["filled in the window"] = filled
            inputs = Filler(*self._training(view)[:2]).scenarios(inputs, latest(samples.cells()))[:, 0]
        points = np.mean([model.predict(inputs, calendar) for model in self.models_], axis=0)
        quantiles = self.scale_.undo(self.scale_.apply(points)[:, None] + self.offsets_).mT
        places = samples.places(rows)
        forecast = Forecast(
            point=points.mean(axis=0)[places], quantiles=mixed(quantiles[:, places], view), notes=notes
        )
        return plausible(view, forecast)

    def _covariates(self, context: Context) -> list[str]:
        if self.columns is not None:
            return self.columns
        return sorted(set(context.covariates(ahead=True)) - set(context.covariates("capacity")))

    def _training(self, view: View) -> tuple[Floats, Cells, Floats, Floats, Floats]:
        """The inputs, cells, calendar, outcomes and age in hours of each usable sample, oldest first."""
        if len(rows := view.training_rows()):
            samples = Samples(view, rows)
            outcomes, usable = samples.outcomes()
            ages = ((view.origin - samples.origins) / pd.Timedelta(hours=1)).to_numpy()
            inputs = np.hstack([values for _, values in samples.inputs(self.covariates_)])
            # The first week has no week before it. It is used only if little else is there.
            settled = usable & (samples.origins >= view.times[0] + pd.Timedelta(days=7))
            usable = settled if settled.sum() >= _LEAST_SAMPLES else usable
            if usable.sum() >= 2:
                ages = ages[usable] - ages[usable].min() + view.context.step.hours
                calendar = samples.calendar(_holidays(view.context))
                return inputs[usable], samples.cells(usable), calendar[usable], outcomes[usable], ages
        raise RollcastError(
            f"series '{view.series}' has fewer than two earlier windows with known outcomes at {view.origin}. "
            "Start the schedule later, or lengthen `train`."
        )


class _Model:
    """The lassos of one calibration window."""

    def __init__(self, inputs: Floats, calendar: Floats, outcomes: Floats) -> None:
        self.input_scale, self.outcome_scale = (
            Transform.fit("asinh", inputs),
            Transform.fit("asinh", outcomes),
        )
        self.bounds = Bounds.fit(self.input_scale.apply(inputs))
        scaled = self.outcome_scale.apply(outcomes)
        self.lasso = fit_lasso(self._design(inputs, calendar), scaled)
        # sinh would turn a modest overshoot into an absurd price.
        self.limits = scaled.min() - 1, scaled.max() + 1

    def predict(self, inputs: Floats, calendar: Floats) -> Floats:
        return self._restore(self.lasso.predict(self._design(inputs, calendar)))

    def left_out(self, inputs: Floats, calendar: Floats, outcomes: Floats, count: int) -> Floats:
        design, scaled = self._design(inputs, calendar), self.outcome_scale.apply(outcomes)
        return self._restore(left_out_fits(self.lasso, design, scaled, count))

    def _design(self, inputs: Floats, calendar: Floats) -> Floats:
        calendar = np.broadcast_to(calendar, (len(inputs), calendar.shape[1]))
        return np.hstack([self.bounds(self.input_scale.apply(inputs)), _INDICATOR * calendar])

    def _restore(self, scaled: Floats) -> Floats:
        return self.outcome_scale.undo(scaled.clip(*self.limits))


def _holidays(context: Context) -> Holidays:
    return Holidays.of(context, guess=context.kind not in ("wind", "solar"))


def _error_quantiles(errors: Floats, levels: Floats) -> Floats:
    """Quantiles (Q, k) of `errors` (n, k), whose columns each have a size of their own but share a shape."""
    sizes = np.abs(errors).mean(axis=0)
    if not sizes.any():
        return np.zeros((len(levels), len(sizes)))
    return np.outer(np.quantile(errors[:, sizes > 0] / sizes[sizes > 0], levels), sizes)
