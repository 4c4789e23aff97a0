"""Finds and opens files and frames, and hands on their cells under column names."""
