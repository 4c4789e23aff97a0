"""Imports a method from a file that is not installed."""

import hashlib
import sys
from importlib import invalidate_caches
from pathlib import Path
from types import ModuleType

import cloudpickle

_PREFIX, _MARK = "rollcast_local_", "__rollcast_local__"


def import_file(path: Path) -> ModuleType:
    """Runs the file afresh. It and the modules that it imports from beside it travel to workers by value."""
    path = path.resolve()
    source = path.read_bytes()
    module = ModuleType(f"{_PREFIX}{hashlib.sha256(source).hexdigest()[:12]}")
    module.__file__ = str(path)
    for name in [
        name
        for name in cloudpickle.list_registry_pickle_by_value()
        if is_local(name) and not name.startswith(_PREFIX)
    ]:
        del sys.modules[
            name
        ]  # a neighbour may have been edited since, or be another folder's of the same name
    before, caching = set(sys.modules), sys.dont_write_bytecode
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(path.parent))
    sys.dont_write_bytecode = True  # cached bytecode misses an edit within the same second
    invalidate_caches()
    try:
        exec(compile(source, path, "exec"), vars(module))
    finally:
        sys.path.remove(str(path.parent))
        sys.dont_write_bytecode = caching
        for name in [module.__name__, *(name for name in set(sys.modules) - before if _beside(name, path))]:
            vars(sys.modules[name])[_MARK] = True
            cloudpickle.register_pickle_by_value(sys.modules[name])
    return module


def is_local(module: str) -> bool:
    """Whether `import_file` brought it in."""
    return module in cloudpickle.list_registry_pickle_by_value() and hasattr(sys.modules.get(module), _MARK)


def make_portable(method: type) -> None:
    """Has a class travel to workers by value if they could not import its module, such as a test's."""
    for base in method.__mro__:
        module, top = sys.modules.get(base.__module__), base.__module__.partition(".")[0]
        if module and top != "__main__" and not any(finder.find_spec(top, None) for finder in sys.meta_path):
            cloudpickle.register_pickle_by_value(module)


def _beside(name: str, path: Path) -> bool:
    module, top = sys.modules[name], name.partition(".")[0]
    place = Path(getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), ""))
    return place == path.with_name(f"{top}.py") or place.is_relative_to(path.with_name(top))
