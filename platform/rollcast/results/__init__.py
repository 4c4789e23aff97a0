"""Scores a run, and reads finished runs back."""
