"""Digests of objects as they are in memory: parameters, and code that may differ from its file, or have none."""

import copyreg
import dis
import hashlib
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from pydantic import BaseModel

from rollcast.data.digest import digest

_PLAIN = (str, int, float, complex, bool, type(None), type(...))
_CONSTANT = (*_PLAIN, bytes, tuple, frozenset)
_CODE = (ModuleType, property, cached_property, classmethod)
_PYDANTIC = ("model_config", "model_fields", "model_computed_fields", "_abc_impl")
_HAS_CONSTANT = frozenset(dis.hasconst)


class ObjectDigests:
    """Equal objects get equal digests in every process. Code counts with all that it refers to.

    `is_library` says of a module whether its code counts by name alone. `file_tells` says whether a module's file
    shows what it was loaded from: if so, its lists, dicts and other objects are left out, since they may be caches.
    """

    def __init__(self, is_library: Callable[[str], bool], file_tells: Callable[[str], bool]) -> None:
        self._is_library, self._file_tells = is_library, file_tells
        self._seen: dict[int, tuple[Any, str]] = {}
        self.modules: set[str] = set()
        """The modules whose code was met."""

    def of(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return hex(value) if type(value) is int else repr(value)
        if type(value) in (bytes, bytearray):
            return hashlib.sha256(value).hexdigest()
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"
            self._seen[id(value)] = value, digest(*self._parts(value))
        return self._seen[id(value)][1]

    def of_namespace(self, names: Mapping[str, Any], module: str | None) -> list[tuple[str, str]]:
        """A module's or a class's attributes. `module` is where they were defined, if at its top level."""
        whole = module is None or not self._file_tells(module)
        return [
            (name, self.of(value))
            for name, value in sorted(names.items())
            if callable(value)
            or isinstance(value, _CODE)
            or (not name.startswith("__") and (whole or isinstance(value, _CONSTANT)))
        ]

    def _parts(self, value: Any) -> list[Any]:
        if type(value) in (list, tuple):
            return [type(value).__name__, *map(self.of, value)]
        if isinstance(value, set | frozenset):
            return [self.of(type(value)), *sorted(map(self.of, value))]
        if type(value) is dict:
            return ["dict", *((self.of(key), self.of(item)) for key, item in value.items())]
        if isinstance(value, ModuleType):
            self.modules.add(value.__name__)
            return [value.__name__]
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        return [self.of(type(value)), self.of(_state(value))]

    def _function(self, function: FunctionType) -> list[Any]:
        module, namespace = function.__module__ or "builtins", function.__globals__
        self.modules.add(module)
        if self._is_library(module) and "<" not in function.__qualname__:
            return [module, function.__qualname__]
        enclosed = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # a variable that has no value yet
                enclosed.append(cell.cell_contents)
        given = [function.__defaults__, function.__kwdefaults__, enclosed, vars(function)]
        parts: list[Any] = [code_digest(function.__code__), self.of(given)]
        home = namespace.get("__name__", "builtins")
        if not self._is_library(home):
            parts += self._referred(set(_names(function.__code__)), namespace, home, {home})
        return parts

    def _referred(self, names: set[str], namespace: dict[str, Any], module: str, met: set[str]) -> list[Any]:
        """What these names may mean in a module, and in the modules that they lead to, as in `helpers.shift`."""
        found = {name: namespace[name] for name in names & namespace.keys()}
        parts: list[Any] = self.of_namespace(found, module)
        for _, value in sorted(found.items()):
            if (
                isinstance(value, ModuleType)
                and value.__name__ not in met
                and not self._is_library(value.__name__)
            ):
                parts += self._referred(names, vars(value), value.__name__, met | {value.__name__})
        return parts

    def _class(self, kind: type) -> list[Any]:
        self.modules.add(kind.__module__)
        local = "<locals>" in kind.__qualname__
        if self._is_library(kind.__module__) and not local:
            return [kind.__module__, kind.__qualname__]
        names = {
            name: value
            for name, value in vars(kind).items()
            if name not in _PYDANTIC and not name.startswith(("__pydantic", "__signature"))
        }
        if issubclass(kind, BaseModel):
            names |= {name: private.default for name, private in kind.__private_attributes__.items()}
        attributes = self.of_namespace(names, None if local else kind.__module__)
        return [kind.__qualname__, self.of(kind.__bases__), attributes]


@lru_cache(maxsize=4096)
def code_digest(code: CodeType) -> str:
    """What the code does, apart from its file, its lines and its docstring."""
    instructions, constants, extension = bytearray(code.co_code), [], 0
    for at in range(0, len(instructions), 2):
        if instructions[at] in _HAS_CONSTANT:
            # A docstring renumbers the constants, so they count by value.
            constants.append(_constant(code.co_consts[extension << 8 | instructions[at + 1]]))
            instructions[at + 1] = 0
        extension = extension << 8 | instructions[at + 1] if instructions[at] == dis.EXTENDED_ARG else 0
    arguments = code.co_argcount, code.co_kwonlyargcount, code.co_varnames, code.co_freevars
    return digest(instructions.hex(), constants, code.co_names, arguments, code.co_exceptiontable)


def _constant(value: Any) -> Any:
    if isinstance(value, CodeType):
        return code_digest(value)
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _state(value: Any) -> Any:
    """What an object is made of, as a rule from what pickle would keep of it."""
    if isinstance(value, BaseModel):
        return dict(value), value.__pydantic_private__
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, property):
        return value.fget, value.fset
    if isinstance(value, cached_property):
        return value.func
    if inner := _wrapped(value):
        return inner
    try:
        reducer = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    except Exception:  # such as a lock or a connection, which has no value of its own
        return dict(value) if isinstance(value, Mapping) else None
    if isinstance(reduced, str):
        return reduced, sys.modules.get(getattr(value, "__module__", None) or "")
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _wrapped(value: Any) -> Any:
    """The function inside a cache, a static method or the like."""
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    return value.__wrapped__ if type(value).__name__ == "_lru_cache_wrapper" else None
