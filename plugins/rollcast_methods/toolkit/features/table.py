"""The `features` table of a method."""

from collections.abc import Iterator
from difflib import get_close_matches
from fnmatch import fnmatchcase
from functools import partial
from itertools import chain
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator

from rollcast import Context, Duration, Needs, Parameters, RollcastError, View
from rollcast_methods.toolkit.features.defaults import default_holidays, default_keys
from rollcast_methods.toolkit.features.design import Design
from rollcast_methods.toolkit.features.lookups import Statistic
from rollcast_methods.toolkit.features.terms import Term, calendar_terms, column_terms, panel_terms
from rollcast_methods.toolkit.history import history_hours
from rollcast_methods.toolkit.holidays import Place
from rollcast_methods.toolkit.spans import Span, longest
from rollcast_methods.toolkit.transforms import TransformName

_IMPLIED = ""  # stands for the columns that a bare list refers to
_LONGEST_WINDOW_NEEDED = Duration("1mo")  # of history; a longer window can teach while it is still open
_SPAN_KEYS = ("lags", "leads", "rolling", "centred")
_AHEAD_KEYS = ("leads", "centred")
_COLUMN_KEYS = ("columns", *_SPAN_KEYS, "daily", "others")

Item = TypeVar("Item")


def _list_or_table(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    table = value if isinstance(value, dict) else {_IMPLIED: value}
    return validate({name: [items] if isinstance(items, str) else items for name, items in table.items()})


ByColumn = Annotated[
    dict[str, list[Item]],
    WrapValidator(_list_or_table, json_schema_input_type=list[str] | dict[str, list[str]]),
]


class Features(Parameters):
    """The inputs of a regression. Each holds only what its row's origin knew.

    Giving any key but `holidays` and `transform` replaces the defaults. Column names may be patterns.
    """

    columns: list[str] | None = None
    """Columns at the row's time, or else their latest known value."""
    lags: ByColumn[Duration] | None = None
    """Earlier values: a list for the target, or a table by column. Each steps back until it is known."""
    leads: ByColumn[Duration] | None = None
    """Later values of known-ahead columns, held at the window's end: a list for all, or a table by column."""
    rolling: ByColumn[Duration] | None = None
    """Means over spans that end at the row or the latest known value: a list for the target, or a table."""
    centred: ByColumn[Duration] | None = None
    """Means of known-ahead columns over so long on each side of the row: a list for all, or a table."""
    daily: ByColumn[Statistic] | None = None
    """Statistics of the row's day, or else of the latest known day: a list for the target, or a table."""
    others: list[str] | None = None
    """Columns to take from every series, with their mean."""
    calendar: list[Literal["hour", "weekday", "month", "weekend", "lead", "trend"]] | None = None
    """Indicators of the hour, weekday, month or weekend; the lead in hours; the time in years."""
    harmonics: dict[Span, Annotated[int, Field(ge=0, le=100)]] | None = None
    """The number of sine and cosine pairs for each period, such as { 1d = 3, 1y = 2 }."""
    holidays: Place | None = None
    """Whose public holidays to mark: "DE", "US-MA", or "none". The defaults take the time zone's."""
    transform: TransformName | None = None
    """The scale on which the target is modelled. The defaults take "asinh" for prices."""
    defaults: bool | Literal["load", "price", "wind", "solar"] | None = None
    """True keeps the default features beside those given. A kind of target takes that kind's defaults."""

    def needs(self, context: Context) -> Needs:
        """What these features ask for. It refuses unknown columns, and spans that do not fit the data."""
        for key in _SPAN_KEYS:
            for column, spans in self.by_column(key, context).items():
                _check_spans(key, column, spans, context)
        tables = list(self._tables(context, np.inf))
        columns = {name for table in tables for key in _COLUMN_KEYS for name in table.by_column(key, context)}
        lags = self.by_column("lags", context).get(context.target, [])
        window = min(context.horizon, _LONGEST_WINDOW_NEEDED, key=lambda span: span.typical)
        histories = [f"{context.gap or ''}{window}", *(f"{lag}{context.step}" for lag in lags)]
        return Needs(
            history=longest(*histories),
            columns=[name for name in context.covariates() if name in columns],
            series="all" if len(context.series) > 1 and any(table.others for table in tables) else "one",
        )

    def fit(self, view: View) -> Design:
        """The training rows that `view` offers, with their inputs and outcomes."""
        context, terms = view.context, dict[str, Term]()
        tables = list(self._tables(context, history_hours(view)))
        for table in tables:
            made = chain(
                column_terms(partial(table.by_column, context=context), context),
                panel_terms(table.by_column("others", context), context),
                calendar_terms(table.calendar or (), table.harmonics or {}, table.holidays),
            )
            terms |= {term.name: term for term in made}
        design = Design(view, list(terms.values()), tables[-1].transform or "none")
        if tables[-1].holidays and not self.holidays:
            design.notes["holidays"] = tables[-1].holidays
        return design

    def by_column(self, key: str, context: Context) -> dict[str, list[Any]]:
        """One key's items for each column, with patterns and bare lists resolved."""
        given, table = getattr(self, key) or {}, dict[str, list[Any]]()
        for pattern in given:
            if pattern != _IMPLIED:
                names = _find(pattern, context, key)
            else:
                names = context.covariates(ahead=True) if key in _AHEAD_KEYS else [context.target]
                if given[pattern] and not names:
                    raise RollcastError(f"features.{key}: no column is known ahead. Declare one in [data].")
            for name in names:
                table.setdefault(name, []).extend(given[pattern] if isinstance(given, dict) else ())
        return table

    def _tables(self, context: Context, history: float) -> Iterator["Features"]:
        """The default table if it applies, then this one with its holidays and transform settled."""
        given = any(getattr(self, key) is not None for key in (*_COLUMN_KEYS, "calendar", "harmonics"))
        holidays, transform = self.holidays, self.transform
        if self.defaults or (self.defaults is None and not given):
            kind = self.defaults if isinstance(self.defaults, str) else context.kind
            yield Features.model_validate(default_keys(context, kind, history))
            holidays = holidays or default_holidays(context, kind)
            transform = transform or ("asinh" if kind == "price" else None)
        yield self.model_copy(
            update={"holidays": None if holidays == "none" else holidays, "transform": transform}
        )


def _find(pattern: str, context: Context, key: str) -> list[str]:
    if pattern in context.columns:
        return [pattern]
    if names := [name for name in context.covariates() if fnmatchcase(name, pattern)]:
        return names
    nearest = get_close_matches(pattern, context.columns, n=1)
    hint = f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(context.columns)}."
    raise RollcastError(f"features.{key}: [data] declares no column that matches '{pattern}'. {hint}")


def _check_spans(key: str, column: str, spans: list[Duration], context: Context) -> None:
    step = context.step
    if key in _AHEAD_KEYS and not context.columns[column].ahead:
        raise RollcastError(
            f"features.{key}: '{column}' is not known ahead, but {context.columns[column].description}. "
            "Use `lags` or `rolling` for it."
        )
    for span in spans:
        # A span of months holds no fixed number of steps, and a step of months fits no fixed span.
        fixed = not any(unit in ("mo", "y") for _, unit in span.parts + step.parts)
        if span.typical < 0.9 * step.typical or (fixed and span.typical % step.typical):
            raise RollcastError(
                f"features.{key}: \"{span}\" for '{column}' is not a whole number of {step} steps. "
                f'Use "{step}" or a multiple.'
            )
