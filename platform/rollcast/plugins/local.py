"""Imports a method from a file that is not installed."""

import hashlib
import sys
from pathlib import Path
from types import ModuleType

import cloudpickle


def import_file(path: Path) -> ModuleType:
    """Runs the file afresh. It and the modules that it imports from beside it travel to workers by value."""
    path = path.resolve()
    source = path.read_bytes()
    module = ModuleType(f"rollcast_local_{hashlib.sha256(source).hexdigest()[:12]}")
    module.__file__ = str(path)
    for name in [name for name in cloudpickle.list_registry_pickle_by_value() if _beside(name, path)]:
        del sys.modules[name]  # a neighbour may have been edited since it was imported
    before = set(sys.modules)
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(path.parent))
    try:
        exec(compile(source, path, "exec"), vars(module))
    finally:
        sys.path.remove(str(path.parent))
    for name in [module.__name__, *(name for name in set(sys.modules) - before if _beside(name, path))]:
        cloudpickle.register_pickle_by_value(sys.modules[name])
    return module


def is_local(module: str) -> bool:
    return module in cloudpickle.list_registry_pickle_by_value()


def make_portable(method: type) -> None:
    """Has a class travel to workers by value if they could not import its module, such as a test's."""
    for base in method.__mro__:
        module, top = sys.modules.get(base.__module__), base.__module__.partition(".")[0]
        if module and top != "__main__" and not any(finder.find_spec(top, None) for finder in sys.meta_path):
            cloudpickle.register_pickle_by_value(module)


def _beside(name: str, path: Path) -> bool:
    file = getattr(sys.modules.get(name), "__file__", None)
    return file == str(path.with_name(f"{name}.py"))
