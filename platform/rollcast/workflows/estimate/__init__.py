"""How long a run would take: its work is counted, and each kind of work is timed in a small trial."""

from rollcast.workflows.estimate.total import Estimate, estimate_run

__all__ = ["Estimate", "estimate_run"]
