"""Proposes a spec for a data file."""

from rollcast.workflows.init.propose import propose_spec
from rollcast.workflows.init.writing import in_ascii

__all__ = ["in_ascii", "propose_spec"]
