"""Turns the columns that give the time into one moment for each row."""
