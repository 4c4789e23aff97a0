"""Loads a spec, the plugins and the data."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from rollcast.data.dataset import Dataset
from rollcast.data.load import Files, load_dataset
from rollcast.errors import RollcastError, blamed_on
from rollcast.plugins.registry import Registry
from rollcast.spec.spec import Spec, load_spec

SpecLike = str | Path | Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Inputs:
    """The spec and its data."""

    spec: Spec
    file: str
    folder: Path
    registry: Registry
    files: Files
    dataset: Dataset


def load_inputs(
    spec: SpecLike, data: pd.DataFrame | None = None, data_dir: str | Path | None = None
) -> Inputs:
    if not isinstance(data, pd.DataFrame | None):
        raise RollcastError(
            f"`data` must be a pandas DataFrame, not {type(data).__name__}. Name a file in the spec."
        )
    loaded, registry = load_spec(spec), Registry.discover()
    file, folder = ("spec", Path()) if isinstance(spec, Mapping) else (str(spec), Path(spec).parent)
    roots = [Path(root) for root in (folder, data_dir, os.environ.get("ROLLCAST_DATA")) if root]
    files = Files(roots, registry.readers)
    with blamed_on(file, "data"):
        return Inputs(loaded, file, folder, registry, files, load_dataset(loaded.data, files, data))
