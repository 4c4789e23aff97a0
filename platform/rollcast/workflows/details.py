"""What a run records about itself, so that its results describe themselves."""

import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from rollcast.data.summary import summarise
from rollcast.jobs.entries import Entry
from rollcast.jobs.ledger import Ledger
from rollcast.store.workspace import Workspace
from rollcast.workflows.study import Study

_LIBRARIES = ("rollcast", "numpy", "pandas", "scipy", "scikit-learn", "duckdb")


def describe_run(study: Study, ledger: Ledger, workspace: Workspace, run: int) -> dict[str, Any]:
    spec, dataset, context = study.inputs.spec, study.inputs.dataset, study.archive.context
    facts = (
        workspace.query(
            "SELECT method, count(*) AS forecasts, sum(seconds) AS seconds, bool_and(point_only) AS point_only, "
            "sum(crossed * scored::INT)::BIGINT AS crossed, count(*) FILTER (fallback AND scored) AS fallbacks "
            "FROM store.run_forecasts JOIN store.forecasts USING (id) WHERE run = ? GROUP BY method",
            run,
        )
        .set_index("method")
        .to_dict("index")
    )
    nothing = {"forecasts": 0, "seconds": 0.0, "point_only": False, "crossed": 0, "fallbacks": 0}
    methods = {
        name: _describe(entry, ledger) | facts.get(name, nothing) for name, entry in study.entries.items()
    }
    for name, entry in study.entries.items():
        methods[name]["seconds"] += sum(
            methods[each]["seconds"] for each in entry.stands_for or () if each != name
        )
    published = spec.published and spec.published.model_dump() | {"origins": _published_origins(study)}
    return {
        "stem": Path(study.inputs.file).stem,
        "spec": _spec_text(study),
        "baseline": spec.scoring.baseline if spec.scoring.baseline in study.ranked else study.ranked[0],
        "methods": methods,
        "series": dataset.series,
        **{key: getattr(context, key) for key in ("target", "kind", "timezone", "step", "gap", "horizon")},
        "columns": {name: vars(column) for name, column in dataset.columns.items()},
        "timeline": timeline(study),
        "data_summary": summarise(dataset).to_dict("records"),
        "fingerprint": dataset.fingerprint,
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
        "notes": study.notes,
        "warnings": study.warnings,
        "published": published,
    }


def timeline(study: Study) -> dict[str, list[Any]]:
    """For each origin: where its training data starts, and its window."""
    grid, origins = study.archive.grid, study.schedule.origins
    starts, window_starts, window_stops, _ = study.archive.extents(origins.tolist()).T
    moments = {"origin": origins, "train_start": grid.edges[starts]}
    moments |= {"window_start": grid.edges[window_starts], "window_end": grid.edges[window_stops]}
    times = {key: [time.isoformat() for time in grid.clock.index(each)] for key, each in moments.items()}
    return times | {
        "points": (window_stops - window_starts).tolist(),
        "scored": study.schedule.scored.tolist(),
    }


def expansion_text(entry: Entry) -> str | None:
    """The spec text that can take the place of a method that stands for others."""
    return tomli_w.dumps({"methods": _for_toml(entry.stands_for)}) if entry.stands_for else None


def _describe(entry: Entry, ledger: Ledger) -> dict[str, Any]:
    account = ledger.accounts[entry.name]
    return {
        "use": _for_toml(entry.spec.use),
        "of": entry.spec.of,
        "ranked": entry.ranked,
        "parameters": _for_toml(entry.recipe.candidates[0].model_dump()),
        "refit": entry.recipe.refit,
        "train": entry.archive.train,
        "expansion": expansion_text(entry),
        "computed": account.computed,
        "failures": len(account.failures),
    }


def _spec_text(study: Study) -> str:
    spec = study.inputs.spec
    tables = spec.model_dump(exclude_unset=True, exclude={"published"}, warnings=False)
    tables["methods"] = {name: table for name, table in tables["methods"].items() if name in study.entries}
    tables["schedule"] = spec.schedule.model_dump(warnings=False)
    tables["data"]["step"], tables["data"]["timezone"] = (
        study.archive.context.step,
        study.archive.context.timezone,
    )
    levels = spec.scoring.quantiles
    if np.allclose(levels, np.arange(1, len(levels) + 1) / (len(levels) + 1)):
        tables["scoring"] = tables.get("scoring", {}) | {"quantiles": len(levels)}
    return tomli_w.dumps(_for_toml(tables))


def _published_origins(study: Study) -> list[str]:
    clock, published = study.archive.grid.clock, study.inputs.spec.published
    listed = [clock.moment(origin) for origin in (published and published.origins) or ()]
    return [clock.text(origin) for origin in listed or study.schedule.origins[study.schedule.scored].tolist()]


def _for_toml(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _for_toml(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_for_toml(item) for item in value]
    if isinstance(value, type):
        return f"{value.__module__}:{value.__qualname__}"
    return value if isinstance(value, str | int | float) else str(value)
