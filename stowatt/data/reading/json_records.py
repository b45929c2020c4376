"""JSON, in which the table may lie at any depth, as records, as rows or as one list for each column."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from stowatt.data.reading.cells import Cells, check_count
from stowatt.data.reading.units import find_unit
from stowatt.data.reading.workbooks import number_text
from stowatt.errors import InputError

Record = dict[str, Any]


def read_json(text: bytes) -> Cells:
    """Return the longest table in the document, below a row of its keys."""
    tables: dict[str, list[Record]] = defaultdict(list)
    try:
        for path, records in _tables(_parse(text), "", {}):
            tables[path] += records
    except RecursionError:
        raise InputError("the JSON is nested too deeply. Save the table as CSV.") from None
    records = max(tables.values(), key=len, default=[])
    if not records:
        raise InputError("the JSON holds no list of records. Check that the download worked.")
    names = list(dict.fromkeys(chain.from_iterable(records)))
    check_count(len(records), len(records) * len(names))
    return Cells.from_rows(chain([names], ([_text(record.get(name)) for name in names] for record in records)))


def _parse(text: bytes) -> Any:
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data" or b"\n" in text[: error.pos].strip():
                raise
        return json.loads(b"[" + b",\n".join(line for line in text.splitlines() if line.strip()) + b"]")
    except ValueError as error:
        raise InputError(f"it is not valid JSON: {error}. Mend that line, or download it again.") from None


def _tables(node: Any, path: str, outer: Record) -> Iterator[tuple[str, list[Record]]]:
    """Yield whatever could be a table. A unit that is stated above the records goes into each."""
    if isinstance(node, list):
        if node and all(isinstance(item, list) for item in node):
            yield path, [{f"column {n}": cell for n, cell in enumerate(item, 1)} | outer for item in node]
        elif records := [item for item in node if isinstance(item, dict)]:
            yield path, [outer | dict(_flattened(record)) for record in records]
            for record in records:
                if any(isinstance(value, list | dict) for value in record.values()):
                    yield from _tables(record, f"{path}[]", outer)
    elif isinstance(node, dict):
        stated = (value for key, value in node.items() if key.lower() in ("unit", "units") and isinstance(value, str))
        if unit := next(filter(find_unit, stated), None):
            outer = outer | {"unit": unit}
        lists = {key: value for key, value in node.items() if isinstance(value, list) and _all_plain(value)}
        longest = max(map(len, lists.values()), default=0)
        columns = {key: value for key, value in lists.items() if len(value) == longest}
        if len(columns) > 1:
            yield path, [outer | dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        if node and all(isinstance(value, dict) and _all_plain(value.values()) for value in node.values()):
            times = dict.fromkeys(chain.from_iterable(node.values()))  # as pandas writes a table
            check_count(len(times), len(times) * len(node))
            yield (
                f"{path}{{}}",
                [
                    {"time": time} | {key: one.get(time) for key, one in node.items()}
                    for time in times
                    if time[:1].isdigit()
                ],
            )
        for key, value in node.items():
            yield from _tables(value, f"{path}.{key}", outer)


def _all_plain(values: Iterable[Any]) -> bool:
    return not any(isinstance(value, list | dict) for value in values)


def _flattened(record: Record, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, value


def _text(value: Any) -> str:
    return "" if value is None else number_text(value) if isinstance(value, float) else str(value)
