"""The contract with methods, as named checks that any method can be put through."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from rollcast.errors import RollcastError, suggest
from rollcast.workflows.conformance.checks import CHECKS
from rollcast.workflows.conformance.dirty import ADVICE
from rollcast.workflows.conformance.trial import Broken, NotApplicable, Subject, enrol


def check_method(
    use: str | type, parameters: Mapping[str, Any] | None = None, *, only: Sequence[str] | None = None
) -> None:
    """Runs the checks of `rollcast plugin check` on a method's name or class, or `only` those named.

    Raises `AssertionError` with each check that failed. A required parameter that is not given takes the first
    of its field's `examples`. The checks on dirty inputs are advice, and are run only if they are named.
    """
    failures = [
        f"{name}: {remark}"
        for name, status, remark in run_checks(use, parameters, only)
        if status == "FAILED"
    ]
    if failures:
        raise AssertionError("\n".join(failures))


def run_checks(
    use: str | type,
    parameters: Mapping[str, Any] | None = None,
    only: Sequence[str] | None = None,
    isolated: bool = True,
    advice: bool = False,
) -> Iterator[tuple[str, str, str]]:
    """Each check's name, its status (passed, skipped or FAILED) and the reason.

    With `advice`, the checks on dirty inputs follow, and one that is not met has the status "advice".
    """
    every = CHECKS | ADVICE
    for name in only or ():
        if name not in every:
            raise RollcastError(f"There is no check '{name}'. {suggest(name, every)}")
    with enrol(use, dict(parameters or {}), isolated) as subject:
        for name in only or CHECKS:
            yield name, *_run(every[name], subject, "FAILED")
        for name in ADVICE if advice else ():
            yield name, *_run(every[name], subject, "advice")


def _run(check: Callable[[Subject], None], subject: Subject, unmet: str) -> tuple[str, str]:
    try:
        check(subject)
    except NotApplicable as reason:
        return "skipped", str(reason)
    except Broken as fault:
        return unmet, str(fault)
    return "passed", ""
