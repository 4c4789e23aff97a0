"""A state-space model of the day's profile and its response to the covariates."""
