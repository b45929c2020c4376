"""A downloaded file, and the record beside it of where its data is from and under which licence."""

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from stowatt.data.downloads.columns import FORECASTS, PRICE, currency_of, price_column
from stowatt.data.stored import FORMAT_VERSION, check_format, csv_text, write_atomically
from stowatt.errors import InputError

_REMEDY = "Name another file, or add --overwrite to replace it."


@dataclass
class Origin:
    zone: str
    source: str
    currency: str | None = None
    licences: list[str] = field(default_factory=list)


def record_path(file: Path) -> Path:
    return file.with_name(f"{file.name}.source.json")


def load(file: Path, wanted: Origin, overwrite: bool) -> tuple[Origin, pd.DataFrame | None]:
    """Return what an earlier download left in a file. Refuse a file that another would be mixed into, or replace."""
    if not file.name or file.suffix.lower() == ".toml" or os.path.isdir(file):  # noqa: PTH112 (never raises)
        raise InputError(f"--out {file} is a folder, or is named like a case file. Name a file that ends in .csv.")
    record = record_path(file)
    origin = _read_record(record) if os.path.lexists(record) else None
    if overwrite or not os.path.lexists(file) or (file.is_file() and not file.stat().st_size):
        return wanted, None
    if origin is None:
        raise InputError(f"{file} exists, and has no {record.name} beside it to show that fetch wrote it. {_REMEDY}")
    if (origin.zone, origin.source) != (wanted.zone, wanted.source):
        raise InputError(
            f"{file} holds {origin.zone} from {origin.source}, not {wanted.zone} from {wanted.source}. {_REMEDY}"
        )
    try:
        origin.currency, table = _read_table(file)
    except (OSError, ValueError, TypeError):
        raise InputError(f"{file} no longer has the columns and times that fetch wrote. {_REMEDY}") from None
    return origin, table


def save(file: Path, origin: Origin, table: pd.DataFrame, *, is_new: bool) -> None:
    """Write both files, so that a stop between them never leaves data under another's record."""
    record = json.dumps({"format_version": FORMAT_VERSION, **asdict(origin)}, indent=2) + "\n"
    text = csv_text(named(table, origin).reset_index())
    if is_new and os.path.lexists(file):
        write_atomically(file, "")
    write_atomically(record_path(file), record)
    write_atomically(file, text)


def named(table: pd.DataFrame, origin: Origin) -> pd.DataFrame:
    """Return a table with the currency in its price's name."""
    return table.rename(columns={PRICE: price_column(str(origin.currency))})


def _read_record(record: Path) -> Origin:
    try:
        facts = json.loads(record.read_bytes())
        version, licences = facts["format_version"], list(map(str, facts["licences"]))
        origin = Origin(facts["zone"], facts["source"], facts["currency"], licences)
    except (OSError, ValueError, TypeError, KeyError):
        raise InputError(
            f"{record} is in the way, and is not as fetch wrote it. Move it, or name another file."
        ) from None
    check_format(version, record)
    return origin


def _read_table(file: Path) -> tuple[str, pd.DataFrame]:
    table = pd.read_csv(file, dtype=str)
    time, price, *others = table.columns
    currency = currency_of(price)
    if time != "time" or currency is None or not set(others) <= set(FORECASTS):
        raise ValueError("other columns")
    if not table["time"].str.contains(r"(?:Z|[+-]\d\d:\d\d)$", na=False).all():
        raise ValueError("a time without a zone")
    starts = pd.DatetimeIndex(pd.to_datetime(table.pop("time"), utc=True, format="ISO8601"))
    values = table.rename(columns={price: PRICE}).astype(float).set_axis(starts).sort_index()
    if starts.has_duplicates or (starts != starts.floor("15min")).any() or np.isinf(values).any(axis=None):
        raise ValueError("other times or values")
    return currency, values
