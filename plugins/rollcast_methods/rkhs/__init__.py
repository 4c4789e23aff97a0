"""On-line quantile regression in a reproducing kernel Hilbert space."""
