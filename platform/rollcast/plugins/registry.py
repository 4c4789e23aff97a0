"""The installed plugins, and the method class that a `use` names."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pluggy

from rollcast.errors import RollcastError, describe, suggest
from rollcast.methods.method import Method
from rollcast.plugins import hooks
from rollcast.plugins.local import import_file, make_portable
from rollcast.scores.metric import Metric

if TYPE_CHECKING:
    import pandas as pd

GROUP = "rollcast"


@dataclass
class Registry:
    """pluggy lets one plugin's error through to the host, so each is loaded and asked on its own."""

    manager: pluggy.PluginManager
    offers: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each method name, the class or its import path by package."""
    metrics: dict[str, Metric] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    """What went wrong with the plugins that are left out."""

    @classmethod
    def discover(cls) -> Registry:
        registry = cls(pluggy.PluginManager(GROUP))
        registry.manager.add_hookspecs(hooks)
        for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.value):
            package = entry.dist.name if entry.dist else entry.module
            try:
                registry.add(entry.load(), package, entry.value)
            except (Exception, SystemExit) as error:
                registry.problems.append(
                    f"The plugin {entry.value} of the package {package} is left out: {describe(error)}. "
                    "Update or uninstall that package."
                )
        return registry

    def add(self, plugin: object, package: str, name: str) -> None:
        methods = dict(getattr(plugin, "rollcast_methods", dict)())
        metrics = dict(getattr(plugin, "rollcast_metrics", dict)())
        for key, metric in metrics.items():
            if not isinstance(metric, Metric) or key in self.metrics:
                raise ValueError(f"its metric '{key}' must be a rollcast.Metric with a name of its own")
        self.manager.register(plugin, f"{package} ({name})")
        self.metrics |= metrics
        for key, method in methods.items():
            self.offers.setdefault(key, {})[package] = method

    @property
    def readers(self) -> list[Callable[[Path], pd.DataFrame | None]]:
        def guarded(plugin: str, function: Callable[..., Any]) -> Callable[[Path], pd.DataFrame | None]:
            def read(path: Path) -> pd.DataFrame | None:
                try:
                    return function(path=path)
                except Exception as error:
                    raise RollcastError(
                        f"{path}: the reader of {plugin} failed: {describe(error)}"
                    ) from error

            return read

        return [guarded(plugin, function) for plugin, function in self.implementations("rollcast_read")]

    def implementations(self, hook: str) -> Iterator[tuple[str, Callable[..., Any]]]:
        """Each plugin's name and function for a hook. A function takes all of the hook's arguments by name."""
        for each in getattr(self.manager.hook, hook).get_hookimpls():
            yield (
                each.plugin_name,
                lambda _each=each, **given: _each.function(*map(given.get, _each.argnames)),
            )

    def method(self, use: str | type, folder: Path = Path()) -> type[Method]:
        """The class for a registered name, "file.py:Class" (under `folder`) or "package.module:Class"."""
        found = self._offer(use) if isinstance(use, str) and ":" not in use else use
        if isinstance(found, str):
            found = _import_class(found, folder)
        if not (isinstance(found, type) and issubclass(found, Method)):
            raise RollcastError(f"{use!r} is not a method: its class must extend rollcast.Method.")
        if found is use:
            make_portable(found)
        return found

    def _offer(self, name: str) -> Any:
        if name not in self.offers:
            hint = (
                'Name its class too, as in "file.py:Class".'
                if name.endswith(".py")
                else suggest(name, self.offers)
            )
            raise RollcastError(" ".join([f"there is no method '{name}'. {hint}", *self.problems]))
        if len(offers := self.offers[name]) > 1:
            paths = [
                each if isinstance(each, str) else f"{each.__module__}:{each.__name__}"
                for each in offers.values()
            ]
            raise RollcastError(
                f"the packages {' and '.join(offers)} both offer a method '{name}'. "
                f"Uninstall one, or name the class: {' or '.join(paths)}."
            )
        return next(iter(offers.values()))


def _import_class(path: str, folder: Path) -> Any:
    home, _, name = path.rpartition(":")
    try:
        module = import_file(folder / home) if home.endswith(".py") else import_module(home)
    except (Exception, SystemExit) as error:
        raise RollcastError(f"cannot import {home}: {describe(error)}.") from error
    if not hasattr(module, name):
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        raise RollcastError(f"{home} has no class '{name}'. {suggest(name, classes)}")
    return getattr(module, name)
