"""Turns the other columns into numbers and the names of series."""
