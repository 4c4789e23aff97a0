"""Describes the installed methods, for people and for editors."""

import inspect
import json
import textwrap
from collections.abc import Iterator
from typing import Any

import pandas as pd
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema
from pydantic_core import to_jsonable_python

from rollcast.errors import RollcastError
from rollcast.methods.method import Method
from rollcast.plugins.registry import Registry
from rollcast.spec.methods import MethodSpec
from rollcast.spec.spec import Spec
from rollcast.spec.validation import models_in


def list_methods(registry: Registry) -> tuple[pd.DataFrame, list[str]]:
    """The methods that can be used, and why the others cannot."""
    methods, problems = _usable(registry)
    rows = [
        (name, *registry.offers[name], _docstring(method).partition("\n")[0])
        for name, method in methods.items()
    ]
    return pd.DataFrame(rows, columns=["use", "package", "summary"]), problems


def method_manual(method: type[Method]) -> str:
    parameters = "\n".join(_parameters(method, "")) or "  none"
    core = ", ".join(MethodSpec.model_fields)
    return f"{_docstring(method)}\n\nParameters:\n{parameters}\n\nEvery method also takes: {core}."


def spec_schema(registry: Registry) -> dict[str, Any]:
    """The spec's JSON Schema, in which a method's table takes the parameters of the method that `use` names."""
    methods = {name: method for name, method in _usable(registry)[0].items() if _has_schema(method)}
    models: list[type[BaseModel]] = [Spec, *methods.values()]
    places, whole = models_json_schema([(model, "validation") for model in models])
    definitions = whole["$defs"]

    def definition(model: type[BaseModel]) -> dict[str, Any]:
        return definitions[places[model, "validation"]["$ref"].rpartition("/")[2]]

    table = definitions["MethodSpec"]
    table["properties"]["use"]["examples"] = list(registry.offers)
    table["allOf"] = [
        {
            "if": {"properties": {"use": {"const": name}}, "required": ["use"]},
            "then": {
                "properties": dict.fromkeys(MethodSpec.model_fields, True) | definition(method)["properties"],
                "additionalProperties": method.model_config.get("extra") == "allow",
            },
        }
        for name, method in methods.items()
    ]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **definition(Spec),
        "$defs": definitions,
    }


def _usable(registry: Registry) -> tuple[dict[str, type[Method]], list[str]]:
    methods, problems = {}, []
    for name in registry.offers:
        try:
            methods[name] = registry.method(name)
        except RollcastError as error:
            problems.append(f"'{name}' of {' and '.join(registry.offers[name])} cannot be used: {error}")
    return methods, problems


def _has_schema(method: type[Method]) -> bool:
    try:
        return bool(method.model_json_schema())
    except Exception:  # a parameter may be any Python object
        return False


def _docstring(method: type[Method]) -> str:
    return inspect.cleandoc(method.__doc__ or "It has no description.")


def _parameters(model: type[BaseModel], prefix: str) -> Iterator[str]:
    model.model_rebuild()
    for name, field in model.model_fields.items():
        inner = next(models_in(field.annotation), None)
        default = None if inner or field.is_required() else field.get_default(call_default_factory=True)
        value = "" if default is None else f" = {json.dumps(to_jsonable_python(default, fallback=str))}"
        yield f"  {prefix}{name}{' (required)' if field.is_required() else value}"
        yield from textwrap.wrap(
            field.description or "", 100, initial_indent=" " * 6, subsequent_indent=" " * 6
        )
        if inner and inner is not model:
            yield from _parameters(inner, f"{prefix}{name}.")
