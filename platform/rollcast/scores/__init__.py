"""Scores of forecasts, and statistics that compare them."""
