"""What was wrong with the data, and which forecasts were implausible."""

from typing import Any

from rollcast import Results

_FINDINGS = ("doubted", "changes", "excluded", "missing_inputs", "implausible")


def build(results: Results) -> dict[str, Any] | None:
    """None for a run that was made before data was screened."""
    facts = results.details["quality"]
    return facts | {"clean": not any(facts[key] for key in _FINDINGS)} if facts else None
