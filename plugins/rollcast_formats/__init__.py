"""Formats that belong to one publisher or market, which the core's general rules know nothing of."""

from collections.abc import Callable
from pathlib import Path

from rollcast import hookimpl


@hookimpl
def rollcast_converters() -> dict[str, Callable[[Path, Path], list[Path]]]:
    from rollcast_formats import gefcom2014

    return {"gefcom2014": gefcom2014.convert}
