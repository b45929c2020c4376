"""Text with a separator between its cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from stowatt.data.reading.cells import Cells, check_count
from stowatt.errors import InputError

# The comma comes last, because it also stands in numbers and dates.
_SEPARATORS = ("\t", ";", "|", ",")
_HAS_DATE = re.compile(rb"\d[-./:]\d|\d{4}")


def read_delimited(text: bytes) -> Cells:
    separator = _separator(text)
    if separator is None:
        separator, text = "\t", re.sub(rb" {2,}", b"\t", text)
    if b'"' not in text:
        return Cells.split(text, separator, point_is_decimal=separator == ",")
    check_count(text.count(b"\n"), text.count(separator.encode()))
    try:
        rows = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True, strict=True)
        return Cells.from_rows(rows, point_is_decimal=separator == ",")
    except csv.Error:
        return Cells.from_rows(_line_by_line(text, separator), point_is_decimal=separator == ",")


def _separator(text: bytes) -> str | None:
    """Return the separator that most of the first rows with a date have, or None for columns lined up by spaces."""
    head = [line[:2000] for line in islice(io.BytesIO(text), 200)]
    lines = [re.sub(rb'"[^"]*"', b"", line) for line in list(filter(_HAS_DATE.search, head)) or head]
    if lines and all(re.fullmatch(rb"[^\t;|]*:\d\dZ? {2,}-?\d[^\t;|]*", line) for line in lines):
        return None
    shares = {one: sum(one.encode() in line.strip() for line in lines) / max(len(lines), 1) for one in _SEPARATORS}
    for least in (0.6, 0):
        for separator, share in shares.items():
            if share > least:
                return separator
    return None


def _lines(text: bytes) -> Iterator[str]:
    return (line.decode() for line in io.BytesIO(text))


def _line_by_line(text: bytes, separator: str) -> Iterator[list[str]]:
    """Keep a stray quote from swallowing the rows after it."""
    for number, line in enumerate(_lines(text), 1):
        try:
            yield next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True), [])
        except csv.Error as error:
            raise InputError(f"row {number} is not a row of a table ({error}). Mend or delete it.") from None
