"""Quantile regressions on the shared features."""
