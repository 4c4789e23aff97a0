"""Scores a run's forecasts, and holds the statistics that compare scores. Nothing here writes to the workspace."""
