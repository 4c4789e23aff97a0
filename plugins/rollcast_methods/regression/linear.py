"""Linear quantile regression (Koenker and Bassett 1978): q_τ(x) = b_τ + x·θ_τ."""

from rollcast_methods.regression.base import BasisRegression


class LinearQR(BasisRegression):
    """Linear quantile regression on the features.

    Each level has its own coefficients, so the spread can grow with an input, but only in a straight line.
    """
