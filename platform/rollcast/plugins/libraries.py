"""The versions of installed libraries."""

import re
import sys
from functools import cache
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

_DISTRIBUTIONS = {"sklearn": "scikit-learn"}


def is_installed(file: Path) -> bool:
    """Whether an installer put it there: in the usual folders, or in any other, as `pip install --target` does."""
    return not {"site-packages", "dist-packages"}.isdisjoint(file.parts) or any(
        map(_has_record, file.parents[:-1])
    )


@cache
def _has_record(package: Path) -> bool:
    name = _DISTRIBUTIONS.get(package.name, package.name).replace("-", "_")
    return name.isidentifier() and any(package.parent.glob(f"{name}-*.dist-info/RECORD"))


def versions(top: str, file: Path | None = None) -> dict[str, str]:
    """Of a top-level module's distribution, and of all that it requires. Where that is unknown, the file's date."""
    name = _DISTRIBUTIONS.get(top, top).lower().replace("_", "-")
    found: dict[str, str] = {}
    pending = [name]
    while pending:
        if (each := pending.pop()) not in found and (known := _metadata(each)):
            found[each], required = known
            pending += required
    found.setdefault(name, str(file and file.stat().st_mtime))
    # Not `getattr`, to which some libraries answer with a warning.
    loaded = vars(sys.modules[top]).get("__version__", found[name]) if top in sys.modules else found[name]
    if loaded != found[name]:  # it may have been upgraded since this process imported it
        found[name] += f" ({loaded} is loaded)"
    return found


def version(name: str) -> str:
    """Of an installed package, by the name that pip knows it by."""
    return known[0] if (known := _metadata(name)) else "unknown"


@cache
def _metadata(name: str) -> tuple[str, list[str]] | None:
    """A distribution's version, and the names that it requires apart from its extras."""
    try:
        installed = distribution(name)
    except PackageNotFoundError:
        return None
    # Parsing the whole file, with its licences and its manual, would take ten times as long.
    text = installed.read_text("METADATA") or installed.read_text("PKG-INFO") or ""
    stated = re.search(r"^Version: *(\S+)", text, re.MULTILINE)
    required = re.findall(r"^Requires-Dist: *([\w.-]+)(?!.*\bextra\b).*$", text, re.MULTILINE)
    return stated and (stated[1], [each.lower().replace("_", "-") for each in required])
