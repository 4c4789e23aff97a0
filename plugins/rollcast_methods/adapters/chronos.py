"""Amazon's pretrained Chronos-2 (Ansari et al. 2025) and Chronos-Bolt. They learn nothing from the series."""

import hashlib
import json
import re
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from pydantic import Field, computed_field

from rollcast import Context, Forecast, Needs, RollcastError, View
from rollcast_methods.adapters.base import Adapter, first_warning

_TAKES_COVARIATES = {"Chronos2Pipeline": True, "ChronosBoltPipeline": False}
_FILES = ("config.json", "*.safetensors", "*.safetensors.index.json")


class Chronos(Adapter):
    """A pretrained Chronos-2 or Chronos-Bolt model, by name or from a folder."""

    libraries = ("chronos", "torch", "transformers")
    package = "chronos-forecasting"

    model: str = Field(examples=["amazon/chronos-2"])
    """A name on the Hugging Face Hub, such as "amazon/chronos-2", or the path of a saved model's folder."""
    revision: str | None = None
    """For a name: the branch, tag or commit to take. By default, the newest."""
    device: str = "cpu"
    """Where PyTorch runs the model, such as "cuda" or "mps"."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def checksum(self) -> str:
        """It stands among the parameters, so that new weights under an old name recompute the forecasts."""
        files = sorted(file for pattern in _FILES for file in self._folder().glob(pattern))
        return _checksum(tuple((file, file.stat().st_size, file.stat().st_mtime_ns) for file in files))

    def needs(self, context: Context) -> Needs:
        self._require_library()
        return Needs(
            columns=self._offered(context, self._takes_covariates()),
            libraries=self.libraries,
            warnings=[self._pretraining_warning()],
        )

    def fit(self, view: View) -> None:
        self._choose_covariates(view, self._takes_covariates())

    def predict(self, view: View) -> Forecast:
        inputs = self._inputs(view)  # with its gaps, which these models mask themselves
        with self._calling(inputs, view.seed) as caught:
            import torch

            pipeline = _load(self._folder(), self.checksum, self.device)
            task: Any = torch.tensor(inputs.outcomes.to_numpy())
            if self.covariates_:
                past, future = map(_arrays, (inputs.past_covariates, inputs.future_covariates))
                task = {"target": task, "past_covariates": past, "future_covariates": future}
            levels = list(pipeline.quantiles)
            found, _ = pipeline.predict_quantiles(
                [task], prediction_length=inputs.steps, quantile_levels=levels
            )
            forecast = Forecast(quantiles=found[0].reshape(inputs.steps, -1).numpy(), levels=levels)
            return self._in_window(forecast, inputs, {"warning": first_warning(caught)})

    def _folder(self) -> Path:
        if (folder := Path(self.model).expanduser()).is_dir():
            return folder.resolve()
        if not re.fullmatch(r"\w[\w.-]*/[\w.-]+", self.model):
            raise RollcastError(
                f'model: there is no folder {folder.resolve()}. Give a folder, or a name such as "amazon/chronos-2"'
            )
        return _download(self.model, self.revision)

    def _takes_covariates(self) -> bool:
        folder = self._folder()
        try:
            return _TAKES_COVARIATES[json.loads((folder / _FILES[0]).read_bytes())["chronos_pipeline_class"]]
        except (OSError, ValueError, KeyError, TypeError):
            raise RollcastError(
                f"model: {folder} holds no config.json of a Chronos-2 or Chronos-Bolt model. "
                "Give the folder that the model's `save_pretrained` wrote"
            ) from None


@cache
def _download(name: str, revision: str | None) -> Path:
    """The model's folder in the Hub's cache, which serves alone when there is no network."""
    from huggingface_hub import snapshot_download

    try:
        return Path(snapshot_download(name, revision=revision, allow_patterns=list(_FILES)))
    except Exception as error:
        raise RollcastError(
            f"model: there is no folder {Path(name).resolve()}, and the Hugging Face Hub did not give '{name}' "
            f"({type(error).__name__}). Check the name, or download the model elsewhere and give its folder"
        ) from None


@cache
def _checksum(files: tuple[tuple[Path, int, int], ...]) -> str:
    """Of the files' contents. Their sizes and times tell the cache when to read them again."""
    whole = hashlib.sha256()
    for file, _, _ in files:
        with file.open("rb") as stream:
            whole.update(hashlib.file_digest(stream, "sha256").digest())
    return whole.hexdigest()[:16]


@lru_cache(maxsize=2)
def _load(folder: Path, checksum: str, device: str) -> Any:
    """Once in each process, rather than at each fit."""
    from chronos import BaseChronosPipeline
    from transformers.utils.logging import disable_progress_bar

    disable_progress_bar()
    return BaseChronosPipeline.from_pretrained(folder, device_map=device, use_safetensors=True)


def _arrays(table: Any) -> dict[str, Any]:
    return {name: column.to_numpy(copy=True) for name, column in table.items()}
