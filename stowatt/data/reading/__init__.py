"""Read a file or a pandas table into values on an even UTC grid.

One reader serves every publisher. A format (`delimited`, `workbooks`, `documents`) only turns bytes into `Cells`.
`layout` finds the table among them, after `reshaping` where its rows have no time of their own. `timeline` places the
rows in UTC, `numbers` and `units` give the values, and `grid` checks and spreads them. `parts` takes one table through
these steps, and `tables` chooses the columns and has `joining` put several files together.
"""

from collections.abc import Sequence
from pathlib import Path

from stowatt.data.reading.choices import Choices
from stowatt.data.reading.frames import read_frame
from stowatt.data.reading.result import Reading
from stowatt.data.reading.tables import Table

__all__ = ["Choices", "OpenTables", "Reading", "Table", "read_file", "read_frame"]

OpenTables = dict[tuple[tuple[Path, ...], str | None], Table]


def read_file(path: Path | Sequence[Path], choices: Choices, opened: OpenTables | None = None) -> Reading:
    """Read one column, or all that fit a pattern. `opened` keeps the parsed file for the next series."""
    opened = {} if opened is None else opened
    key = (path,) if isinstance(path, Path) else tuple(path), choices.sheet
    if key not in opened:
        opened[key] = Table(*key)
    return opened[key].read(choices)
