"""An ensemble of small networks that give quantiles, trained side by side as one stack of matrices.

Each has two hidden layers of ReLUs, sharp or rounded, and a linear path from the inputs to all levels alike, which
lets it follow inputs beyond those it has seen. Adam with decoupled weight decay minimises the pinball loss.
Forecasts use a running mean of the weights, which is steadier than the last step's.
"""

from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from rollcast import Bools, Floats, Ints

LEVELS = np.array([0.01, 0.03, 0.07, 0.15, 0.25, 0.37, 0.5, 0.63, 0.75, 0.85, 0.93, 0.97, 0.99], np.float32)

_MOMENTUM, _MEMORY = 0.9, 0.99  # Adam's β₁ and β₂
_AVERAGING = 0.03


class Networks:
    """E networks from p inputs to `LEVELS`. The weights are three layers' matrices and biases, then the path.

    `rounding` is the half-width over which each ReLU's corner is rounded off. Smooth networks fit less noise.
    """

    def __init__(
        self, count: int, inputs: int, width: int, random: np.random.Generator, rounding: float = 0
    ) -> None:
        self.rounding, weights = rounding, []
        for before, after in pairwise([inputs, width, width, len(LEVELS)]):
            weights += [random.normal(0, before**-0.5, (count, before, after)), np.zeros((count, 1, after))]
        weights[-2] *= 0.1
        weights[-1] += 0.5 * ndtri(LEVELS)
        self.weights = [each.astype(np.float32) for each in (*weights, np.zeros((count, inputs, 1)))]
        self.averages = [each.copy() for each in self.weights]
        self.moments = [(np.zeros_like(each), np.zeros_like(each)) for each in self.weights]
        self.steps = 0

    def predict(self, inputs: Floats, network: int | slice = slice(None)) -> Floats:
        """The quantiles (E, n, Q) that the networks give for `inputs` (n, p), or one network's (n, Q)."""
        return forward([each[network] for each in self.averages], inputs, self.rounding)[0][-1]

    def train(
        self,
        inputs: Floats,
        outcomes: Floats,
        batches: Ints,
        rates: Floats,
        decay: float,
        sparsity: float = 0,
    ) -> None:
        """Takes a step at each of `rates` (steps,), on the rows that `batches` (steps, E, size) name.

        `sparsity` draws the weights on the inputs towards 0 by that share of the rate, as a lasso would.
        """
        for rows, rate in zip(batches, rates.tolist(), strict=True):
            self.steps += 1
            stride = rate * (1 - _MEMORY**self.steps) ** 0.5 / (1 - _MOMENTUM**self.steps)
            slopes = gradients(self.weights, inputs[rows], outcomes[rows], self.rounding)
            for weight, average, (mean, square), slope in zip(
                self.weights, self.averages, self.moments, slopes, strict=True
            ):
                # The tiny terms keep an idle unit's numbers out of the denormal range, which is slow.
                mean += (1 - _MOMENTUM) * (slope - mean) + 1e-20
                square += (1 - _MEMORY) * (slope * slope - square) + 1e-18
                if weight.shape[1] > 1:
                    weight *= 1 - rate * decay
                weight -= stride * mean / np.sqrt(square)
                if sparsity and (weight is self.weights[0] or weight is self.weights[-1]):
                    weight -= weight.clip(-rate * sparsity, rate * sparsity)
                average += _AVERAGING * (weight - average)


def weighted_batches(weights: Floats, shape: tuple[int, ...], random: np.random.Generator) -> Ints:
    """Row numbers, drawn in proportion to their `weights`."""
    totals = weights.cumsum(dtype=float)
    # In order, the search takes a tenth of the time.
    drawn = np.searchsorted(totals, np.sort(random.random(np.prod(shape))) * totals[-1])
    return random.permutation(drawn).reshape(shape)


def forward(
    weights: list[Floats], inputs: Floats, rounding: float = 0
) -> tuple[list[Floats], list[Floats | Bools]]:
    """The values of each layer, from the inputs to the quantiles, and the slopes of the hidden layers' units."""
    first, first_slopes = _activate(inputs @ weights[0] + weights[1], rounding)
    second, second_slopes = _activate(first @ weights[2] + weights[3], rounding)
    quantiles = second @ weights[4] + weights[5] + inputs @ weights[6]
    return [inputs, first, second, quantiles], [first_slopes, second_slopes]


def _activate(values: Floats, rounding: float) -> tuple[Floats, Floats | Bools]:
    """A ReLU and its slope. Rounded, it is the hyperbola (x + √(x² + r²) − r) / 2."""
    if not rounding:
        return np.maximum(values, 0), values > 0
    roots = np.sqrt(values * values + rounding**2)
    halves = (values + roots) / 2
    return halves - rounding / 2, halves / roots


def gradients(weights: list[Floats], inputs: Floats, outcomes: Floats, rounding: float = 0) -> list[Floats]:
    """Of the pinball loss on `inputs` (E, n, p) and `outcomes` (E, n): its sum over levels, mean over rows."""
    (*layers, quantiles), unit_slopes = forward(weights, inputs, rounding)
    slope = ((quantiles > outcomes[..., None]) - LEVELS) / outcomes.shape[1]
    found = [inputs.mT @ slope.sum(axis=2, keepdims=True)]
    for depth in (2, 1, 0):
        found = [layers[depth].mT @ slope, slope.sum(axis=1, keepdims=True), *found]
        if depth:
            slope = (slope @ weights[2 * depth].mT) * unit_slopes[depth - 1]
    return found
