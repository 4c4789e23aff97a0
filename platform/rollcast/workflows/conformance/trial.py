"""Small backtests of one method on simulated data that suits it."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rollcast.arrays import Floats
from rollcast.data.columns import Column
from rollcast.errors import RollcastError, describe
from rollcast.forecasts.run import RunForecasts
from rollcast.jobs.coordinator import compute
from rollcast.jobs.runners import InProcess, Pool, Runner
from rollcast.methods.context import Context
from rollcast.methods.forecast import Forecast
from rollcast.methods.method import Method, Needs
from rollcast.methods.view import View
from rollcast.plan.inputs import load_inputs
from rollcast.plan.plan import Plan, plan_backtest
from rollcast.plugins.registry import Registry
from rollcast.spec.validation import validate
from rollcast.store.memory import MemoryStore
from rollcast.time import DAY, Duration

NAME = "method"
_ZONE = "Europe/Berlin"
_LEVELS = (0.1, 0.3, 0.5, 0.7, 0.9)
_LEAST_DAYS = 42


class Broken(Exception):
    """The method does not keep the contract."""


class NotApplicable(Exception):
    """The check says nothing about this method."""


class _Member(Method):
    """A member for combiners: the spread of the latest outcomes."""

    count: int

    def predict(self, view: View) -> Forecast:
        latest = view.values()[~np.isnan(view.values())][-self.count :]
        return Forecast(quantiles=np.tile(np.quantile(latest, view.levels), (len(view.window_rows()), 1)))


@dataclass(frozen=True)
class Subject:
    method: type[Method]
    parameters: dict[str, Any]
    needs: Needs
    context: Context
    folder: Path
    isolated: bool
    """Whether it runs in workers, where a crash or what it keeps in its class harms no other check."""

    def plan(
        self,
        *,
        last: str = "2024-06-12",
        series: Sequence[str] = ("large",),
        levels: Sequence[float] = _LEVELS,
        refit: str | None = None,
        screen: bool | None = None,
        edit: Callable[[pd.DataFrame], pd.DataFrame] = lambda frame: frame,
    ) -> Plan:
        """A few daily origins up to `last`. A combiner gets more, to learn from."""
        origins = 36 if self.context.members else 3
        history = Duration(self.needs.history).typical // DAY if self.needs.history else 0
        days = origins + max(_LEAST_DAYS, history + 14)
        start, end = pd.Timestamp(last) - pd.Timedelta(days=days), pd.Timestamp(last) + pd.Timedelta(days=1)
        step = pd.Timedelta(microseconds=self.context.step.typical) if self.context.step.is_elapsed else "D"
        times = pd.date_range(start, end, freq=step, tz=_ZONE, inclusive="left")
        frame = pd.concat(
            [_simulate(times, name, self.context.covariates()) for name in series], ignore_index=True
        )
        if self.method.outside_forecasts is not Method.outside_forecasts:
            frame[["time", "series"]].assign(point=frame["load"] * 1.01).to_csv(
                self.folder / "forecasts.csv", index=False
            )
        members = {
            f"member-{k}": {"use": _Member, "count": 12 * k} for k in range(1, self.context.members + 1)
        }
        first = pd.Timestamp(last) - pd.Timedelta(days=origins - 1)
        # A combiner is refitted only now and then, since each of its many origins would otherwise be a fit.
        cadence = refit or ("1w" if members else None)
        spec = {
            "data": {
                "time": "time",
                "series": "series",
                "target": "load",
                "kind": self.context.kind,
                "timezone": _ZONE,
                "screen": screen,
                "hierarchy": {parent: list(series) for parent in self.context.hierarchy},
            }
            | {"known_ahead": self.context.covariates(), "step": str(self.context.step)},
            "schedule": {"first": first, "last": pd.Timestamp(last), "every": "1d", "horizon": "1d"},
            "scoring": {"quantiles": list(levels)},
            "methods": members
            | {
                NAME: {"use": self.method, "of": list(members), "timeout": "5min", **self.parameters}
                | ({"refit": cadence} if cadence else {})
            },
        }
        try:
            return plan_backtest(load_inputs(spec, edit(frame), self.folder))
        except RollcastError as error:
            refusal = str(error).removeprefix(f"spec: methods.{NAME}: ")
            crashed = error.__cause__ and not isinstance(error.__cause__, RollcastError)
            raise (Broken(refusal) if crashed else NotApplicable(f"it refuses the task: {refusal}")) from None

    def runner(self) -> Runner:
        return Pool(1) if self.isolated else InProcess()

    def latest_forecast(self, plan: Plan) -> Floats:
        """The points and quantiles (times, 1 + levels) of the last series at the last origin."""
        store = MemoryStore()
        rows = store.read(self.run(plan, latest_only=True, store=store).ids[NAME][-1, -1:])
        return np.column_stack([rows.points, rows.quantiles])

    def run(
        self,
        plan: Plan,
        *,
        latest_only: bool = False,
        runner: Runner | None = None,
        store: MemoryStore | None = None,
    ) -> RunForecasts:
        """Raises `Broken` if any forecast fails."""
        forecasts = compute(plan, store or MemoryStore(), runner or self.runner(), latest_only)
        for failures in forecasts.failures.values():
            for (series, origin), failure in failures.items():
                when = plan.panel.grid.clock.text(plan.schedule.origins[origin])
                where = [
                    line.strip() for line in failure.traceback.splitlines() if line.startswith('  File "')
                ][-1:]
                raise Broken(
                    " ".join([f"{failure.error} (series {forecasts.series[series]}, origin {when}).", *where])
                )
        return forecasts


@contextmanager
def enrol(use: str | type, parameters: dict[str, Any], isolated: bool) -> Iterator[Subject]:
    method = Registry.discover().method(use)
    required = {name: field for name, field in method.model_fields.items() if field.is_required()}
    parameters = {name: field.examples[0] for name, field in required.items() if field.examples} | parameters
    instance = validate(
        method, parameters, f"The parameters of {getattr(use, '__name__', use)} (give them with --set)"
    )
    with tempfile.TemporaryDirectory(prefix="rollcast-") as folder:
        yield Subject(method, parameters, *_suitable_task(instance), Path(folder), isolated)


def days_left(frame: pd.DataFrame) -> pd.Series:
    days = frame["time"].dt.tz_localize(None).dt.normalize()
    return (days.max() - days).dt.days


def _suitable_task(method: Method) -> tuple[Needs, Context]:
    """The first of a few tasks that the method accepts, with the columns and members that it asks for."""
    refusals = []
    hierarchies: list[dict[str, tuple[str, ...]]] = [{}, {"total": ("large",)}]
    for hierarchy, kind, step, members in product(
        hierarchies, ("load", "price", "wind", "solar"), ("1h", "1d", "15min"), (2, 1)
    ):
        columns = {"load": Column("observed", ""), "temperature": Column("known_ahead", "", "temperature")}
        context = Context(
            "load",
            kind,
            columns,
            ("large",),
            Duration(step),
            _ZONE,
            Duration("0h"),
            Duration("1d"),
            _LEVELS,
            None,
            members,
            hierarchy=hierarchy,
        )
        try:
            needs = method.model_copy(deep=True).needs(context)
        except Exception as error:
            refusals.append(describe(error))
            continue
        if not needs.longest_step or Duration(needs.longest_step).typical >= context.step.typical:
            columns |= {name: Column("known_ahead", "") for name in needs.columns if name not in columns}
            return needs, replace(context, members=needs.members and max(needs.members, members))
    raise RollcastError(
        f"The method accepts none of the simulated tasks: {[*refusals, 'it needs a shorter step'][0]}."
    )


def _simulate(times: pd.DatetimeIndex, series: str, covariates: list[str]) -> pd.DataFrame:
    """Load near 1,000 for the series "large", and near 1 for any other."""
    random, hours = (
        np.random.default_rng(list(series.encode())),
        times.hour.to_numpy() + times.minute.to_numpy() / 60,
    )
    daily, yearly = (
        np.cos(2 * np.pi * (hours - 15) / 24),
        np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 200) / 365),
    )
    columns = {name: 12 + 8 * yearly + 3 * daily + random.normal(0, 3, len(times)) for name in covariates}
    shape = 1 + 0.2 * daily - 0.1 * (times.day_of_week >= 5) + 0.01 * np.abs(columns["temperature"] - 15)
    load = (1000 if series == "large" else 1) * (shape + random.normal(0, 0.03, len(times)))
    return pd.DataFrame({"time": times, "series": series, "load": load, **columns})
