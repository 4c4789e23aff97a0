"""The commands of `rollcast data` that plugins add, each of which converts one publisher's archive."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from rollcast.errors import describe


class WithConverters(TyperGroup):
    """Asks the plugins only when a command is not built in, since loading them takes time."""

    def list_commands(self, ctx: Any) -> list[str]:
        self._add_converters()
        return super().list_commands(ctx)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in self.commands:
            self._add_converters()
        return super().get_command(ctx, cmd_name)

    def _add_converters(self) -> None:
        from rollcast.plugins.registry import Registry

        offers, failures = Registry.discover().call("rollcast_converters")
        for plugin, error in failures:
            typer.echo(f"Warning: The commands of {plugin} are left out: {describe(error)}.", err=True)
        for _, offered in offers:
            for name, convert in offered.items():
                self.commands.setdefault(name, _command(name, convert))


def _command(name: str, convert: Callable[[Path, Path], list[Path]]) -> Any:
    app = typer.Typer(add_completion=False, rich_markup_mode=None)

    @app.command(name, help=convert.__doc__)
    def run(
        archive: Annotated[Path, typer.Argument(help="The download, or the folder it unpacks to.")],
        out: Annotated[Path, typer.Option(help="The data folder. The files go in a subfolder of it.")],
    ) -> None:
        for path in convert(archive, out):
            typer.echo(path)

    return typer.main.get_command(app)
