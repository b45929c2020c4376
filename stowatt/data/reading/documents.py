"""From JSON or XML to the cells of the table in it."""

import re
from collections import defaultdict
from typing import Any
from xml.etree.ElementTree import Element

from stowatt.data.reading.cells import Cells
from stowatt.data.reading.entsoe_xml import is_entsoe, read_entsoe
from stowatt.data.reading.records import table_in
from stowatt.data.reading.trees import parse_json, parse_xml
from stowatt.errors import InputError


def read_document(text: bytes, wanted: str | None, notes: list[str]) -> Cells | None:
    """Return the table in JSON or XML, or None for any other text. `wanted` names one of several lists."""
    head = text[:1000].lstrip()
    try:
        if re.match(rb'\{\s*["}]|\[\s*[\[{\]]', head):
            return table_in(parse_json(text), wanted, notes)
        if re.match(rb"<[?!]|<[\w:]+[^>]*>\s*<", head):
            root = parse_xml(text)
            return read_entsoe(root) if is_entsoe(root) else table_in(_as_records(root), wanted, notes)
    except RecursionError:
        raise InputError("it is nested too deeply. Save the table as CSV.") from None
    return None


def _as_records(element: Element) -> Any:
    """Return an element as JSON would hold it: attributes and children are fields, and a repeated tag is a list."""
    fields: dict[str, Any] = {key: value for key, value in element.items() if not key.startswith("{")}
    if not len(element):
        return fields | ({element.tag: element.text} if element.text else {}) if fields else element.text
    children = defaultdict(list)
    for child in element:
        children[child.tag].append(_as_records(child))
    return fields | {tag: found if len(found) > 1 else found[0] for tag, found in children.items()}
