"""Finds plugins, and fingerprints their code."""
