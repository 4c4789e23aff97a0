"""The contract with methods, as named checks that any method can be put through."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rollcast.errors import RollcastError, suggest
from rollcast.workflows.conformance.checks import CHECKS
from rollcast.workflows.conformance.trial import Broken, NotApplicable, Subject, enrol


def check_method(
    use: str | type, parameters: Mapping[str, Any] | None = None, *, only: Sequence[str] | None = None
) -> None:
    """Runs the checks of `rollcast plugin check` on a method's name or class, or `only` those named.

    Raises `AssertionError` with each check that failed. A required parameter that is not given takes the first
    of its field's `examples`.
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
) -> Iterator[tuple[str, str, str]]:
    """Each check's name, its status (passed, skipped or FAILED) and the reason."""
    for name in only or ():
        if name not in CHECKS:
            raise RollcastError(f"There is no check '{name}'. {suggest(name, CHECKS)}")
    with enrol(use, dict(parameters or {}), isolated) as subject:
        for name in only or CHECKS:
            yield name, *_run(name, subject)


def _run(name: str, subject: Subject) -> tuple[str, str]:
    try:
        CHECKS[name](subject)
    except NotApplicable as reason:
        return "skipped", str(reason)
    except Broken as fault:
        return "FAILED", str(fault)
    return "passed", ""
