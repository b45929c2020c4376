"""Dotted case keys: reading them from the command line, setting them, and wording what is wrong with them."""

import tomllib
from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any

from pydantic import ValidationError

from stowatt.errors import InputError


def parse_value(text: str) -> Any:
    """Read a TOML value, or else take the text as a bare word."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def _split(assignment: str, option: str, example: str) -> tuple[str, str]:
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{option} {assignment} is not of the form KEY=VALUE. Write, say, {option} {example}.")
    return key.strip(), text


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """Read the texts of `--set`."""
    pairs = (_split(assignment, "--set", "plant.capacity_mwh=50") for assignment in assignments)
    return {key: parse_value(text) for key, text in pairs}


def parse_grid(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """Read the texts of `--vary`."""
    grid = {}
    for assignment in assignments:
        key, text = _split(assignment, "--vary", "plant.capacity_mwh=50,100")
        if key in grid:
            raise InputError(f"--vary names {key} twice. Give all its values in one list.")
        values = parse_value(f"[{text}]")
        grid[key] = values if isinstance(values, list) else [parse_value(part) for part in text.split(",")]
    return grid


def with_overrides(table: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of a case's keys with some set anew. A number in a key indexes a list, and None removes a key."""
    changed = deepcopy(dict(table))
    for key, value in overrides.items():
        *path, last = key.split(".")
        node: Any = changed
        for part in path:
            place = _place(node, part, key)
            node = node.setdefault(place, {}) if isinstance(node, dict) else node[place]
        place = _place(node, last, key)
        node[place] = deepcopy(value)
        if value is None:
            del node[place]
    return changed


def _place(node: Any, part: str, key: str) -> Any:
    if isinstance(node, dict):
        return part
    if not isinstance(node, list):
        raise InputError(f"cannot set {key}: the key before '{part}' holds {node!r} and no table. Set it as a whole.")
    if not (part.isdecimal() and int(part) < len(node)):
        raise InputError(f"cannot set {key}: '{part}' must be a position in the list, from 0 to {len(node) - 1}.")
    return int(part)


def explain(error: ValidationError, name: str) -> InputError:
    """Word each of a case's faults with its dotted key."""
    lines = []
    for fault in error.errors():
        place = ".".join(map(str, fault["loc"]))
        text = fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "missing":
            text = "this key is missing. Add it"
        elif fault["type"] in ("model_type", "dict_type"):
            text = f"must be a table of keys, not {fault['input']!r:.60}"
        elif fault["type"] != "value_error":
            text = f"{text.replace('Input should', 'must')}, not {fault['input']!r:.60}"
        if text.startswith("unknown key '") and place:
            lines.append(text.replace("'", f"'{place}.", 1))
        else:
            lines.append(f"{place}: {text}" if place else text)
    sentences = [line if line.endswith((".", "?")) else f"{line}." for line in lines[:10]]
    return InputError(f"{name}: {sentences[0]}" if len(lines) == 1 else "\n  ".join([f"{name}:", *sentences]))
