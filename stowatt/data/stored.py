"""Files that stowatt writes: whole or not at all, with a format version, and never a pickle."""

import io
import json
import os
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from platformdirs import user_cache_path

from stowatt.data.arrays import Arrays, Floats
from stowatt.errors import InputError

FORMAT_VERSION = 1
DECIMALS, DIGITS = 9, 12
"""The most decimals and significant digits of a result. Beyond them lies only the noise of floating point."""
_HEADER = "__header__"


def check_format(version: object, what: object) -> None:
    """Refuse a stored file that this release cannot know how to read."""
    if version != FORMAT_VERSION:
        raise InputError(
            f"{what} has format version {version}, and this release reads version {FORMAT_VERSION}. "
            "If a later release wrote it, upgrade stowatt."
        )


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write a file so that a kill or a full disk leaves the old content or the new, and nothing between."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Make room, or choose another place.") from None


def arrays_bytes(arrays: Arrays, header: dict[str, Any]) -> bytes:
    """Return arrays and a JSON header as the content of an .npz file."""
    members: dict[str, Any] = {**arrays, _HEADER: json.dumps({"format_version": FORMAT_VERSION, **header})}
    buffer = io.BytesIO()
    # np.savez refuses pickles only from NumPy 2.2 on, and before that stores the option as an array.
    if any(np.asarray(member).dtype.hasobject for member in members.values()):
        raise ValueError("Arrays of objects cannot be stored without a pickle.")
    np.savez(buffer, **members)
    return buffer.getvalue()


def save_arrays(path: Path, arrays: Arrays, header: dict[str, Any]) -> None:
    write_atomically(path, arrays_bytes(arrays, header))


def load_arrays(path: Path) -> tuple[Arrays, dict[str, Any]]:
    """Return the arrays and the header that `save_arrays` stored."""
    try:
        with path.open("rb") as file:
            arrays = dict(np.lib.npyio.NpzFile(file, allow_pickle=False))
        header = json.loads(str(arrays.pop(_HEADER)))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path} is damaged, or was not written by stowatt. Make it again.") from None
    check_format(header.get("format_version"), path)
    return arrays, header


def cache_folder() -> Path:
    """Return the folder for results that can be computed again."""
    return Path(os.environ.get("STOWATT_CACHE") or user_cache_path("stowatt"))


def as_text_cell(cell: object) -> object:
    """Keep a spreadsheet from running a name as a formula."""
    is_formula = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if is_formula and not re.fullmatch(r"-\d+(\.\d+)?", str(cell)) else cell


def without_noise(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table in which 9.000000000000002 is 9.0, and -0.0 is 0.0."""
    # All numbers at once, since a large pool has a column for each home.
    is_number = (table.dtypes == np.float64).to_numpy(bool)
    numbers, others = table.loc[:, is_number], table.loc[:, ~is_number].copy(deep=False)
    for name, column in others.items():
        if column.dtype == object:
            others[name] = pd.Series([_rounded_cell(cell) for cell in column], column.index, dtype=object)
    numbers = pd.DataFrame(_rounded(numbers.to_numpy(np.float64)), numbers.index, numbers.columns)
    places = np.argsort(np.argsort(is_number, kind="stable"))
    return pd.concat([others, numbers], axis=1).iloc[:, places] if is_number.any() else others


def _rounded_cell(cell: object) -> object:
    return _rounded(np.array(cell)).item() if isinstance(cell, float) else cell


def _rounded(values: Floats) -> Floats:
    whole_digits = np.floor(np.log10(np.fmax(np.abs(values), 1))) + 1
    scale = 10.0 ** np.clip(DIGITS - whole_digits, 0, DECIMALS)
    rounded: Floats = np.rint(values * scale) / scale + 0.0
    return rounded


def csv_text(table: pd.DataFrame, *, exact: bool = False) -> str:
    """Write a table without its index: times in ISO 8601 with their offset, and names as plain text.

    Input data is written `exact`, so that it reads back to the same hash.
    """
    table = table if exact else without_noise(table)
    cells = table.copy(deep=False)
    for name, column in table.items():
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            cells[name] = iso_times(pd.DatetimeIndex(column))
        elif column.dtype.kind == "O":
            cells[name] = column.map(as_text_cell)
    return str(cells.rename(columns=as_text_cell).to_csv(index=False, lineterminator="\n"))


def iso_times(times: pd.DatetimeIndex) -> list[str]:
    """Write zone-aware times in ISO 8601, many times faster than one by one. A missing time is left empty."""
    if times.hasnans:
        known = iter(iso_times(times.dropna()))
        return ["" if is_missing else next(known) for is_missing in times.isna()]
    clock = times.tz_localize(None)
    offsets_minutes = ((clock - times.tz_convert(None)) // pd.Timedelta(minutes=1)).tolist()
    suffixes = {m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in set(offsets_minutes)}
    stamps = np.datetime_as_string(clock.to_numpy(), unit="s").tolist()
    return [stamp + suffixes[minutes] for stamp, minutes in zip(stamps, offsets_minutes, strict=True)]
