"""JSON and XML as trees. Each node becomes a Python object, so they have far lower limits than delimited text."""

import json
import re
from typing import Any
from xml.etree.ElementTree import Element, ParseError, fromstring

from stowatt.errors import InputError

LARGEST_BYTES = 250_000_000
MOST_JSON_NODES, MOST_XML_NODES = 10_000_000, 5_000_000


def _check_size(kind: str, text: bytes, nodes: int, most_nodes: int) -> None:
    if len(text) > LARGEST_BYTES or nodes > most_nodes:
        raise InputError(
            f"it is {kind} of more than {LARGEST_BYTES // 10**6} MB or {most_nodes:,} items, which takes too much "
            "memory. Save the table as CSV, or download it in several files."
        )


def parse_json(text: bytes) -> Any:
    _check_size("JSON", text, sum(map(text.count, (b",", b"{", b"["))), MOST_JSON_NODES)
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data" or b"\n" in text[: error.pos].strip():
                raise
        _check_size("JSON", text, text.count(b"\n"), MOST_JSON_NODES)
        return json.loads(b"[" + b",\n".join(line for line in text.splitlines() if line.strip()) + b"]")
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"it is not valid JSON: {error}. Mend that line, or download it again.") from None


def parse_xml(text: bytes) -> Element:
    _check_size("XML", text, text.count(b"<") - text.count(b"</") + text.count(b"="), MOST_XML_NODES)
    if re.search(rb"<!doctype|<html", text, re.IGNORECASE):
        raise InputError("this is a web page or an XML with a DOCTYPE, not data. Download it again, logged in.")
    try:
        # The declaration may name an encoding that the text no longer has.
        root = fromstring(re.sub(rb"^\s*<\?xml[^>]*>", b"", text))
    except ParseError as error:
        raise InputError(f"it is not valid XML: {error}. Download it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.text = (element.text or "").strip()
    return root
