"""Puts rows on one regular grid, with one row for each series and interval."""
