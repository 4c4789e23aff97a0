"""Turns the spec's method tables into checked methods, before anything is fitted."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from rollcast.data.digest import digest
from rollcast.data.outside import attach
from rollcast.errors import RollcastError, suggest
from rollcast.jobs.keys import plain
from rollcast.jobs.task import Recipe, Tuning
from rollcast.methods.archive import Archive
from rollcast.methods.context import Context
from rollcast.methods.method import Method, Needs
from rollcast.methods.view import view_at
from rollcast.plugins.fingerprint import code_fingerprint
from rollcast.plugins.registry import Registry, describe
from rollcast.spec.methods import MethodSpec, check_members
from rollcast.spec.validation import validate
from rollcast.time import Duration


@dataclass(frozen=True, eq=False)
class Entry:
    """A method as it is entered in a run."""

    name: str
    spec: MethodSpec
    recipe: Recipe
    needs: Needs
    archive: Archive
    """Of all series."""
    identity: str
    """Stands for its code, parameters and task, but not for its name."""
    ranked: bool = True
    stands_for: dict[str, dict[str, Any]] | None = None
    """The tables into which it was expanded."""


@dataclass(frozen=True)
class Entrance:
    """What all of a run's methods have in common."""

    file: str
    folder: Path
    registry: Registry
    archive: Archive
    refit: Duration | str | None
    first_origin: int
    read: Callable[..., pd.DataFrame]

    def admit(self, name: str, spec: MethodSpec, ranked: bool = True) -> Iterator[Entry]:
        """The method, after any helpers into which it expands."""
        candidates = self._candidates(name, spec)
        train = spec.train or self.archive.train
        archive = replace(
            self.archive,
            context=replace(self.archive.context, members=len(spec.of)),
            train=train if isinstance(train, Duration) else None,
            seed=spec.seed,
        )
        with self._blamed(name):
            needs = _all_needs(candidates, archive.context)
            tables = _expansion(candidates, archive, self.first_origin)
            archive = _with_outside(candidates[0], archive, self.read)
        if tables:
            yield from self._admit_tables(name, spec, tables, ranked)
            return
        # A combiner that is never refitted would never learn, so it takes that only from its own table.
        refit = spec.refit or (None if spec.of and self.refit == "never" else self.refit)
        tuning = Tuning(spec.tune.candidates, spec.tune.origins, spec.tune.metric) if spec.tune else None
        identity = digest(
            code_fingerprint(type(candidates[0]), needs.libraries),
            plain([candidate.model_dump() for candidate in candidates]),
            tuning and (tuning.origins, tuning.metric, refit),
            replace(archive.context, series=()),
            archive.cadence.every,
            archive.train,
            spec.seed,
        )
        recipe = Recipe(candidates, spec.timeout, refit, needs.series == "pooled", tuning)
        yield Entry(name, spec, recipe, needs, archive, identity, ranked)

    def _candidates(self, name: str, spec: MethodSpec) -> list[Method]:
        with self._blamed(f"{name}.use"):
            method = self.registry.method(spec.use, self.folder)
            if taken := {*MethodSpec.model_fields, *vars(Method)} & method.model_fields.keys():
                raise RollcastError(
                    f"its parameter `{min(taken)}` has a name that the core uses. Rename it in the class."
                )
        if spec.tune and (both := spec.parameters.keys() & spec.tune.candidates[0].keys()):
            raise RollcastError(
                f"{self.file}: methods.{name}.{min(both)}: it is also in `tune`. Keep one of the two."
            )
        with self._blamed(f"{name}.tune"):
            if spec.tune and method.outside_forecasts is not Method.outside_forecasts:
                raise RollcastError(
                    "its forecasts come from outside, so it cannot be tuned. Combine by `best` instead"
                )
            tables = [
                _merged(spec.parameters, choice) for choice in (spec.tune.candidates if spec.tune else [{}])
            ]
        return [
            validate(method, table, self.file, ["methods", name], MethodSpec.model_fields) for table in tables
        ]

    def _admit_tables(
        self, name: str, parent: MethodSpec, tables: Mapping[str, Any], ranked: bool
    ) -> Iterator[Entry]:
        *helpers, last = tables
        names = {key: f"{name}/{key}" for key in helpers} | {last: name}
        given = {
            key: str(getattr(parent, key))
            for key in ("refit", "train", "timeout")
            if key in parent.model_fields_set
        }
        renamed = {}
        for key, table in tables.items():
            members = [names.get(member, member) for member in table.get("of", [])]
            # The user's cadence and training span are for the members: the combiner keeps its own.
            renamed[names[key]] = {**table, "of": members} if members else {**table, **given}
            if parent.seed:
                renamed[names[key]]["seed"] = parent.seed + table.get("seed", 0)
        specs = {
            key: validate(MethodSpec, table, self.file, ["methods", key]) for key, table in renamed.items()
        }
        with self._blamed(name):
            check_members(specs)
        for key, spec in specs.items():
            for entry in self.admit(key, spec, ranked and key == name):
                yield replace(entry, stands_for=renamed) if entry.name == name else entry

    @contextmanager
    def _blamed(self, place: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            text = describe(error)
            raise RollcastError(
                f"{self.file}: methods.{place}: {text}{'' if text.endswith('?') else '.'}"
            ) from error


def _merged(parameters: dict[str, Any], choice: dict[str, Any]) -> dict[str, Any]:
    """A dotted key, such as "features.lags", reaches into a table."""
    merged = copy.deepcopy(parameters)
    for key, value in choice.items():
        *path, leaf = key.split(".")
        table = merged
        for step in path:
            if not isinstance(table := table.setdefault(step, {}), dict):
                raise RollcastError(f"'{key}' reaches into `{step}`, which is not a table")
        table[leaf] = value
    return merged


def _all_needs(candidates: list[Method], context: Context) -> Needs:
    each = [copy.deepcopy(candidate).needs(context) for candidate in candidates]
    for needs in each:
        _check(needs, context)
    if len({needs.series == "pooled" for needs in each}) > 1:
        raise RollcastError("`tune` cannot choose between a pooled model and one for each series")
    histories = [Duration(needs.history) for needs in each if needs.history]
    return Needs(
        history=max(histories, key=lambda history: history.typical, default=None),
        columns=sorted({column for needs in each for column in needs.columns}),
        series=min(needs.series for needs in each),
        members=each[0].members,
        libraries=sorted({library for needs in each for library in needs.libraries}),
        notes=list(dict.fromkeys(note for needs in each for note in needs.notes)),
    )


def _check(needs: Needs, context: Context) -> None:
    if not isinstance(needs, Needs) or needs.series not in ("one", "all", "pooled"):
        raise RollcastError(f'`needs` must return Needs, with series "one", "all" or "pooled"; got {needs}')
    for column in needs.columns:
        if column not in context.columns:
            raise RollcastError(
                f"it needs the column '{column}'. Declare in [data] when that is known. "
                f"{suggest(column, context.columns)}"
            )
    if needs.longest_step and context.step.typical > Duration(needs.longest_step).typical:
        raise RollcastError(
            f"it needs a step of {needs.longest_step} or less, and the data's is {context.step}"
        )
    if context.members < needs.members:
        raise RollcastError(f"it combines other methods: name at least {needs.members} in `of`")
    if context.members and not needs.members:
        raise RollcastError("it is not a combiner, so it takes no `of`")


def _expansion(candidates: list[Method], archive: Archive, origin: int) -> dict[str, dict[str, Any]] | None:
    if type(candidates[0]).expand is Method.expand:
        return None
    longest = min(archive.tracks, key=lambda series: archive.tracks[series].first)
    tables = copy.deepcopy(candidates[0]).expand(view_at(archive, longest, origin))
    if tables and len(candidates) > 1:
        raise RollcastError("it stands for other methods, so it cannot be tuned. Remove `tune`")
    return tables


def _with_outside(method: Method, archive: Archive, read: Callable[..., pd.DataFrame]) -> Archive:
    if (frame := copy.deepcopy(method).outside_forecasts(archive.context, read)) is None:
        return archive
    tracks, columns = attach(archive.tracks, archive.context.columns, frame)
    return replace(archive, tracks=tracks, context=replace(archive.context, columns=columns))
