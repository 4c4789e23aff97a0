"""What the jobs hand on to scoring: a run's stored forecasts and its failures."""
