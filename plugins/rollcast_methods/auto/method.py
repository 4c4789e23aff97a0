"""A few suitable members, combined with weights learnt from what was known."""

from importlib import import_module

from rollcast import Context, Duration, Method, Needs, RollcastError, View
from rollcast_methods import rollcast_methods
from rollcast_methods.auto.calibration import calibration
from rollcast_methods.auto.inner import inner_backtest
from rollcast_methods.auto.rules import RULES
from rollcast_methods.auto.task import SMALL_FLEET, Table, Task

_TRUST_IN_LONG_WINDOWS = 0.3


class Auto(Method):
    """Picks a few methods that suit the task, and combines them. Start here.

    It chooses at the first origin, from the kind of target, the step, the window, the length of history and
    the columns. `rollcast check SPEC --expand` prints its choice, with the reasons, as spec text to edit.
    """

    def needs(self, context: Context) -> Needs:
        return Needs(screened=True, per_unit=True)

    def expand(self, view: View) -> dict[str, Table]:
        task, members, prior = Task.of(view), dict[str, Table](), []
        if not task.history:
            raise RollcastError(
                f"it needs a known outcome, but no '{view.context.target}' is known at the first origin, "
                f"{view.origin.isoformat()}. Start the schedule later, or add earlier data"
            )
        for rule in RULES:
            if not (weight := rule.prior(task)):
                continue
            table = rule.table(task)
            if needs := _needs(table, task.context):
                members[rule.name] = {"#": rule.reason + _joining(needs, task)} | table
                prior.append(weight)
        tables = members | {"mix": _mix(list(members), prior, task), "calibrated": calibration(task)}
        for name in tables.keys() - members.keys():
            tables[name] |= inner_backtest(task)
        last = tables[list(tables)[-1]]
        last["#"] = f"{last['#']}\n{task.described()}".strip()
        return tables


def _needs(table: Table, context: Context) -> Needs | None:
    """Those of this table's method, or None if it would refuse the task."""
    module, name = rollcast_methods()[table["use"]].split(":")
    method = getattr(import_module(module), name)
    parameters = {key: value for key, value in table.items() if key in method.model_fields}
    try:
        needs = method(**parameters).needs(context)
    except RollcastError:
        return None
    return (
        None if needs.longest_step and context.step.typical > Duration(needs.longest_step).typical else needs
    )


def _joining(needs: Needs, task: Task) -> str:
    if not needs.history or Duration(needs.history).hours <= task.history:
        return ""
    return (
        f"\nIt joins once there is {needs.history} of history. Pasted into a spec, it cannot start earlier."
    )


def _mix(members: list[str], prior: list[float], task: Task) -> Table:
    table: Table = {
        "#": "auto weights its members by their skill so far, and sets aside any that has just gone wrong.",
        "use": "online-crps",
        "of": members,
        "prior": prior,
        "watch": True,
        "refit": "never",
    }
    if not task.near:
        table["trust"] = _TRUST_IN_LONG_WINDOWS
    if 1 < task.series <= SMALL_FLEET:
        table["borrow"] = True
    return table
