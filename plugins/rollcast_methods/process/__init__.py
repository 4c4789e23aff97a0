"""A Gaussian process from the last days' profiles to the whole window."""
