"""`rollcast data`: commands that work on data files."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(help="Read and convert data files.", no_args_is_help=True)


@app.command()
def read(
    files: Annotated[list[str], typer.Argument(metavar="FILE", help="A data file, several, or a glob.")],
    timezone: Annotated[str | None, typer.Option(help="The data's clock, such as Europe/Berlin.")] = None,
    label: Annotated[
        str | None, typer.Option(help="Which end of its interval a stamp names: start or end.")
    ] = None,
    series: Annotated[str | None, typer.Option(help="The column that tells the series apart.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet, DuckDB table or zip member.")] = None,
    date_order: Annotated[str | None, typer.Option(help="The order in dates: dmy, mdy or ymd.")] = None,
    duplicates: Annotated[
        str | None, typer.Option(help="For rows that share a stamp: first, last or mean.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Any other reading key of a spec, such as decimal=,"),
    ] = None,
) -> None:
    """Print a file as rollcast understands it, as CSV. Its guesses go to standard error."""
    import sys

    from pydantic import ValidationError

    from rollcast.data.reading import read_table
    from rollcast.errors import RollcastError, suggest
    from rollcast.spec.source import Source

    flags = {"timezone": timezone, "label": label, "series": series, "sheet": sheet}
    flags |= {"date_order": date_order, "duplicates": duplicates}
    keys = {"path": files, **flags, **dict(map(_setting, settings or []))}
    if unknown := [key for key in keys if key not in Source.model_fields]:
        raise RollcastError(
            f"--set: there is no key '{unknown[0]}'. {suggest(unknown[0], Source.model_fields)}"
        )
    try:
        source = Source.model_validate(keys)
    except ValidationError as error:
        problem = error.errors()[0]
        place = "".join(f"{key}: " for key in problem["loc"][:1])
        raise RollcastError(f"{place}{problem['msg'].removeprefix('Value error, ')}") from None
    table = read_table(source)
    for note in table.notes:
        typer.echo(note, err=True)
    table.frame.to_csv(sys.stdout, index=False)


@app.command()
def gefcom2014(
    archive: Annotated[Path, typer.Argument(help="The organisers' zip, or the folder it unpacks to.")],
    out: Annotated[Path, typer.Option(help="The data folder. The files go in its subfolder gefcom2014.")],
) -> None:
    """Convert the GEFCom2014 archive into the four files that its specs read."""
    from rollcast.data.gefcom2014 import convert

    for path in convert(archive, out):
        typer.echo(path)


def _setting(text: str) -> tuple[str, object]:
    """A key and its value, which is a list in TOML's form or else taken as written."""
    import tomllib

    key, _, value = text.partition("=")
    try:
        parsed = tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        parsed = value
    return key.strip(), parsed if isinstance(parsed, list | str) else value
