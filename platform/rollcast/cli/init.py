"""`rollcast init`: a first spec for a data file."""

from typing import Annotated

import typer

from rollcast.cli.data import (
    DataFiles,
    DateOrder,
    Duplicates,
    Label,
    Series,
    Settings,
    Sheet,
    Timezone,
    source_of,
)


def init(
    files: DataFiles,
    target: Annotated[str | None, typer.Option(help="The column to forecast.")] = None,
    timezone: Timezone = None,
    label: Label = None,
    series: Series = None,
    sheet: Sheet = None,
    date_order: DateOrder = None,
    duplicates: Duplicates = None,
    settings: Settings = None,
) -> None:
    """Print a commented spec, ready to run, for a data file. Its guesses go to standard error."""
    from rollcast.plugins.registry import Registry
    from rollcast.workflows.init import propose_spec

    flags = {"timezone": timezone, "label": label, "sheet": sheet, "date_order": date_order}
    source = source_of(files, settings, series=series, duplicates=duplicates, **flags)
    text, notes = propose_spec(source, target, Registry.discover().readers)
    for note in notes:
        typer.echo(note, err=True)
    typer.echo(text.encode(), nl=False)  # TOML is UTF-8, whatever the console's code page
