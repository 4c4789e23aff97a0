"""A fingerprint of the code that a method runs, so that an edit recomputes its forecasts and no others."""

import ast
import hashlib
import pickletools
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.machinery import PathFinder
from importlib.metadata import PackageNotFoundError, version
from importlib.util import find_spec, resolve_name
from pathlib import Path

import cloudpickle

from rollcast.data.digest import digest
from rollcast.plugins.local import is_local
from rollcast.started import STARTED

# The part of the core that stands between the data and a stored forecast.
_CORE = (
    "methods/*.py",
    "time/*.py",
    "data/series.py",
    "jobs/replay.py",
    "jobs/tuning.py",
)


def code_fingerprint(method: type, libraries: Iterable[str] = ()) -> str:
    """The source of the class's module and of all that it imports. An installed library counts by its version."""
    parts: set[str] = set()
    walk = _Walk(own={base.__module__.partition(".")[0] for base in method.__mro__} - {"pydantic"})
    for base in method.__mro__:
        file = getattr(sys.modules.get(base.__module__), "__file__", None)
        if base.__module__ == "__main__" or "<locals>" in base.__qualname__:
            # It may close over any value, and only its pickle holds those.
            parts.add(hashlib.sha256(pickled := cloudpickle.dumps(base)).hexdigest())
            for _, name, _ in pickletools.genops(pickled):
                if isinstance(name, str) and name in sys.modules and name != "__main__":
                    walk.visit(name, None)
        elif file and base.__module__.partition(".")[0] not in ("rollcast", "pydantic"):
            walk.visit_file(base.__module__, Path(file))
    for name in libraries:
        walk.visit(name, None)
    return digest(method.__qualname__, _core(), sorted(parts | walk.parts))


class _Walk:
    def __init__(self, own: set[str]) -> None:
        self.own, self.parts, self.seen = own, set[str](), set[Path]()

    def visit(self, name: str, folder: Path | None) -> None:
        top = name.partition(".")[0]
        if top in sys.stdlib_module_names or top == "rollcast" or not (file := _find(top, folder)):
            return
        if top not in self.own and {"site-packages", "dist-packages"} & set(file.parts):
            self.parts.add(f"{top} {_version(top) or file.stat().st_mtime}")
        elif file := _inside(file, name.split(".")[1:]):
            self.visit_file(name, file)

    def visit_file(self, name: str, file: Path) -> None:
        if file in self.seen:
            return
        self.seen.add(file)
        source = file.read_bytes()
        self.parts.add(hashlib.sha256(source).hexdigest())
        if file.stat().st_mtime > STARTED and name in sys.modules and not is_local(name):
            self.parts.add(repr(STARTED))  # this process may still run the code from before the edit
        package = name if file.stem == "__init__" else name.rpartition(".")[0]
        for imported in _imports(source, package) if file.suffix == ".py" else ():
            self.visit(imported, None if package else file.parent)


@cache
def _imports(source: bytes, package: str) -> tuple[str, ...]:
    """Every module that the source may import, inside functions too."""

    def names(node: ast.AST) -> Iterator[str]:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            home = resolve_name("." * node.level + (node.module or ""), package)
            yield from (home, *(f"{home}.{alias.name}" for alias in node.names))
        for part in (
            "body",
            "orelse",
            "handlers",
            "finalbody",
            "cases",
        ):  # an import is never inside an expression
            for statement in getattr(node, part, ()):
                yield from names(statement)

    return tuple(names(ast.parse(source)))


def _find(top: str, folder: Path | None) -> Path | None:
    try:
        spec = find_spec(top) or (folder and PathFinder.find_spec(top, [str(folder)])) or None
    except (ImportError, ValueError):
        return None
    if spec and not spec.origin and spec.submodule_search_locations:
        return Path(next(iter(spec.submodule_search_locations))) / "__init__.py"
    return Path(spec.origin) if spec and spec.origin and spec.has_location else None


def _inside(top: Path, names: list[str]) -> Path | None:
    """The file of a package's submodule, found without importing it."""
    if names and top.stem != "__init__":
        return None
    place = top.parent.joinpath(*names)
    candidates = [place / "__init__.py", *place.parent.glob(f"{place.name}.*")] if names else [top]
    return next(
        (file for file in candidates if file.suffix in (".py", ".so", ".pyd") and file.is_file()), None
    )


@cache
def _version(top: str) -> str | None:
    try:
        return version({"sklearn": "scikit-learn"}.get(top, top))
    except PackageNotFoundError:
        return None


@cache
def _core() -> str:
    root = Path(__file__).parents[1]
    return digest([file.read_bytes() for pattern in _CORE for file in sorted(root.glob(pattern))])
