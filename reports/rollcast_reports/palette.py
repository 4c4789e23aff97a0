"""Gives each method the one colour that it keeps throughout the page."""

from typing import Any

from rollcast import Results

# Okabe and Ito's colours, then two of Paul Tol's: all stay apart under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255")
GREY = "#6B7280"
_DASHES = ("", "7,3", "2,3", "8,3,2,3")
_SHOWN_AT_FIRST = 6


def palette(results: Results) -> dict[str, dict[str, Any]]:
    """Each method's `colour` and `dash`, and whether charts start with it `shown`.

    Colours go by rank, so that the leaders differ most, and come round again with another dash. The baseline is grey.
    """
    ranked, baseline = list(results.summary["method"]), results.details.baseline
    names = [name for name in dict.fromkeys([*ranked, *results.details.methods]) if name != baseline]
    shown = ranked if len(ranked) <= _SHOWN_AT_FIRST + 1 else ranked[: _SHOWN_AT_FIRST - 1]
    styles = {baseline: {"colour": GREY if len(ranked) > 1 else COLOURS[0], "dash": "", "shown": True}}
    for place, name in enumerate(names, start=len(ranked) == 1):
        lap, colour = divmod(place, len(COLOURS))
        styles[name] = {
            "colour": COLOURS[colour],
            "dash": _DASHES[lap % len(_DASHES)],
            "shown": name in shown,
        }
    return styles
