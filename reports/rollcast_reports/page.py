"""Fills the templates."""

from importlib.metadata import distribution
from pathlib import Path

import jinja2
from markupsafe import Markup

from rollcast import Results, RollcastError
from rollcast_reports.formats import FILTERS
from rollcast_reports.palette import palette
from rollcast_reports.sections import calibration, forecasts, inside, overview, provenance, where

_TEMPLATES = Path(__file__).with_name("templates")


def write_page(results: Results, path: Path, sections: list[tuple[str, str]], templates: Path | None) -> Path:
    """Files in `templates` take the place of the built-in ones, which they can extend as "default/NAME"."""
    environment = _environment(templates)
    context = {
        "results": results,
        "details": results.details,
        "styles": palette(results),
        "overview": overview.build(results),
        "where": where.build(results),
        "calibration": calibration.build(results),
        "forecasts": forecasts.build(results),
        "inside": inside.build(results),
        "provenance": provenance.build(results),
        "sections": [(title, Markup(body)) for title, body in sections],
        "plotly": Markup(_plotly()),
    }
    try:
        page = environment.get_template("report.html").render(context)
    except jinja2.TemplateSyntaxError as error:
        raise RollcastError(f"{error.filename}, line {error.lineno}: {error.message}") from None
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_text(page, encoding="utf-8")
        return draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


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
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= FILTERS
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def _plotly() -> str:
    """The figures are plain JSON, so only Plotly's script is needed, not its Python."""
    script = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    return script.read_text(encoding="utf-8")
