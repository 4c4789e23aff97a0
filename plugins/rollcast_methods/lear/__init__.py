"""The lasso-estimated autoregression of Lago et al. (2021)."""
