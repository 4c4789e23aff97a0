"""What a run records about itself, so that its results describe themselves."""

import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from rollcast.data.summary import summarise
from rollcast.forecasts.run import RunForecasts
from rollcast.plan.methods import PlannedMethod
from rollcast.plan.plan import Plan
from rollcast.spec.toml import for_toml
from rollcast.store.workspace import Workspace

_LIBRARIES = ("rollcast", "numpy", "pandas", "scipy", "scikit-learn", "duckdb")


def describe_run(plan: Plan, forecasts: RunForecasts, workspace: Workspace, run: int) -> dict[str, Any]:
    spec, dataset, context = plan.inputs.spec, plan.inputs.dataset, plan.panel.context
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
        name: _describe(method, forecasts) | facts.get(name, nothing) for name, method in plan.methods.items()
    }
    for name, method in plan.methods.items():
        methods[name]["seconds"] += sum(methods[each]["seconds"] for each in method.helpers)
    published = spec.published and spec.published.model_dump() | {"origins": _published_origins(plan)}
    return {
        "stem": Path(plan.inputs.file).stem,
        "spec": _spec_text(plan),
        "baseline": spec.scoring.baseline if spec.scoring.baseline in plan.ranked else plan.ranked[0],
        "methods": methods,
        "series": dataset.series,
        **{key: getattr(context, key) for key in ("target", "kind", "timezone", "step", "gap", "horizon")},
        "columns": {name: vars(column) for name, column in dataset.columns.items()},
        "timeline": timeline(plan),
        "data_summary": summarise(dataset).to_dict("records"),
        "fingerprint": dataset.fingerprint,
        "versions": {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES},
        "notes": plan.notes + forecasts.notes,
        "warnings": plan.warnings,
        "published": published,
    }


def timeline(plan: Plan) -> dict[str, list[Any]]:
    """For each origin: where its training data starts, and its window."""
    grid, origins = plan.panel.grid, plan.schedule.origins
    starts, window_starts, window_stops, _ = plan.panel.extents(origins.tolist()).T
    moments = {"origin": origins, "train_start": grid.edges[starts]}
    moments |= {"window_start": grid.edges[window_starts], "window_end": grid.edges[window_stops]}
    times = {key: [time.isoformat() for time in grid.clock.index(each)] for key, each in moments.items()}
    return times | {
        "points": (window_stops - window_starts).tolist(),
        "scored": plan.schedule.scored.tolist(),
    }


def _describe(method: PlannedMethod, forecasts: RunForecasts) -> dict[str, Any]:
    return {
        "use": for_toml(method.spec.use),
        "of": method.spec.of,
        "ranked": method.ranked,
        "parameters": for_toml(method.candidates[0].model_dump()),
        "refit": method.refit,
        "train": method.panel.train,
        "expansion": method.expansion,
        "key_parts": method.key_parts,
        "computed": forecasts.computed[method.name],
        "failures": len(forecasts.failures[method.name]),
    }


def _spec_text(plan: Plan) -> str:
    spec = plan.inputs.spec
    tables = spec.model_dump(exclude_unset=True, exclude={"published"}, warnings=False)
    tables["methods"] = {name: table for name, table in tables["methods"].items() if name in plan.methods}
    tables["schedule"] = spec.schedule.model_dump(warnings=False)
    tables["data"]["step"], tables["data"]["timezone"] = (
        plan.panel.context.step,
        plan.panel.context.timezone,
    )
    levels = spec.scoring.quantiles
    if np.allclose(levels, np.arange(1, len(levels) + 1) / (len(levels) + 1)):
        tables["scoring"] = tables.get("scoring", {}) | {"quantiles": len(levels)}
    return tomli_w.dumps(for_toml(tables))


def _published_origins(plan: Plan) -> list[str]:
    clock, published = plan.panel.grid.clock, plan.inputs.spec.published
    listed = [clock.moment(origin) for origin in (published and published.origins) or ()]
    return [clock.text(origin) for origin in listed or plan.schedule.origins[plan.schedule.scored].tolist()]
