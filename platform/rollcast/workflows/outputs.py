"""The files that a run leaves."""

from pathlib import Path

from rollcast.errors import RollcastError, describe
from rollcast.plugins.registry import Registry
from rollcast.results.export import write_batches, write_csv
from rollcast.results.results import Results


def write_tables(results: Results, out: Path) -> None:
    write_csv(results.summary, out / "summary.csv")
    write_csv(results.scores, out / "scores.csv")


def write_forecasts(results: Results, path: Path) -> None:
    write_batches(results._forecast_batches(), path)


def write_report(
    results: Results, out: Path, registry: Registry, templates: Path | None = None
) -> tuple[list[Path], list[str]]:
    """The files that the reporters wrote, and what went wrong with any plugin. The others carry on without it."""
    sections, written, problems = [], [], []
    for plugin, function in registry.implementations("rollcast_report_sections"):
        try:
            sections += [(str(title), str(body)) for title, body in function(results=results) or ()]
        except Exception as error:
            problems.append(f"The report's sections from {plugin} are left out: {describe(error)}.")
    out.mkdir(parents=True, exist_ok=True)
    for plugin, function in registry.implementations("rollcast_report"):
        try:
            written.append(function(results=results, out=out, sections=sections, templates=templates))
        except Exception as error:
            problems.append(f"The reporter of {plugin} failed: {describe(error)}.")
    if problems and not written:
        raise RollcastError(" ".join([*problems, "The results are kept in the workspace."]))
    return [path for path in written if path], problems
