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
# Decimal commas in columns that are lined up by spaces.
_LINED_UP = re.compile(rb"[^\t;|]*:\d\dZ?(?: {2,}|(?<=Z) )-?\d+,\d+[^\t;|]*")
_WRAPPED = re.compile(rb'"(?:[^"]|"")*"')
_HAS_DATE = re.compile(rb"\d[-./:]\d|\d{4}")


def ways_to_split(text: bytes, *, unwrapped: bool = False) -> Iterator[Cells]:
    """Yield the cells by each separator that the first rows suggest, the likeliest first."""
    head = [line[:2000].strip() for line in islice(io.BytesIO(text), 200) if line.strip()]
    lines = [re.sub(rb'"[^"]*"', b"", line) for line in list(filter(_HAS_DATE.search, head)) or head]
    counts = {one: sum(one.encode() in line for line in lines) for one in _SEPARATORS}
    for separator in sorted(filter(counts.get, counts), key=lambda one: counts[one] < 0.6 * len(lines)):
        if separator != "," or not any(map(_LINED_UP.fullmatch, lines)):
            yield _split(text, separator)
    # A spreadsheet that kept each row in one cell saves it in quotes.
    if head and not unwrapped and all(_WRAPPED.fullmatch(line) for line in head):
        yield from ways_to_split(re.sub(rb'(?m)^"|"$', b"", text).replace(b'""', b'"'), unwrapped=True)
    is_even = len({len(line.split()) for line in head}) == 1
    spaces = rb" +" if is_even and not all(b"  " in line for line in head) else rb" {2,}"
    yield _split(re.sub(spaces, b"\t", re.sub(rb"(?m)^ +", b"", text)), "\t")


def every_split(text: bytes) -> Iterator[Cells]:
    """Yield the cells by each separator that the text has, for a table whose dates show none."""
    yield from (_split(text, one) for one in _SEPARATORS if text.count(one.encode(), 0, 100_000) > 3)
    yield _split(re.sub(rb" {2,}", b"\t", re.sub(rb"(?m)^ +", b"", text)), "\t")


def _split(text: bytes, separator: str) -> Cells:
    if b'"' not in text:
        return Cells.split(text, separator, point_is_decimal=separator == ",")
    check_count(text.count(b"\n"), text.count(separator.encode()))
    try:
        rows = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True, strict=True)
        return Cells.from_rows(rows, point_is_decimal=separator == ",")
    except csv.Error:
        return Cells.from_rows(_line_by_line(text, separator), point_is_decimal=separator == ",")


def _lines(text: bytes) -> Iterator[str]:
    return (line.decode() for line in io.BytesIO(text))


def _line_by_line(text: bytes, separator: str) -> Iterator[list[str]]:
    """Keep a stray quote from swallowing the rows after it."""
    for number, line in enumerate(_lines(text), 1):
        try:
            yield next(csv.reader([line.rstrip("\n")], delimiter=separator, skipinitialspace=True), [])
        except csv.Error as error:
            raise InputError(f"row {number} is not a row of a table ({error}). Mend or delete it.") from None
