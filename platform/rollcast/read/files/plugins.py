"""Lets reader plugins take a file before the general rules do."""

import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from rollcast.errors import RollcastError
from rollcast.read.context import Raw, Reading
from rollcast.read.files.frames import from_frame


def ask_plugins(name: str, path: Path, reading: Reading) -> Raw | None:
    """A DataFrame's `attrs` may hold "notes" for the user, and "series": the columns that may tell series apart."""
    for reader in reading.readers:
        if (frame := reader(path)) is not None:
            attrs = getattr(frame, "attrs", {})
            for note in attrs.get("notes", []):
                reading.note(str(note))
            raw = from_frame(f"{name} (as its reader plugin gives it)", frame, reading)
            return replace(raw, may_be_series=reading.match(attrs.get("series", []), raw.frame))
    return None


def ask_plugins_unpacked(name: str, data: bytes, reading: Reading) -> Raw | None:
    """The same for what an archive held. Plugins take a path, so it is written to a temporary file."""
    if not reading.readers:
        return None
    with TemporaryDirectory() as folder:
        path = Path(folder, re.split(r"[^\w.-]", name)[-1][-100:].strip(".").removesuffix(".gz") or "member")
        path.write_bytes(data)
        try:
            return ask_plugins(name, path, reading)
        except RollcastError as error:
            raise RollcastError(str(error).replace(str(path), name)) from error.__cause__
