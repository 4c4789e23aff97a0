"""What all pages share: their templates, and how they are written."""

from functools import cache
from pathlib import Path

import jinja2

from rollcast import RollcastError
from rollcast_reports.formats import FILTERS

_TEMPLATES = Path(__file__).with_name("templates")


@cache
def default_environment() -> jinja2.Environment:
    """Kept, since compiling the templates takes as long as filling them."""
    return environment_with(None)


def environment_with(templates: Path | None) -> jinja2.Environment:
    default = jinja2.FileSystemLoader(_TEMPLATES)
    loaders: list[jinja2.BaseLoader] = [default, jinja2.PrefixLoader({"default": default})]
    if templates is not None:
        names = default.list_templates()
        if not any((templates / name).is_file() for name in names):
            raise RollcastError(
                f"--templates: expected a folder with any of {', '.join(names)}; {templates} has none"
            )
        loaders.insert(0, jinja2.FileSystemLoader(templates))
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        lstrip_blocks=True,
    )
    environment.filters |= FILTERS
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def write_whole(path: Path, page: str) -> Path:
    """A reader sees the old page or the new one, and never half of it."""
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_text(page, encoding="utf-8")
        return draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
