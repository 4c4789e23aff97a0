"""Builds scikit-learn-compatible estimators from the names and tables in a spec."""

import inspect
import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from importlib import import_module
from typing import Any

from rollcast import RollcastError

# For each estimator: the parameter that takes the level, and what else makes it fit a quantile.
QUANTILE_SETTINGS: dict[str, tuple[str, dict[str, str]]] = {
    "QuantileRegressor": ("quantile", {}),
    "HistGradientBoostingRegressor": ("quantile", {"loss": "quantile"}),
    "GradientBoostingRegressor": ("alpha", {"loss": "quantile"}),
    "LGBMRegressor": ("alpha", {"objective": "quantile"}),
    "XGBRegressor": ("quantile_alpha", {"objective": "reg:quantileerror"}),
}
_QUIET = {"LGBMRegressor": {"verbose": -1}}  # it would print to standard output, which is for results


def find_class(path: str) -> Any:
    """The class at "package.module.Class" or "package.module:Class"."""
    module_name, name = _split(path)
    try:
        module = import_module(module_name)
    except ImportError as error:
        library = module_name.partition(".")[0]
        advice = f"Install it, for example with `pip install {library}`" if error.name == library else None
        raise RollcastError(
            f"estimator: cannot import '{module_name}': {error}. {advice or 'Check the import path'}."
        ) from None
    if not inspect.isclass(found := getattr(module, name, None)):
        classes = [key for key, value in vars(module).items() if inspect.isclass(value)]
        raise RollcastError(f"estimator: '{module_name}' has no class '{name}'.{nearest(name, classes)}")
    return found


def build(path: str, params: Mapping[str, Any], seed: int) -> Any:
    """An instance that is seeded and uses one thread, unless `params` say otherwise."""
    kind = find_class(path)
    given = _QUIET.get(kind.__name__, {}) | {key: _value(value, seed) for key, value in params.items()}
    try:
        estimator = kind(**given)
    except TypeError as error:
        valid = list(inspect.signature(kind).parameters)
        hint = next((nearest(key, valid) for key in given if key not in valid), "")
        raise RollcastError(f"params: {error}.{hint}") from None
    for key, value in {"random_state": seed, "n_jobs": 1}.items():
        if key not in given and hasattr(estimator, key):
            setattr(estimator, key, value)
    return estimator


def check(path: str, params: Mapping[str, Any]) -> None:
    """Refuses what is not a regressor, and the values that scikit-learn would refuse at the first fit."""
    kind = find_class(path)
    if not (hasattr(kind, "fit") and hasattr(kind, "predict")):
        raise RollcastError(f"estimator: '{path}' has no `fit` and `predict`. Name a regressor.")
    if any(base.__name__ == "ClassifierMixin" for base in kind.__mro__):
        raise RollcastError(f"estimator: '{path}' is a classifier. Name a regressor.")
    estimator = build(path, params, seed=0)
    inner = estimator.get_params().values() if hasattr(estimator, "get_params") else ()
    for part in estimator, *inner:
        if hasattr(part, "_parameter_constraints") and hasattr(part, "_validate_params"):
            try:
                part._validate_params()
            except ValueError as error:
                raise RollcastError(f"params: {error}") from None


def modules(value: Any) -> Iterator[str]:
    """The module of every estimator named in a table, at any depth."""
    if isinstance(value, Mapping):
        if "estimator" in value and isinstance(value["estimator"], str):
            yield _split(value["estimator"])[0]
        value = list(value.values())
    for item in value if isinstance(value, list | tuple) else ():
        yield from modules(item)


def nearest(name: str, valid: list[str]) -> str:
    return "".join(f" Did you mean '{match}'?" for match in get_close_matches(name, valid, n=1))


def _value(value: Any, seed: int) -> Any:
    """A table that names an `estimator` stands for that object, such as a kernel or a pipeline's step."""
    if isinstance(value, list):
        return [_value(item, seed) for item in value]
    if not (isinstance(value, Mapping) and isinstance(path := value.get("estimator"), str)):
        return value
    if stray := value.keys() - {"estimator", "params"}:
        raise RollcastError(f"params: put '{min(stray)}' in the table `params` beside '{path}'.")
    if not hasattr(find_class(path), "get_params"):
        raise RollcastError(f"params: '{path}' has no `get_params`, so it is not part of an estimator.")
    return build(path, value.get("params", {}), seed)


def _split(path: str) -> tuple[str, str]:
    if not (parts := re.fullmatch(r"(\w+(?:\.\w+)*)[.:](\w+)", path)):
        raise RollcastError(
            f"estimator: '{path}' is not an import path. Write one such as \"sklearn.linear_model.Ridge\"."
        )
    return parts[1], parts[2]
