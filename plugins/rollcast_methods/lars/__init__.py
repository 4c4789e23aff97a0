"""Least angle regression on generated features, with spike removal."""
