"""A plugin written against release 0.1.0, which uses all that a plugin could. Never edit it to make a test pass."""

from pathlib import Path

import numpy as np
import pandas as pd

from rollcast import (
    Abstain,
    Bools,
    Column,
    Context,
    Duration,
    Floats,
    Forecast,
    Ints,
    Members,
    Method,
    Metric,
    Needs,
    Parameters,
    PastForecasts,
    RollcastError,
    Rows,
    View,
    hookimpl,
)
from rollcast_methods.toolkit.admm import fit_quantiles
from rollcast_methods.toolkit.features import Features
from rollcast_methods.toolkit.lp import fit_exact_quantiles


class Inner(Parameters):
    lag: Duration = Duration("1d")


class Viewer(Method):
    """Yesterday's outcomes. It declares one column, and reads them all."""

    inner: Inner = Inner()
    form: str = "point"

    def needs(self, context: Context) -> Needs:
        if context.kind == "wind":
            raise RollcastError("it takes no wind")
        assert list(super().needs(context).columns) == []
        return Needs(
            history="2d", columns=["temp"], longest_step="1d", series="all", members=0, libraries=["json"]
        )

    def fit(self, view: View) -> None:
        self.updates = 0

    def update(self, view: View) -> None:
        self.updates += len(view.training_rows(since=view.past_origins[-1])) > 0

    def predict(self, view: View) -> Forecast:
        context, rows = view.context, view.window_rows()
        column = context.columns["temp"]
        assert isinstance(column, Column) and column.ahead and column.description and isinstance(rows, Rows)
        assert (column.known, column.role) == ("known_ahead", "temperature")
        assert context.covariates("temperature", ahead=True) == ["temp"] and context.members == 0
        assert (context.timezone, context.bounds, context.gap.hours) == ("Europe/Berlin", (0, 500), 0)
        assert context.step.is_elapsed and (context.step * 24).typical == context.horizon.typical
        assert list(context.levels) == list(view.levels) and tuple(view.panel) == context.series == ("a", "b")
        assert list(view.data) == list(context.columns) and view.data[["u", "speed"]].notna().any().all()
        assert view.runs.index.names == ["issued", "time"] and len(view.wall_times) == len(view.times)
        assert view.history.index[-1] < view.origin == view.window[0] == view.times[rows.positions[0]]
        assert list(rows.places) == list(rows.leads) and not rows[:2].windows.any()
        assert len(view.rewind(view.past_origins[-1]).history) == len(view.history) - 24
        earlier: Ints = view.shift(rows.positions, self.inner.lag, times=-2)
        known: Bools = earlier < view.known_until(context.target, rows)
        point: Floats = view.known(context.target, rows, positions=earlier)
        assert known.all() and (point == view.panel[view.series].values(column=context.target)[earlier]).all()
        around = point[:, None]
        forms = {
            "point": {"point": point},
            "quantiles": {"quantiles": around + np.array([-1, 0, 1]), "levels": [0.1, 0.5, 0.9]},
            "samples": {"samples": around + np.random.default_rng(view.seed).normal(size=(len(rows), 9))},
            "mixture": {"mixture": ([0.5, 0.5], around, [1, 2])},
        }
        return Forecast(**forms[self.form], notes={"updates": self.updates})


class Regression(Method):
    features: Features = Features()

    def needs(self, context):
        return self.features.needs(context)

    def fit(self, view):
        self.design = design = self.features.fit(view)
        assert design.inputs.shape == (len(design.rows), len(design.names)) and isinstance(design.notes, dict)
        np.testing.assert_allclose(design.matrix(view, design.rows), design.inputs)
        np.testing.assert_allclose(design.transform(view.values()[design.rows.positions]), design.outcomes)
        self.model = fit_quantiles(design.inputs, design.outcomes, view.levels)
        self.exact = fit_exact_quantiles(design.inputs, design.outcomes, view.levels)
        design.forget_training()

    def predict(self, view):
        inputs, notes = self.design.window_with_notes(view)
        quantiles = (self.model.predict(inputs) + self.exact.predict(self.design.window(view))) / 2
        return Forecast(quantiles=self.design.restore(quantiles), notes=notes)


class Combiner(Method):
    def needs(self, context):
        return Needs(members=2, series="pooled")

    def predict(self, view):
        members, past = view.members, view.members.past(since=None)
        assert isinstance(members, Members) and isinstance(past, PastForecasts) and members.present.all()
        if not len(past):
            raise Abstain("it has no history yet")
        last = past[past.origins == past.origins[-1]]
        assert last.quantiles.shape[:2] == last.points.shape == (len(last.outcomes), 2)
        assert last.leads[0] == 0 and last.times[0] == last.origins[0]
        point, quantiles = members.points.mean(axis=1), members.quantiles.mean(axis=1)
        return Forecast(point=point, quantiles=quantiles, weights=[0.5, 0.5], fallback=True)


class Outside(Method):
    def outside_forecasts(self, context, read):
        table = read(path="runs.csv", time="time", columns=["u"], issued="issued", keep=["maker"])
        return table.rename(columns={"u": "given"})

    def predict(self, view):
        return Forecast(point=50 + view.known("given", view.window_rows()))


class Team(Method):
    def expand(self, view):
        return {"last": {"use": "persistence"}, "mean": {"use": "average", "of": ["last"]}}


@hookimpl
def rollcast_methods():
    return {"viewer": Viewer, "regression": "released_plugin:Regression"}


@hookimpl
def rollcast_metrics():
    return {
        "own_rmse": Metric(lambda outcomes, points, quantiles, levels: (outcomes - points) ** 2, root=True)
    }


@hookimpl
def rollcast_read(path: Path):
    return pd.read_pickle(path) if path.suffix == ".own" else None


@hookimpl
def rollcast_report(results, out, sections, templates):
    (out / "own.txt").write_text(f"{results.name} {sections} {templates}")
    return out / "own.txt"


@hookimpl
def rollcast_report_sections(results):
    return [("Own section", "<p>Own body</p>")]
