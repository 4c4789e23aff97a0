"""Smaller models, for tests that fit a method many times and do not judge its accuracy."""

from unittest import mock

from rollcast_methods.auto.method import Auto

SMALL = {
    "admm-rbf-qr": {"centres": 15, "select": 3},
    "boosted-qr": {"trees": 4, "folds": 2},
    "pooled-qr": {"networks": 1, "width": 8, "passes": 2},
    "neural-qr": {"networks": 1, "width": 8, "steps": 30},
    "fleet-qr": {"networks": 1, "width": 8, "steps": 30},
    "kde-w": {"validation": "2d"},
    "ckd-w": {"validation": "2d", "decay": 0.95},
    "ckd-t": {"validation": "2d"},
    "kde-hybrid": {"validation": "2d", "windows": 2},
}
_INNER_ORIGINS = 3


def small_auto():
    """A context or decorator in which `auto` picks its usual members, but small, and has a short inner backtest."""
    expand = Auto.expand

    def shrunk(table):
        small = SMALL.get(table["use"], {})
        if "inner_origins" in table:
            small = {"inner_origins": min(table["inner_origins"], _INNER_ORIGINS)}
        return table | small

    return mock.patch.object(
        Auto, "expand", lambda self, view: {name: shrunk(table) for name, table in expand(self, view).items()}
    )
