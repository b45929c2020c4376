"""Spreadsheets: xlsx, xls and ods."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from stowatt.data.reading.cells import Cells
from stowatt.errors import InputError, suggest

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MOST_CELLS = 50_000_000


def is_workbook(content: bytes) -> bool:
    return content.startswith(_SIGNATURES)


def read_sheets(content: bytes, wanted: str | None) -> tuple[list[str], Iterator[tuple[str, Cells]]]:
    """Return the names of all sheets, and the cells of the wanted one or, one at a time, of each."""
    from python_calamine import CalamineWorkbook

    with _damage_explained():
        _check_extents(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    chosen = [name for name in book.sheet_names if wanted is None or name.casefold() == wanted.casefold()]
    if not chosen:
        raise InputError(f"it has no sheet '{wanted or ''}'. {suggest(wanted or '', book.sheet_names)}")

    def sheets() -> Iterator[tuple[str, Cells]]:
        for name in chosen:
            with _damage_explained():
                rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            yield name, Cells.from_rows([_text(cell) for cell in row] for row in rows)

    return book.sheet_names, sheets()


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the Rust library is no Exception
        raise InputError(
            f"the workbook cannot be opened ({error}). Save it again without a password, or as CSV."
        ) from None


def _check_extents(content: bytes) -> None:
    """A stray cell in a far corner makes the library fill the whole rectangle."""
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
            with archive.open(name) as sheet:
                corner = re.search(rb'<dimension ref="(?:\w+:)?([A-Z]{1,3})(\d{1,7})"', sheet.read(4096))
            if corner:
                columns = sum((letter - 64) * 26**place for place, letter in enumerate(corner[1][::-1]))
                if columns * int(corner[2]) > _MOST_CELLS:
                    raise InputError(
                        f"a sheet reaches to cell {(corner[1] + corner[2]).decode()}, which makes more than "
                        f"{_MOST_CELLS:,} cells. Delete what lies outside the table, or save it as CSV."
                    )


def _text(cell: object) -> str:
    if isinstance(cell, timedelta):
        minutes = round(cell.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    return number_text(cell) if isinstance(cell, float) else str(cell)


def number_text(number: float) -> str:
    """Write a number exactly, and so that its point cannot pass for a thousands mark."""
    text = repr(number)
    return text + "0" if text[-4:-3] == "." and text[-3:].isdigit() else text.removesuffix(".0")
