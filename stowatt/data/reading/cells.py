"""The cells of any file as one buffer of text, so that a million of them need no million Python objects."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from stowatt.data.arrays import Integers
from stowatt.errors import InputError

MOST_ROWS, MOST_CELLS = 20_000_000, 250_000_000
CHUNK_CELLS = 2**16
"""So many cells at a time stay in the processor's cache, which keeps time in proportion to size."""
Texts = NDArray[np.bytes_]

_WIDEST = 128
_NEXT_CELL, _NEXT_ROW = "\x1f", "\x1e"
_KEEP_FIRST = np.tril(np.full((_WIDEST + 1, _WIDEST), 0xFF, np.uint8), -1)
_DIGITS_TO_NINES = bytes.maketrans(b"0123456789", b"9" * 10)


@dataclass(frozen=True, eq=False)
class Cells:
    """Rows of any length, counted from 0."""

    content: bytes
    edges: NDArray[np.int32]
    """Cell i lies between the bytes at edges[i] and edges[i + 1]."""
    firsts: Integers
    """The first cell of each row, and then the number of cells."""
    point_is_decimal: bool
    """Whether the format suggests that 1.234 is less than two."""
    origins: NDArray[np.int32] | None = None
    """For a table that was reshaped, the row of the file that each cell came from."""

    @classmethod
    def split(cls, text: bytes, separator: str, line_end: str = "\n", *, point_is_decimal: bool) -> Self:
        rows = text.count(line_end.encode())
        check_count(rows, rows + text.count(separator.encode()))
        if len(text) > np.iinfo(np.int32).max - 2 * _WIDEST:
            raise InputError("its text is larger than 2 GB. Keep only the rows and columns you need.")
        content = b"".join([line_end.encode(), text, line_end.encode(), bytes(_WIDEST)])
        codes = np.frombuffer(content, np.uint8)
        pieces = []
        for start in range(0, len(codes), 2**20):
            piece = codes[start : start + 2**20]
            pieces.append(np.flatnonzero((piece == ord(separator)) | (piece == ord(line_end))).astype(np.int32) + start)
        edges = np.concatenate(pieces)
        return cls(content, edges, np.flatnonzero(codes[edges] == ord(line_end)), point_is_decimal)

    @classmethod
    def from_rows(cls, rows: Iterable[Sequence[str]], *, point_is_decimal: bool = True) -> Self:
        text = bytearray()
        for row in rows:
            text += (_NEXT_CELL.join(row) + _NEXT_ROW).encode(errors="replace")
        return cls.split(bytes(text), _NEXT_CELL, _NEXT_ROW, point_is_decimal=point_is_decimal)

    def __len__(self) -> int:
        return len(self.firsts) - 1

    def numbers(self, rows: Integers, column: int = 0) -> Integers:
        """Return rows as a user counts them."""
        return rows + 1 if self.origins is None else self.origins[rows, column].astype(np.int64)

    def number(self, row: int, column: int = 0) -> int:
        return int(self.numbers(np.array([row]), column)[0])

    def widths(self, rows: Integers) -> Integers:
        return self.firsts[rows + 1] - self.firsts[rows]

    def row(self, row: int) -> list[str]:
        edges = self.edges[self.firsts[row] : self.firsts[row + 1] + 1]
        separator = chr(self.content[edges[1]])
        return [cell.strip() for cell in self.content[edges[0] + 1 : edges[-1]].decode().split(separator)]

    def cell(self, row: int, column: int) -> str:
        index = self.firsts[row] + column
        if index >= self.firsts[row + 1]:
            return ""
        return self.content[self.edges[index] + 1 : self.edges[index + 1]].decode().strip()

    def take(self, rows: Integers, columns: ArrayLike) -> Texts:
        """Return the cells of some columns, row after row. A row that is too short gives blanks."""
        index = self.firsts[rows][:, None] + np.atleast_1d(columns)
        present = (index < self.firsts[rows + 1][:, None]).ravel()
        index = index.ravel() * present
        starts = self.edges[index] + 1
        lengths = (self.edges[index + 1] - starts) * present
        width = min(-(-int(lengths.max(initial=1)) // 8) * 8, _WIDEST)
        from_each_byte: Texts = np.ndarray(len(self.content) - width + 1, f"S{width}", self.content, strides=(1,))
        texts: Texts = from_each_byte[starts]
        codes = texts.view(np.uint8).reshape(-1, width)
        for first in range(0, len(codes), CHUNK_CELLS):
            chunk = slice(first, first + CHUNK_CELLS)
            codes[chunk] &= _KEEP_FIRST[:, :width].take(np.minimum(lengths[chunk], width), axis=0)
        codes[lengths > width, -1] = ord("?")  # a cell that was cut must not pass for a number
        return texts


def check_count(rows: int, cells: int) -> None:
    if rows > MOST_ROWS or cells > MOST_CELLS:
        raise InputError(
            f"it has more than {MOST_ROWS:,} rows or {MOST_CELLS:,} cells. Keep only the rows and columns you need."
        )


def distinct(texts: Texts) -> tuple[Integers, list[str]]:
    """Return each text's place in a list of the different texts, and that list."""
    words = texts.view(np.uint64).reshape(len(texts), texts.itemsize // 8)
    places = np.zeros(len(texts), np.int64)
    for word in words.T:
        if (word != word[:1]).any():
            codes, found = pd.factorize(word)
            places = pd.factorize(places * len(found) + codes)[0] if places.any() else codes
    examples = np.zeros(places.max(initial=-1) + 1, np.int64)
    examples[places] = np.arange(len(texts))
    return places, [text.decode(errors="replace") for text in texts[examples].tolist()]


@dataclass(frozen=True, eq=False)
class Shape:
    """Cells that differ only in their digits. A column has few shapes, so each is parsed once for all its cells."""

    text: str
    """The cells' text with a 9 for every digit."""
    places: Integers
    codes: NDArray[np.uint8]

    def columns(self, start: int, end: int) -> list[int]:
        """Return where in `codes` the digits of text[start:end] are."""
        return [len(self.text[:index].encode()) for index in range(start, end) if self.text[index] == "9"]

    def integers(self, start: int, end: int) -> Integers:
        """Return the number that the digits of text[start:end] make in each cell."""
        total = np.zeros(len(self.places), np.int64)
        for column in self.columns(start, end):
            total *= 10
            total += self.codes[:, column] & 15
        return total


def shapes(texts: Texts) -> Iterator[Shape]:
    for first in range(0, len(texts), CHUNK_CELLS):
        chunk = texts[first : first + CHUNK_CELLS]
        places, found = distinct(np.frombuffer(chunk.tobytes().translate(_DIGITS_TO_NINES), chunk.dtype))
        order = np.argsort(places.astype(np.min_scalar_type(len(found))), kind="stable")
        for text, members in zip(found, np.split(order, np.cumsum(np.bincount(places))[:-1]), strict=True):
            yield Shape(text, members + first, chunk[members].view(np.uint8).reshape(len(members), -1))
