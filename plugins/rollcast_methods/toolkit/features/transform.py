"""Increasing transforms of the target. Quantiles pass through them unharmed."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from rollcast import Floats, RollcastError

TransformName = Literal["none", "log", "asinh"]

_LARGEST_EXPONENT = 200.0


@dataclass(frozen=True)
class Transform:
    name: TransformName
    centre: float = 0.0
    scale: float = 1.0

    @classmethod
    def fit(cls, name: TransformName, outcomes: Floats) -> Self:
        """For asinh, the median and a robust standard deviation set where the curve starts to bend."""
        if name != "asinh":
            return cls(name)
        centre = float(np.median(outcomes))
        deviations = np.abs(outcomes - centre)
        return cls(name, centre, float(1.4826 * np.median(deviations) or deviations.mean() or 1))

    def apply(self, values: Floats) -> Floats:
        if self.name == "asinh":
            return np.arcsinh((values - self.centre) / self.scale)
        if self.name == "none":
            return values
        if np.any(values <= 0):
            raise RollcastError(
                f'features.transform: "log" needs outcomes above zero, but one is {np.nanmin(values):g}. '
                'Use "asinh", which takes any sign.'
            )
        return np.log(values)

    def undo(self, values: Floats) -> Floats:
        if self.name == "none":
            return values
        values = np.clip(values, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        return np.exp(values) if self.name == "log" else self.centre + self.scale * np.sinh(values)
