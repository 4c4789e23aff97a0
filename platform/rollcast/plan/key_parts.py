"""What a method's forecasts depend on, apart from the data."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import cloudpickle

from rollcast.data.digest import digest
from rollcast.methods.method import Method, Needs
from rollcast.methods.panel import Panel
from rollcast.plugins.fingerprint import code_fingerprint
from rollcast.spec.methods import MethodSpec
from rollcast.time import Duration


def key_parts(
    spec: MethodSpec, candidates: list[Method], needs: Needs, refit: Duration | str | None, panel: Panel
) -> dict[str, str]:
    tuning = spec.tune and (spec.tune.origins, spec.tune.metric, refit)
    return {
        "code": code_fingerprint(type(candidates[0]), needs.libraries),
        "parameters": digest(plain([candidate.model_dump() for candidate in candidates]), tuning, spec.seed),
        "task": digest(replace(panel.context, series=()), panel.cadence.every, panel.train),
    }


def plain(value: Any) -> Any:
    """A value whose `repr` is complete and the same in every process."""
    if isinstance(value, Mapping):
        return [(plain(key), plain(item)) for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(repr(plain(item)) for item in value)
    if isinstance(value, str | int | float | Duration | None):
        return value
    return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
