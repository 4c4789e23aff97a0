"""The methods' tests make thousands of plans, and neither install a plugin nor edit a built-in's code between them."""

import re
from functools import cache
from importlib.metadata import entry_points

import pytest

from rollcast.plugins.fingerprint import fingerprints

_entry_points, _fingerprints = cache(entry_points), {}


def _fingerprints_once(method, parameters, modules=()):
    """Only where the class and the text of the parameters say it all."""
    if modules or not re.match(r"rollcast_methods\.(?!own|adapters)", method.__module__):
        return fingerprints(method, parameters, modules)
    if (key := (method, repr(parameters))) not in _fingerprints:
        _fingerprints[key] = fingerprints(method, parameters)
    return dict(_fingerprints[key])


@pytest.fixture(autouse=True)
def unchanging_code(monkeypatch):
    monkeypatch.setattr("rollcast.plugins.registry.entry_points", _entry_points)
    monkeypatch.setattr("rollcast.plan.key_parts.fingerprints", _fingerprints_once)
