"""Fills the templates."""

import traceback
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

import jinja2
from markupsafe import Markup

from rollcast import Results, RollcastError
from rollcast_reports.formats import FILTERS
from rollcast_reports.palette import palette
from rollcast_reports.sections import (
    calibration,
    forecasts,
    inside,
    overview,
    provenance,
    published,
    quality,
    where,
)

_TEMPLATES = Path(__file__).with_name("templates")


def write_page(results: Results, path: Path, sections: list[tuple[str, str]], templates: Path | None) -> Path:
    """Files in `templates` take the place of the built-in ones, which they can extend as "default/NAME"."""
    environment = _environment(templates) if templates else _default_environment()
    with results.opened():
        page = _render(environment, results, sections)
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_text(page, encoding="utf-8")
        return draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _render(environment: jinja2.Environment, results: Results, sections: list[tuple[str, str]]) -> str:
    context = {
        "results": results,
        "details": results.details,
        "styles": palette(results),
        "overview": overview.build(results),
        "published": published.build(results),
        "where": where.build(results),
        "calibration": calibration.build(results),
        "forecasts": forecasts.build(results),
        "inside": inside.build(results),
        "quality": quality.build(results),
        "provenance": provenance.build(results),
        "sections": [(title, Markup(body)) for title, body in sections],
        "plotly": Markup(_plotly()),
    }
    try:
        return environment.get_template("report.html").render(context)
    except jinja2.TemplateError as error:
        # Jinja puts the templates' own lines into the traceback.
        frames = traceback.extract_tb(error.__traceback__)
        place = next((frame for frame in frames[::-1] if not frame.filename.endswith(".py")), frames[-1])
        raise RollcastError(f"{place.filename}, line {place.lineno}: {error.message}") from None


@cache
def _default_environment() -> jinja2.Environment:
    """Kept, since compiling the templates takes as long as filling them."""
    return _environment(None)


def _environment(templates: Path | None) -> jinja2.Environment:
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


def _plotly() -> str:
    """The figures are plain JSON, so only Plotly's script is needed, not its Python."""
    script = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    return Path(str(script)).read_text(encoding="utf-8")
