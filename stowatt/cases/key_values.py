"""A case's settings as dotted keys, each with its value and its default."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

from stowatt.data.sections import Section
from stowatt.data.sources import Constant, SeriesTable

SERIES = (SeriesTable, Constant)


class KeyValue(NamedTuple):
    value: Any
    default: Any
    is_given: bool
    """Whether the user wrote the key down."""

    @property
    def is_series(self) -> bool:
        return self.value is not None and isinstance(self.value, SERIES)


def key_values(settings: Section, given: Mapping[str, Any] | None = None) -> dict[str, KeyValue]:
    """Return every key that holds no table. A series counts as one key, and so does a list."""
    return dict(_within("", settings, None, given))


def _within(prefix: str, table: Any, defaults: Any, given: Any) -> Iterator[tuple[str, KeyValue]]:
    if isinstance(table, Section):
        members = [
            (key, getattr(table, name), getattr(defaults, name, default)) for key, name, default in _fields(type(table))
        ]
    else:
        members = [(name, value, None) for name, value in table.items()]
    given = given if isinstance(given, Mapping) else {}
    for name, value, default in members:
        if value is not None and isinstance(value, Section | dict) and not isinstance(value, SERIES):
            yield from _within(f"{prefix}{name}.", value, default, given.get(name))
        else:
            yield prefix + name, KeyValue(value, default, name in given)


@cache
def _fields(section: type[Section]) -> list[tuple[str, str, Any]]:
    """Return each field's key, name and default. A large pool has a table of one class for every home."""
    return [
        (info.alias or name, name, None if info.is_required() else info.get_default(call_default_factory=True))
        for name, info in section.model_fields.items()
    ]
