"""The command that shows what was read from a data file."""

import logging
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from stowatt.cli import options as o
from stowatt.cli.printing import print_json, print_table, reporting
from stowatt.errors import InputError

_SHOWN_COLUMNS = 60


class Dates(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"


class Stamps(StrEnum):
    START = "start"
    END = "end"


class Decimal(StrEnum):
    POINT = "."
    COMMA = ","


def data(
    file: Annotated[
        list[Path],
        Argument(
            metavar="FILE...", help="CSV, workbook, JSON or XML, packed or not. Several files or a pattern are joined."
        ),
    ],
    column: Annotated[
        str | None, Option("--column", metavar="NAME", help="A column, or a unique part of its name. By default all.")
    ] = None,
    timezone: Annotated[
        str | None, Option("--timezone", metavar="ZONE", help="The zone of stamps that name none.")
    ] = None,
    area: Annotated[str | None, Option("--area", metavar="NAME", help="One of several price areas.")] = None,
    sheet: Annotated[
        str | None, Option("--sheet", metavar="NAME", help="The sheet of a workbook, or the list in JSON or XML.")
    ] = None,
    dates: Annotated[Dates | None, Option("--dates", help="The order in dates such as 01/02/2025.")] = None,
    stamps: Annotated[Stamps | None, Option("--stamps", help="Which end of its step a stamp marks.")] = None,
    decimal: Annotated[Decimal | None, Option("--decimal", help="The decimal mark.")] = None,
    unit: Annotated[str | None, Option("--unit", metavar="UNIT", help="The unit, in place of the header's.")] = None,
    out: Annotated[Path | None, Option("--out", metavar="CSV", help="Write the times in UTC and the values.")] = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Show the columns, period, step, zone, unit and gaps that are read from a data file."""
    with reporting(as_json):
        from stowatt.data.calendar import time_zone
        from stowatt.data.reading import Choices, Table
        from stowatt.data.reading.doubts import per_kwh_notes, repeated_hour_notes
        from stowatt.data.reading.overview import clean_table, overview
        from stowatt.data.reading.paths import files_named
        from stowatt.data.stored import csv_text, write_atomically
        from stowatt.runners.ownership import note_written, require_replaceable

        named: dict[str, Any] = {"dates": dates, "stamps": stamps, "decimal": decimal}
        zone = None if timezone is None else time_zone(timezone).key
        choices = Choices(
            column, timezone=zone, area=area, sheet=sheet, unit=unit, timezone_is_explicit=zone is not None, **named
        )
        table = Table(file, sheet)
        reading = table.read_all(choices) if column is None else table.read(choices)
        doubts = [*per_kwh_notes(reading, are_prices=False), *repeated_hour_notes(reading)]
        reading = replace(reading, notes=(*reading.notes, *doubts))
        for note in reading.notes:
            logging.getLogger(__name__).warning("%s: %s", Path(table.source).name, note)
        if out is not None:
            inputs = files_named(file)
            if not out.name or out.resolve() in {file.resolve() for file in inputs}:
                raise InputError(f"--out {out} would replace what is being read. Name a new file.")
            if out.suffix.lower() == ".toml":
                raise InputError(f"--out {out} is named like a case file. Name a file that ends in .csv.")
            require_replaceable(out, inputs, overwrite)
            write_atomically(out, csv_text(clean_table(reading)))
            note_written(out)
        facts = overview(reading, zone or (reading.zone if "/" in reading.zone and "," not in reading.zone else None))
    if as_json:
        print_json(facts)
    else:
        _print_facts(facts)
        if out is not None:
            print(f"Wrote {out}.")


def _print_facts(facts: dict[str, Any]) -> None:
    from stowatt.reports.tables import TextTable, cell_text

    rows = [
        ["Period", f"{_short(facts['start'])} to {_short(facts['end'])}"],
        ["Step", f"{facts['step']}, {facts['steps']:,} steps"],
        ["Zone", facts["timezone"]],
    ]
    print_table(TextTable(facts["file"], ["", ""], rows), align_right=False)
    rows = [
        [column["name"], column["unit"] or "not stated"]
        + [cell_text(column[key]) for key in ("minimum", "mean", "maximum", "gaps")]
        + [_gap_text(column["first_gap"])]
        for column in facts["columns"][:_SHOWN_COLUMNS]
    ]
    hidden = len(facts["columns"]) - len(rows)
    note = f"And {hidden:,} more, which --json lists." if hidden else ""
    print_table(TextTable("Columns", ["Name", "Unit", "Minimum", "Mean", "Maximum", "Gaps", "First gap"], rows, note))


def _gap_text(gap: dict[str, Any] | None) -> str:
    if gap is None:
        return ""
    place = f"row {gap['row']}" if gap["row"] else "no row"
    return f"{_short(gap['time'])} ({place}{' of ' + gap['file'] if 'file' in gap else ''})"


def _short(time: str) -> str:
    return f"{time[:10]} {time[11:16]}{time[19:]}"
