"""The case reference, from the settings classes and the docstrings of their fields."""

import ast
import inspect
import json
import textwrap
from itertools import pairwise
from typing import get_args, get_origin

from stowatt.cases.case import CaseSettings
from stowatt.data.sections import Section
from stowatt.data.sources import SeriesTable
from stowatt.plants.investment import Investment

HEADER = "| Key | Default | Meaning |\n|---|---|---|\n"


def common_keys():
    return (
        f"## Keys of every case\n\n{HEADER}{''.join(_rows(CaseSettings))}\n"
        f"## Keys of a series\n\n{HEADER}{''.join(_rows(SeriesTable))}"
    )


def system_keys(name, settings_class):
    return f"## Keys of `{name}`\n\n{HEADER}{''.join(_rows(settings_class, skip=CaseSettings.model_fields))}"


def key_names(settings_class):
    return {row.split("`")[1] for row in _rows(settings_class)}


def _rows(section, prefix="", skip=(), defaults=None):
    meanings = _docstrings(section)
    for name, field in sorted(section.model_fields.items(), key=lambda item: item[0] in Investment.model_fields):
        if name in skip:
            continue
        key, (inner, infix) = prefix + (field.alias or name), _inner_section(field.annotation)
        default = getattr(defaults, name) if defaults else field.get_default(call_default_factory=True)
        if inner is None or name in meanings:
            shown = "required" if field.is_required() and not defaults else _default_text(default)
            yield f"| `{key}` | {shown} | {meanings[name]} |\n"
        if inner is not None:
            yield from _rows(inner, f"{key}{infix}.", defaults=default if isinstance(default, Section) else None)


def _inner_section(kind):
    """Return the table that a key holds, and what stands between the two in a dotted key."""
    if inspect.isclass(kind) and issubclass(kind, Section):
        return kind, ""
    members = get_args(kind)
    if SeriesTable in members:
        return None, ""
    for member in members:
        inner, infix = _inner_section(member)
        if inner is not None:
            return inner, {dict: ".NAME", list: ".N", tuple: ".N"}.get(get_origin(kind), "") + infix
    return None, ""


def _default_text(default):
    return (
        ""
        if default is None or isinstance(default, Section) or default == {}
        else f"`{json.dumps(default, default=vars)}`"
    )


def _docstrings(section):
    found = {}
    for owner in reversed([owner for owner in section.__mro__ if issubclass(owner, Section)]):
        body = ast.parse(textwrap.dedent(inspect.getsource(owner))).body[0].body
        for field, after in pairwise(body):
            if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
                found[field.target.id] = " ".join(after.value.value.split()).replace("|", "\\|")
    return found
