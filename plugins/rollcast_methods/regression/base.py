"""What the quantile regressions share: features in, a basis of them, and one solver for all levels."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator

from rollcast import Context, Duration, Floats, Forecast, Method, Needs, Rows, View
from rollcast_methods.regression.night import find_night
from rollcast_methods.toolkit.admm import fit_quantiles
from rollcast_methods.toolkit.features import Features, Term


@dataclass(frozen=True)
class Scaler:
    """Gives each column the mean 0 and the deviation 1. One that was constant in training stays 0."""

    means: Floats
    factors: Floats

    @classmethod
    def fit(cls, inputs: Floats) -> Self:
        varies = np.ptp(inputs, axis=0) > 1e-9 * np.abs(inputs).max(axis=0)
        return cls(inputs.mean(axis=0), varies / np.where(varies, inputs.std(axis=0), 1))

    def __call__(self, inputs: Floats) -> Floats:
        return (inputs - self.means) * self.factors


class OnFeatures(Method):
    """A method that learns from the shared features."""

    features: Features = Features()
    """The inputs, as a table. By default they follow from the kind of target, the columns and the window."""
    half_life: Duration | None = None
    """The age at which a training row counts half. By default, all rows count alike."""

    @field_validator("half_life")
    @classmethod
    def _above_zero(cls, half_life: Duration | None) -> Duration | None:
        if half_life is not None and not half_life:
            raise ValueError("must be longer than zero")
        return half_life

    def needs(self, context: Context) -> Needs:
        return self.features.needs(context)

    def _weights(self, view: View, rows: Rows) -> Floats:
        """The rows' weights (n,), whose mean is 1."""
        if not self.half_life:
            return np.ones(len(rows))
        ages = (rows.positions.max() - rows.positions) * view.context.step.hours
        weights = 0.5 ** np.minimum(ages / self.half_life.hours, 20)
        return weights / weights.mean()


class BasisRegression(OnFeatures):
    """Quantiles that are linear in a basis of the standardised inputs. Subclasses choose the basis."""

    penalty: float = Field(1.0, ge=0, allow_inf_nan=False)
    """The ridge penalty, against the sum of the standardised outcomes' pinball losses."""

    def fit(self, view: View) -> None:
        self.design = design = self.features.fit(view)
        self.night = find_night(view, design)
        day = ~self.night.covers(view, design.rows, design.inputs)
        self.scaler = Scaler.fit(design.inputs[day])
        inputs, outcomes = self.scaler(design.inputs[day]), design.outcomes[day]
        self.choices = self._choose_basis(inputs, outcomes, design.terms, view.seed)
        weights = self._weights(view, design.rows[day])
        self.model = fit_quantiles(
            self._basis(inputs), outcomes, view.levels, penalty=self.penalty, weights=weights
        )
        design.forget_training()

    def predict(self, view: View) -> Forecast:
        inputs = self.design.window(view)
        quantiles = self.model.predict(self._basis(self.scaler(inputs)))
        quantiles[self.night.covers(view, view.window_rows(), inputs)] = self.night.quantiles
        notes = self.choices | self.design.window_notes(view)
        return Forecast(quantiles=self.design.restore(quantiles), notes=notes)

    def _choose_basis(self, inputs: Floats, outcomes: Floats, terms: list[Term], seed: int) -> dict[str, Any]:
        """Learns the basis from the training rows, and returns notes on it."""
        return {}

    def _basis(self, inputs: Floats) -> Floats:
        return inputs
