"""What a run adds to the record of issued forecasts."""

import numpy as np

from rollcast.plan.plan import Plan
from rollcast.results.details import Details
from rollcast.store.record import record_issue, record_outcomes
from rollcast.store.workspace import Workspace
from rollcast.time import HOUR
from rollcast.time.now import now, utc_now


def add_to_record(plan: Plan, details: Details, workspace: Workspace, run: int) -> None:
    if plan.issues:
        origin = int(plan.schedule.origins[-1])
        record_issue(workspace, run, details, plan.ranked, origin, utc_now(), is_late(plan))
        record_outcomes(workspace, plan.inputs.spec.name, plan.inputs.dataset)


def is_late(plan: Plan) -> bool:
    """Whether the last window has begun. One that begins at its origin allows a step for the work, up to an hour."""
    cadence, origin = plan.schedule.cadence, int(plan.schedule.origins[-1])
    [start], _ = cadence.windows(np.array([origin]))
    return now(cadence.clock) > max(int(start), origin + min(plan.panel.grid.step.typical, HOUR))
