"""The table in a tree of records, as JSON and XML hold it: at any depth, as records, as rows or as lists of columns."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from stowatt.data.reading.cells import Cells, check_count
from stowatt.data.reading.choices import setting
from stowatt.data.reading.names import listed, matches, words
from stowatt.data.reading.numbers import is_number
from stowatt.data.reading.stamps import holds_date
from stowatt.data.reading.time_columns import END_NAME, NOT_DELIVERY, TIME_NAME
from stowatt.data.reading.units import find_unit, is_unit
from stowatt.data.reading.workbooks import number_text
from stowatt.errors import InputError

MOST_RECORDS = 2_000_000
Record = dict[str, Any]

_SHARED_FIELDS = {
    "unit": re.compile(r"units?|uom|unit of measure(ment)?|(price|energy|measure) unit"),
    "currency": re.compile(r"currency( code| unit)?|währung|valuta"),
    "timezone": re.compile(r"time ?zone|tz"),
}
_DETAILS = re.compile(r"meta ?(data)?|header|info|attributes")
_MOST_INHERITED, _LONGEST_FIELD = 10, 60


def check_records(count: int) -> None:
    if count > MOST_RECORDS:
        raise InputError(
            f"it has more than {MOST_RECORDS:,} records, which is the limit for JSON and XML. Save the table as CSV."
        )


def table_in(tree: Any, wanted: str | None, notes: list[str]) -> Cells:
    """Return the longest list with times and all lists like it, below a row of their keys, or the `wanted` list."""
    lists: dict[str, list[Record]] = defaultdict(list)
    count = 0
    for path, records in _lists(tree, "", {}):
        check_records(count := count + len(records))
        if records:
            lists[path] += records
    if not lists:
        raise InputError("it holds no list of records. Check that the download worked.")
    timed = {path: records for path, records in lists.items() if _has_time(records[0]) or _has_time(records[-1])}
    lists = _short_names(timed or lists)
    if wanted is not None:
        found = matches(wanted, dict(enumerate(lists)))
        if len(found) != 1:
            raise InputError(f"sheet '{wanted}' must name one of its lists: {listed(lists)}.")
        lists = dict([list(lists.items())[found[0]]])
    keys = {name: dict.fromkeys(chain.from_iterable(records)).keys() for name, records in lists.items()}
    longest = max(lists, key=lambda name: len(lists[name]))
    alike = [name for name in lists if name == longest or (timed and _are_alike(lists[name], lists[longest]))]
    if others := [name for name in lists if timed and name not in alike and len(lists[name]) > 2]:
        notes.append(f"left out the list {listed(others, 5)}. To read it, set {setting('sheet', others[0])}.")
    names = list(dict.fromkeys(chain.from_iterable(keys[name] for name in alike)))
    count = sum(len(lists[name]) for name in alike)
    check_count(count, count * len(names))
    if len(alike) == 1:
        return Cells.from_rows(chain([names], ([_text(one.get(key)) for key in names] for one in lists[longest])))
    notes.append(f"joined the lists {listed(alike, 5)}, which have the same fields.")
    # The column of lists lets `area` choose one where they turn out to be different series.
    rows = ([*(_text(one.get(key)) for key in names), f"list {name}"] for name in alike for one in lists[name])
    return Cells.from_rows(chain([[*names, "list"]], rows))


def _are_alike(one: list[Record], other: list[Record]) -> bool:
    """Whether the fields of one list's first record, among them a value, are all in the other's."""
    fewer, more = sorted((one[0], other[0]), key=len)
    values = [
        value for key, value in fewer.items() if not (TIME_NAME.search(words(key)) or END_NAME.search(words(key)))
    ]
    has_value = any(value is None or is_number(_text(value)) for value in values)
    return has_value and fewer.keys() - _SHARED_FIELDS.keys() <= more.keys()


def _short_names(lists: dict[str, list[Record]]) -> dict[str, list[Record]]:
    """Name each list by its own key where that tells it from the others."""
    names = [path.rpartition(".")[2] or "top" for path in lists]
    counts = Counter(names)
    names = [name if counts[name] == 1 else path or "top" for name, path in zip(names, lists, strict=True)]
    return dict(zip(names, lists.values(), strict=True))


def _has_time(record: Record) -> bool:
    for place, (key, value) in enumerate(record.items()):
        text = _text(value)[:_LONGEST_FIELD]
        is_count = (place == 0 or TIME_NAME.search(words(key))) and re.fullmatch(
            r"\d{8,19}(\.\d*)?|[2-7]\d{4}\..*", text
        )
        if is_count or holds_date(text) or key.lower() == "year":
            return True
    return False


def _lists(node: Any, path: str, outer: Record) -> Iterator[tuple[str, list[Record]]]:
    """Yield whatever could be a table. A unit, currency or zone that is stated above the records goes into each."""
    if isinstance(node, list):
        if node and all(isinstance(item, list) for item in node):
            check_records(len(node))
            yield path, [{f"column {n}": cell for n, cell in enumerate(item, 1)} | outer for item in node if item]
        elif records := [item for item in node if isinstance(item, dict) and item]:
            check_records(len(records))
            yield path, [_completed(dict(_flattened(record)), outer) for record in records]
            for record in records:
                if _holds_lists(record):
                    for inner, found in _lists(record, path + "[]", outer):
                        yield inner, _with_words_of(record, found)
    elif isinstance(node, dict):
        outer = outer | _shared_fields(node)
        lists = {key: value for key, value in node.items() if isinstance(value, list) and _all_plain(value)}
        longest = max(map(len, lists.values()), default=0)
        columns = {key: value for key, value in lists.items() if len(value) == longest}
        if len(columns) > 1:
            check_records(longest)
            rows = zip(*columns.values(), strict=True)
            yield path, [_completed(dict(zip(columns, row, strict=True)), outer) for row in rows]
        if node and all(isinstance(value, dict) and _all_plain(value.values()) for value in node.values()):
            yield path, _keyed_by_time(node, outer)
        for key, value in node.items():
            if isinstance(value, list | dict):
                for inner, found in _lists(value, f"{path}.{key[:_LONGEST_FIELD]}", outer):
                    yield inner, _with_date_of(node, found)


def _holds_lists(record: Record) -> bool:
    """Whether a table may lie within a record. Most records hold none, and need no search."""
    return any(
        isinstance(value, list) or (isinstance(value, dict) and (_holds_lists(value) or _are_times(value)))
        for value in record.values()
    )


def _are_times(keys: Iterable[str]) -> bool:
    return next(iter(keys), "")[:1].isdigit()


def _keyed_by_time(node: dict[str, Record], outer: Record) -> list[Record]:
    """Return a table as pandas writes it: times and then columns, or columns and then times."""
    if _are_times(node) and not _are_times(next(iter(node.values()))):
        return [_completed({"time": time} | record, outer) for time, record in node.items()]
    times = [time for time in dict.fromkeys(chain.from_iterable(node.values())) if time[:1].isdigit()]
    check_records(len(times) * len(node) // 10)
    return [_completed({"time": time} | {key: one.get(time) for key, one in node.items()}, outer) for time in times]


def _completed(record: Record, outer: Record) -> Record:
    for key, value in outer.items():
        record.setdefault(key, value)
    return record


def _shared_fields(node: Record) -> Record:
    found: Record = {}
    for key, value in node.items():
        if isinstance(value, dict) and _DETAILS.fullmatch(key.lower()):
            found = _shared_fields(value) | found
        elif isinstance(value, str) and len(value) < _LONGEST_FIELD:
            field = next((name for name, keys in _SHARED_FIELDS.items() if keys.fullmatch(words(key))), None)
            if field and (field == "timezone" or find_unit(value)):
                found.setdefault(field, value)
    return found


def _with_words_of(parent: Record, records: list[Record]) -> list[Record]:
    """Hand down the words that tell a list from its siblings."""
    fields = {
        key: text
        for key, text in _short_texts(parent)
        if text[:1].isalpha() and not (is_number(text) or is_unit(text) or holds_date(text))
    }
    return [_completed(record, fields) for record in records]


def _with_date_of(parent: Record, records: list[Record]) -> list[Record]:
    """Hand down the day of delivery to records that have none."""
    if records and not _has_time(records[0]):
        dates = {
            key: text for key, text in _short_texts(parent) if holds_date(text) and not NOT_DELIVERY.search(words(key))
        }
        if len(dates) == 1:
            return [_completed(record, dates) for record in records]
    return records


def _short_texts(record: Record) -> list[tuple[str, str]]:
    texts = ((key, value) for key, value in record.items() if isinstance(value, str) and len(value) < _LONGEST_FIELD)
    return list(islice(texts, _MOST_INHERITED))


def _all_plain(values: Iterable[Any]) -> bool:
    return not any(isinstance(value, list | dict) for value in values)


def _flattened(record: Record, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}."[-200:])
        elif not isinstance(value, list):
            yield prefix + key, value


def _text(value: Any) -> str:
    return "" if value is None else number_text(value) if isinstance(value, float) else str(value)
