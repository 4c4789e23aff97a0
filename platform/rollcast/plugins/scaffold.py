"""Writes a new plugin package from the templates beside this file."""

import re
from pathlib import Path
from string import Template

from rollcast.errors import RollcastError

_FILES = {
    "pyproject.toml": "pyproject.toml",
    "README.md": "README.md",
    "method.py": "src/$module/__init__.py",
    "test.py": "tests/test_$module.py",
}


def write_package(name: str, folder: Path) -> Path:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name):
        raise RollcastError(
            f"'{name}' cannot name a method. Use letters, digits and hyphens, as in my-method."
        )
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise RollcastError(f"{folder} already exists. Choose another name, or another folder with --out.")
    words = re.split("[-_]", name.lower().removeprefix("rollcast-"))
    names = {
        "name": name,
        "package": "-".join(["rollcast", *words]),
        "module": "_".join(["rollcast", *words]),
        "Class": "".join(map(str.capitalize, words)) + "Method" * (words[-1] != "method" or len(words) == 1),
    }
    for template, place in _FILES.items():
        path = folder / Template(place).substitute(names)
        path.parent.mkdir(parents=True, exist_ok=True)
        text = (Path(__file__).with_name("template") / f"{template}.txt").read_text(encoding="utf-8")
        path.write_text(Template(text).substitute(names), encoding="utf-8")
    return folder
