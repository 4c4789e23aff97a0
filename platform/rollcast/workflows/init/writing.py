"""Lines of commented TOML."""

import json
import textwrap
from collections.abc import Mapping
from datetime import datetime

_WIDTH = 100


def comment(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return [f"# {line}" for line in textwrap.wrap(printable, _WIDTH - 2, break_on_hyphens=False)]


def entry(key: str, value: object, remark: str = "", *, active: bool = True) -> list[str]:
    """A key with its remark beside it or, if that is too long, above it."""
    line = f"{'' if active else '# '}{key} = {_literal(value)}"
    if active and isinstance(value, list) and len(line) > 2 * _WIDTH:
        return [*comment(remark), f"{key} = [", *(f"    {_literal(item)}," for item in value), "]"]
    if remark and len(line) + len(remark) + 4 <= _WIDTH:
        return [f"{line}  {comment(remark)[0]}"]
    return [*comment(remark), line]


def table(name: str, description: str, keys: Mapping[str, object], remarks: Mapping[str, str]) -> list[str]:
    entries = (line for key, value in keys.items() for line in entry(key, value, remarks.get(key, "")))
    return ["", f"[{name}]", *comment(description), *entries]


def _literal(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_literal(key)} = {_literal(item)}' for key, item in value.items())} }}"
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, float):
        return repr(value)
    # JSON's strings, whole numbers and booleans are TOML's too, apart from this one control character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def in_ascii(text: str) -> str:
    """The same spec with escapes for all other letters, which no console's code page can garble."""
    return "".join(
        letter
        if letter.isascii()
        else f"\\u{ord(letter):04x}"
        if letter <= "\uffff"
        else f"\\U{ord(letter):08x}"
        for letter in text
    )
