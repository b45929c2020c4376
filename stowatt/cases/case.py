"""A case: its validated settings and its loaded series."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Generic, Self, TypeVar

import pandas as pd
from pydantic import Field, model_validator

from stowatt.data.calendar import Period
from stowatt.data.gate import DayBefore, Gate
from stowatt.data.reading.paths import files_matching
from stowatt.data.sections import Section, within
from stowatt.data.series import TimeSeries
from stowatt.data.sources import Constant, SeriesTable, ZoneName
from stowatt.data.stored import FORMAT_VERSION
from stowatt.errors import InputError
from stowatt.plants.outcome import MoneyColumn

CASE_FILE = "case.toml"
"""The name of the case in a starter's folder and in a run folder."""
PATH_KEYS = ("file", "trained")
FIRST_DAY, LAST_DAY = date(1901, 1, 1), date(2198, 12, 31)
Day = Annotated[date, Field(ge=FIRST_DAY, le=LAST_DAY)]


def check_imbalance_prices(single: object, short: object, long: object) -> None:
    """Refuse imbalance series that are neither one price for both directions nor a price for each."""
    two_prices = [one is not None for one in (short, long)]
    if any(two_prices) and (single is not None or not all(two_prices)):
        raise ValueError("give either imbalance, or both imbalance_short and imbalance_long")


class CaseSettings(Section):
    """The keys that every system's case has."""

    format_version: int = FORMAT_VERSION
    """The version of the case format."""
    system: str
    """The system's name."""
    timezone: ZoneName = "UTC"
    """The zone of the delivery days, such as "Europe/Berlin"."""
    start: Day | None = None
    """The first delivery day. Earlier data is history. By default the first whole day of the data."""
    end: Day | None = None
    """The last delivery day. By default the last whole day of the data."""
    currency: Annotated[str, Field(pattern=r"^[A-Za-z]{1,8}$")] = "EUR"
    """The name of the money that all prices are in. Nothing is converted."""
    seed: Annotated[int, within(0, 2**32 - 1)] = 0
    """The seed of every random draw."""

    @model_validator(mode="after")
    def _check_period(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise ValueError(f"end must be {self.start} (start) or later, not {self.end}")
        return self

    def resolved(self) -> dict[str, Any]:
        """Return every key with its value, as a case file that means the same."""
        return self.model_dump(by_alias=True, exclude_none=True)

    def distinctive(self) -> dict[str, Any]:
        """Return the keys for a run's fingerprint: without defaults, so that a new key leaves it as it was."""
        return self.model_dump(by_alias=True, exclude_defaults=True)

    def defaults_in(self, command: str, varied: Collection[str] = ()) -> dict[str, Any]:
        """Return the dotted keys that have another default in a command, such as a sweep that varies some keys."""
        return {}


Settings = TypeVar("Settings", bound=CaseSettings)


@dataclass(frozen=True, eq=False)
class Case(Generic[Settings]):
    """A system's parameters and data. Make one with `stowatt.load_case`."""

    name: str
    folder: Path = field(repr=False)
    """What relative paths start from."""
    settings: Settings
    inputs: Mapping[str, TimeSeries] = field(repr=False)
    """Every series of the case, by its dotted key."""
    given: Mapping[str, Any] = field(repr=False)
    """The keys as the user gave them, with absolute paths."""
    frames: Mapping[str, pd.DataFrame] = field(repr=False)
    """Tables that are on no disk, by the file name that the case uses for them."""
    file: Path | None = field(default=None, repr=False)
    """The case file, if there is one."""

    @property
    def input_files(self) -> list[Path]:
        """The case file, and every file that it names."""
        return [*([self.file] if self.file else []), *_named_files(self.given)]

    @cached_property
    def series(self) -> dict[str, TimeSeries]:
        """The series of the `[series]` table, by name."""
        return {key.removeprefix("series."): one for key, one in self.inputs.items() if key.startswith("series.")}

    @cached_property
    def forecasts(self) -> dict[str, TimeSeries]:
        """The series of the `[forecast]` table, by their keys within it."""
        own = {key.removeprefix("forecast."): one for key, one in self.inputs.items() if key.startswith("forecast.")}
        for name, one in own.items():
            if not (name in self.series and self.series[name].labels):
                one.require_single()
        return own

    def forecasts_for(self, day: Period) -> dict[str, TimeSeries]:
        """Return `forecasts` as far as they are known when a delivery day's prices are forecast: up to its end."""
        return Gate(day.window(-1).start, otherwise=DayBefore()).cut(self.forecasts)

    @cached_property
    def period(self) -> Period:
        """The delivery days."""
        covered = [one.whole_days() for one in self.series.values() if not one.constant]
        if not covered and not (self.settings.start and self.settings.end):
            raise InputError("no series tells the period. Give the case a start and an end.")
        first = self.settings.start or max(days.first for days in covered)
        last = self.settings.end or min(days.last for days in covered)
        if last < first:
            raise InputError(f"the series share no whole day from {first} on. Change start or end, or add data.")
        return Period(first, last, self.settings.timezone)

    def known_until(self, instant: datetime) -> dict[str, TimeSeries]:
        """Return `series`, each cut off at an instant."""
        return {name: one.until(instant) for name, one in self.series.items()}

    @property
    def money(self) -> MoneyColumn:
        return MoneyColumn(self.settings.currency)

    def resolved(self) -> dict[str, Any]:
        """Return every key with its value, defaults included."""
        return self.settings.resolved()


def _named_files(table: Mapping[str, Any]) -> Iterator[Path]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _named_files(value)
        elif key in PATH_KEYS:
            for name in value if isinstance(value, list) else [value]:
                if isinstance(name, str) and Path(name).is_absolute():
                    yield from files_matching(Path(name))


def series_sources(section: Section, prefix: str = "") -> Iterator[tuple[str, SeriesTable | Constant]]:
    """Yield the dotted key and the description of every series in a case's settings."""
    for name, info in type(section).model_fields.items():
        value = getattr(section, name)
        key = prefix + (info.alias or name)
        members = {f"{key}.{inner}": item for inner, item in value.items()} if isinstance(value, dict) else {key: value}
        for member_key, member in members.items():
            if isinstance(member, SeriesTable | Constant):
                yield member_key, member
            elif isinstance(member, Section):
                yield from series_sources(member, f"{member_key}.")
