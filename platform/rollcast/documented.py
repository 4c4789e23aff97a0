"""Tables whose keys are described by their docstrings."""

import ast
import inspect
import textwrap
from itertools import pairwise
from typing import Any

from pydantic import BaseModel, ConfigDict


class Documented(BaseModel):
    # pydantic's `use_attribute_docstrings` would parse every model's source file at the start of every run.
    model_config = ConfigDict(extra="forbid", defer_build=True)

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> dict[str, Any]:
        schema = handler(core_schema)
        keys = handler.resolve_ref_schema(schema).get("properties", {})
        for name, text in descriptions(cls).items():
            if (key := cls.model_fields[name].alias or name) in keys:
                keys[key]["description"] = text
        return schema


def descriptions(model: type[BaseModel]) -> dict[str, str]:
    """Of the fields that have one: their `description`, or else the docstring that follows them."""
    found: dict[str, str | None] = {}
    for base in reversed(model.__mro__):
        docstrings = _docstrings(base)
        found |= {name: docstrings.get(name) for name in inspect.get_annotations(base)}
    return {
        name: text
        for name, field in model.model_fields.items()
        if (text := field.description or found.get(name))
    }


def _docstrings(model: type) -> dict[str, str]:
    if model is BaseModel:
        return {}
    try:
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(model))).body
    except (OSError, TypeError, SyntaxError):  # it has no file, or none that shows it plainly
        return {}
    found = {}
    for pair in pairwise(getattr(definition, "body", ())):
        match pair:
            case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                found[name] = inspect.cleandoc(text)
    return found
