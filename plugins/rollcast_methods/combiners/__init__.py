"""Methods whose inputs are other methods' stored forecasts."""
