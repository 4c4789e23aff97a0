"""Load from a regression on temperature, driven by the weather of earlier years."""
