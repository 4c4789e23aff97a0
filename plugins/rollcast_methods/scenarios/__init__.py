"""Regressions on the calendar and the temperature, run on the weather and the errors of earlier years."""
