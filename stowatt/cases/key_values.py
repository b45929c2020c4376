"""A case's settings as dotted keys, each with its value and its default."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from stowatt.data.sections import Section
from stowatt.data.sources import Constant, SeriesTable


class KeyValue(NamedTuple):
    value: Any
    default: Any
    is_given: bool
    """Whether the user wrote the key down."""

    @property
    def is_series(self) -> bool:
        return isinstance(self.value, SeriesTable | Constant)


def key_values(settings: Section, given: Mapping[str, Any] | None = None) -> dict[str, KeyValue]:
    """Return every key that holds no table. A series counts as one key, and so does a list."""
    return dict(_within("", settings, None, given))


def _within(prefix: str, table: Any, defaults: Any, given: Any) -> Iterator[tuple[str, KeyValue]]:
    if isinstance(table, Section):
        members = [
            (
                info.alias or name,
                getattr(table, name),
                getattr(defaults, name, None if info.is_required() else info.get_default(call_default_factory=True)),
            )
            for name, info in type(table).model_fields.items()
        ]
    else:
        members = [(name, value, None) for name, value in table.items()]
    given = given if isinstance(given, Mapping) else {}
    for name, value, default in members:
        entry = KeyValue(value, default, name in given)
        if isinstance(value, Section | dict) and not entry.is_series:
            yield from _within(f"{prefix}{name}.", value, default, given.get(name))
        else:
            yield prefix + name, entry
