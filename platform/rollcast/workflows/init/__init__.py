"""Proposes a spec for a data file."""

from rollcast.workflows.init.propose import propose_spec

__all__ = ["propose_spec"]
