"""Methods that bring in the user's own models and forecasts."""
