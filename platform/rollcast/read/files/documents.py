"""Parses JSON and XML into the same thing: nested dicts and lists of plain values."""

import json
import re
from collections import Counter
from typing import Any
from xml.etree import ElementTree

from rollcast.errors import RollcastError
from rollcast.read.context import MAX_DEPTH, MAX_DOCUMENT_LETTERS, too_large

_JSON_START = re.compile(r"""\s*((```|//).*\s+)?(\{\s*["}]|\[\s*([\[\]{"]|[\d.]+\s*,))""")
_BETWEEN_VALUES = re.compile(r"[\s,\x1a\x1e]*")


def is_json(text: str) -> bool:
    return bool(_JSON_START.match(text))


def parse_json(name: str, text: str) -> Any:
    """One value, or the list of the values that follow one another, as in JSON Lines."""
    _check_size(name, text)
    # Whole numbers too long for a float, such as identifiers, stay text.
    decoder = json.JSONDecoder(parse_int=lambda digits: int(digits) if len(digits) < 19 else digits)
    values, position = [], 0
    try:
        while (position := _BETWEEN_VALUES.match(text, position).end()) < len(text):  # type: ignore[union-attr]
            value, position = decoder.raw_decode(text, position)
            values.append(value)
    except json.JSONDecodeError as error:
        raise RollcastError(
            f"{name}, line {error.lineno}, column {error.colno}: this is not valid JSON ({error.msg}). "
            "Correct it there or, if the file was cut short, download it again."
        ) from None
    except RecursionError:
        raise too_deep(name) from None
    return values[0] if len(values) == 1 else values


def parse_xml(name: str, text: str) -> Any:
    """An element is a dict of its attributes and children. Children of a kind that ever repeats form a list."""
    _check_size(name, text)
    # Entities can expand a small file to gigabytes, or pull in other files. Data has no need of them.
    if "<!ENTITY" in text:
        raise RollcastError(f"{name} declares XML entities, which are not read. Export the data as CSV.")
    try:
        root = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise RollcastError(
            f"{name} is not valid XML ({error}). If the file was cut short, download it again."
        ) from None
    repeated = {
        (parent.tag, tag)
        for parent in root.iter()
        if len(parent) > 1
        for tag, times in Counter(child.tag for child in parent).items()
        if times > 1
    }

    def convert(element: ElementTree.Element, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise too_deep(name)
        content = (element.text or "").strip()
        fields: dict[str, Any] = {_local(key): value for key, value in element.attrib.items()}
        if not len(element) and not fields:
            return content
        for child in element:
            if (element.tag, child.tag) in repeated:
                if not isinstance(fields.get(_local(child.tag)), list):
                    fields[_local(child.tag)] = []
                fields[_local(child.tag)].append(convert(child, depth + 1))
            else:
                fields[_local(child.tag)] = convert(child, depth + 1)
        return fields | {"text": content} if content else fields

    return convert(root, 0)


def too_deep(name: str) -> RollcastError:
    return RollcastError(f"{name} is nested more than {MAX_DEPTH} levels deep. Export the data as CSV.")


def _check_size(name: str, text: str) -> None:
    if len(text) > MAX_DOCUMENT_LETTERS:
        raise too_large(name, f"{MAX_DOCUMENT_LETTERS // 10**6} MB for JSON and XML")


def _local(tag: str) -> str:
    """The name without its namespace."""
    return tag.rpartition("}")[2]
