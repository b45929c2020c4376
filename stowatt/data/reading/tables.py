"""A file or several, parsed once, and the choice of columns in them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from stowatt.data.reading.choices import Choices, ModelUnit
from stowatt.data.reading.dates import settled_order
from stowatt.data.reading.grid import NoValuesError
from stowatt.data.reading.joining import join_columns, join_files
from stowatt.data.reading.layout import NoTableError
from stowatt.data.reading.names import matches, naming, one_column, pattern_columns
from stowatt.data.reading.opening import open_tables
from stowatt.data.reading.parts import Part
from stowatt.data.reading.paths import files_named, joint_name
from stowatt.data.reading.result import Reading
from stowatt.data.reading.units import find_unit
from stowatt.data.reading.unpacking import check_size, unpack_all
from stowatt.errors import InputError


class Table:
    """The table in a file, or in all files of a pattern, a list or a zip."""

    def __init__(self, path: Path | Sequence[Path], sheet: str | None = None) -> None:
        given = [path] if isinstance(path, Path) else list(path)
        self.source = joint_name(given)
        self._files: list[list[Part]] = []
        self._notes: list[str] = []
        size_bytes = 0
        for file in files_named(given):
            with naming(str(file)):
                members = unpack_all(file)
            with naming(self.source):
                check_size(size_bytes := size_bytes + sum(map(len, members.values())))
            self._open(file, members, sheet)
        dates = [parts[0].layout.starts.date for parts in self._files]
        self._likely_dates = settled_order(np.concatenate(dates)) if len(dates) > 1 else None

    def _open(self, file: Path, members: dict[str, bytes], sheet: str | None) -> None:
        count, opened = len(members), len(self._files)
        for name in list(members):
            source = f"{file}/{name}" if count > 1 else str(file)
            with naming(source):
                try:
                    layouts, notes = open_tables(members.pop(name), sheet)
                except NoTableError:
                    # An archive may hold a licence or a read-me beside its tables.
                    if not members and len(self._files) == opened:
                        raise
                    self._notes.append(f"left out '{name}', which holds no table with times.")
                else:
                    self._files.append([Part(source, layout, notes) for layout in layouts])

    @property
    def column_names(self) -> list[str]:
        """The names of the columns besides those of time."""
        return list(dict.fromkeys(name for parts in self._files for part in parts for name in part.names.values()))

    def read(self, choices: Choices) -> Reading:
        """Read one column, or all that fit the pattern `choices.columns`."""
        return self._joined(choices, every_column=False)

    def read_all(self, choices: Choices) -> Reading:
        """Read every column of values."""
        return self._joined(choices, every_column=True)

    def _joined(self, choices: Choices, every_column: bool) -> Reading:
        readings: list[Reading] = []
        notes = list(self._notes)
        for parts in self._files:
            with naming(parts[0].source):
                try:
                    readings.append(self._read_file(parts, choices, every_column))
                except NoValuesError:
                    if parts is self._files[-1] and not readings:
                        raise
                    notes.append(f"left out '{Path(parts[0].source).name}', which has no values.")
        if len(readings) == 1 and not notes:
            return readings[0]
        with naming(self.source):
            return join_files(self.source, readings, notes, by_label=choices.columns is not None)

    def _read_file(self, parts: list[Part], choices: Choices, every_column: bool) -> Reading:
        places = [(part, column) for part in parts for column in part.names]
        names = {key: part.names[column] for key, (part, column) in enumerate(places)}
        # Areas may stand beside each other, as columns, as well as below each other.
        if choices.area and not any(part.has_area(choices.area) for part in parts):  # noqa: SIM102
            if of_area := [key for key in matches(choices.area, names) if places[key][1] not in places[key][0].labels]:
                names, choices = {key: names[key] for key in of_area}, replace(choices, area=None)

        def has_values(key: int) -> bool:
            return places[key][0].has_values(places[key][1])

        if every_column:
            labels = {
                key: names[key] for key in list(filter(has_values, names)) or [one_column(None, names, has_values)]
            }
        elif choices.columns is not None:
            # A bare "{name}" fits every column, so it passes over those of words.
            if re.fullmatch(r"\{\w*\}", choices.columns):
                names = {key: name for key, name in names.items() if places[key][1] not in places[key][0].labels}
            labels = pattern_columns(choices.columns, names)
        else:
            fitting = _of_the_models_kind(names, choices.model_unit)
            part, column = places[one_column(choices.column, names, has_values, fitting)]
            return part.read([column], [], choices, self._likely_dates)
        readings = []
        for part in parts:
            if own := {places[key][1]: label for key, label in labels.items() if places[key][0] is part}:
                readings.append(part.read(list(own), list(own.values()), choices, self._likely_dates))
        if not readings:
            raise InputError("it has no column of numbers beside the times. Check that the download worked.")
        return readings[0] if len(readings) == 1 else join_columns(readings)


def _of_the_models_kind(names: dict[int, str], model_unit: ModelUnit | None) -> set[int]:
    """Return the columns that their unit does not rule out: a volume is no price, and a price no power."""
    wrong = () if model_unit is None else ("price",) if model_unit != "per MWh" else ("power", "energy")
    units = {key: find_unit(name) for key, name in names.items()} if wrong and 1 < len(names) <= 1000 else {}
    return {
        key
        for key, name in names.items()
        if not ((unit := units.get(key)) and unit.kind in wrong) or (unit.kind == "energy" and _names_price(name))
    }


def _names_price(name: str) -> bool:
    """A price may be named by its energy alone, as in "day_ahead_mwh". Only brackets or a word show a volume."""
    return not re.search(r"^[kmg]wh$|[(\[][kmg]wh[)\]]|volum|quantit|menge", name, re.IGNORECASE) or bool(
        re.search(r"pri[cjsx]|preis|precio", name, re.IGNORECASE)
    )
