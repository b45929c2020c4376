"""Read a file or a pandas table into values on an even UTC grid.

One reader serves every publisher. A format (`delimited`, `workbooks`, `json_records`, `entsoe_xml`) only turns bytes
into `Cells`. `layout` finds the table among them, `timeline` places its rows in UTC, `numbers` and `units` give the
values, and `grid` checks and spreads them. `tables` joins these steps.
"""

from pathlib import Path

from stowatt.data.reading.choices import Choices
from stowatt.data.reading.frames import read_frame
from stowatt.data.reading.result import Reading
from stowatt.data.reading.tables import Table

__all__ = ["Choices", "OpenTables", "Reading", "Table", "read_file", "read_frame"]

OpenTables = dict[tuple[Path, str | None], Table]


def read_file(path: Path, choices: Choices, opened: OpenTables | None = None) -> Reading:
    """Read one column, or all that fit a pattern. `opened` keeps the parsed file for the next series."""
    opened = {} if opened is None else opened
    if (path, choices.sheet) not in opened:
        opened[path, choices.sheet] = Table(path, choices.sheet)
    return opened[path, choices.sheet].read(choices)
