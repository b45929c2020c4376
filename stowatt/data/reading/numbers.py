"""Numbers with either decimal mark and any thousands mark. Whether 1.234 is large is decided by its neighbours."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from stowatt.data.arrays import Floats, Integers
from stowatt.data.reading.cells import CHUNK_CELLS, Cells, Shape, Texts, shapes
from stowatt.data.reading.choices import DecimalMark, setting
from stowatt.data.reading.units import is_unit
from stowatt.errors import InputError

_MINUS = r"\-\u2212\u2013"
_MISSING = re.compile(rf"[{_MINUS}\u2014.?]*|n[/.]?[aev]\.?|nan|null|none|k\. ?a\.|missing|#.*", re.IGNORECASE)
_NUMBER = re.compile(
    rf"""\s*'?(?P<sign>[+({_MINUS}]?)\s*(?P<symbol>[€$£]?)\s*(?P<late_sign>[{_MINUS}]?)
    (?P<whole>9{{1,3}}(?P<group>[.,'\u2019\s])999(?:(?P=group)999)*(?!9)|9*)
    (?:(?P<mark>[.,])(?P<fraction>9*))?(?P<exponent>[eE][-+]?9{{1,3}})?(?P<close>\)?)(?P<last_sign>-?)(?P<unit>[^9]*)""",
    re.VERBOSE,
)
_EXACT_DIGITS = 15


@lru_cache(maxsize=4096)
def _parse_shape(text: str) -> re.Match[str] | None:
    match = _NUMBER.fullmatch(text)
    if not match or not (match["whole"] or match["fraction"]) or (match["sign"] == "(") != bool(match["close"]):
        return None
    if (match["group"] and match["group"] == match["mark"]) or len(
        match["sign"] + match["late_sign"] + match["last_sign"]
    ) > 1:
        return None
    if match["last_sign"] and match["mark"] and not match["fraction"]:  # "5,-" is a round price
        return None
    return match if not match["unit"].strip() or is_unit(match["unit"]) else None


def is_missing(text: str) -> bool:
    return _MISSING.fullmatch(text.strip()) is not None


def is_number(text: str) -> bool:
    return len(text) < 128 and _parse_shape(re.sub("[0-9]", "9", text)) is not None


@dataclass
class Numbers:
    """Cells read with every lone mark as the decimal mark, and what speaks for or against that."""

    values: Floats
    faulty: list[int] = field(default_factory=list)
    """The first cell of each shape that is neither a number nor missing."""
    decimals: set[str] = field(default_factory=set)
    """The marks that some cell shows to be decimal."""
    doubtful: list[tuple[str, Integers]] = field(default_factory=list)
    """Cells like 1.234, by their mark."""
    units: set[str] = field(default_factory=set)

    def add(self, texts: Texts, offset: int = 0) -> "Numbers":
        for shape in shapes(texts):
            if match := _parse_shape(shape.text):
                self._add_shape(shape, match, shape.places + offset)
            elif not is_missing(shape.text):
                self.faulty.append(int(shape.places[0]) + offset)
        return self

    def _add_shape(self, shape: Shape, match: re.Match[str], places: Integers) -> None:
        start, mark, decimals = match.start("whole"), match["mark"], len(match["fraction"] or "")
        end = match.end("fraction" if mark else "whole")
        if match["group"] in (".", ","):
            if mark or match["whole"].count(match["group"]) > 1:
                self.decimals.add(",."[match["group"] == ","])
            else:
                mark, decimals = match["group"], 3
                certain = (shape.codes[:, shape.columns(start, end)[0]] == ord("0")) | bool(match["exponent"])
                if certain.any():
                    self.decimals.add(mark)
                if not certain.all():
                    self.doubtful.append((mark, places[~certain].astype(np.int32)))
        elif mark:
            self.decimals.add(mark)
        if match["exponent"] or len(shape.columns(start, end)) > _EXACT_DIGITS:
            values = _rounded_correctly(shape, match, end, decimals)
        else:
            values = shape.integers(start, end) / 10.0**decimals
        is_negative = match["sign"] + match["late_sign"] + match["last_sign"] not in ("", "+")
        self.values[places] = -values if is_negative else values
        if unit := match["unit"].strip() or match["symbol"]:
            self.units.add(unit)


def _rounded_correctly(shape: Shape, match: re.Match[str], end: int, decimals: int) -> Floats:
    exponents = shape.integers(*match.span("exponent")) * (-1 if "-" in (match["exponent"] or "") else 1) - decimals
    digits = shape.codes[:, shape.columns(match.start("whole"), end)]
    signs = np.where(exponents < 0, ord("-"), ord("+"))
    tail = [np.full(len(digits), ord("e")), signs, *(abs(exponents) // 10**n % 10 + ord("0") for n in (3, 2, 1, 0))]
    plain = np.ascontiguousarray(np.column_stack([digits, np.array(tail, np.uint8).T]))
    with np.errstate(over="ignore", under="ignore"):
        return plain.view(f"S{plain.shape[1]}")[:, 0].astype(np.float64)


def parse_numbers(texts: Texts) -> Numbers:
    return Numbers(np.full(len(texts), np.nan)).add(texts)


def read_numbers(
    cells: Cells, rows: Integers, columns: dict[int, str], others: list[int], decimal: DecimalMark | None
) -> tuple[Floats, set[str]]:
    """Return the named columns' values, and the units typed beside them. `others` may settle the decimal mark."""
    numbers, chosen = Numbers(np.full(len(rows) * len(columns), np.nan)), np.array(list(columns))

    def quote(place: int) -> str:
        row, column = int(rows[place // len(chosen)]), int(chosen[place % len(chosen)])
        return f"row {cells.number(row, column)} has '{cells.cell(row, column):.40}' in column '{columns[column]}'"

    chunk = max(CHUNK_CELLS // len(chosen), 1)
    for first in range(0, len(rows), chunk):
        numbers.add(cells.take(rows[first : first + chunk], chosen), first * len(chosen))
        if numbers.faulty:
            raise InputError(f"{quote(min(numbers.faulty))}, which is not a number. Mend it, or leave it blank.")
    if decimal and numbers.decimals - {decimal} and decimal not in numbers.decimals:
        raise InputError(f"its numbers cannot have '{decimal}' as their decimal mark. Leave out decimal.")
    if numbers.doubtful:
        marks = {decimal} if decimal else numbers.decimals or _marks_elsewhere(cells, rows, others)
        if not marks and cells.point_is_decimal and any(mark == "." for mark, _ in numbers.doubtful):
            marks = {"."}
        if len(marks) != 1:
            raise InputError(
                f"{quote(min(int(places[0]) for _, places in numbers.doubtful))}, and the other numbers do not tell "
                f'a decimal mark from a thousands mark. Set {setting("decimal", ",")} or ".".'
            )
        for mark, places in numbers.doubtful:
            if mark not in marks:
                numbers.values[places] = np.round(numbers.values[places] * 1000)
    if np.isinf(numbers.values).any():
        raise InputError(f"{quote(int(np.isinf(numbers.values).argmax()))}, which is too large. Mend it.")
    return numbers.values.reshape(len(rows), len(chosen)), numbers.units


def _marks_elsewhere(cells: Cells, rows: Integers, columns: list[int]) -> set[str]:
    return parse_numbers(cells.take(rows[:: len(rows) // 500 + 1], np.array(columns[:100], np.int64))).decimals
