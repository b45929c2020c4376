"""The files that a path, a pattern such as "prices/*.csv", or a list of them names."""

import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from stowatt.errors import InputError

MOST_FILES = 10_000


def files_matching(path: Path) -> list[Path]:
    """Return the files of a pattern in order, or the path itself if it is none. A name that exists is no pattern."""
    if os.path.lexists(path):
        return [path]
    folder = next((parent for parent in path.parents if os.path.lexists(parent)), Path())
    pattern = str(path.relative_to(folder))
    if not re.search(r"[*?]|\[.+\]", pattern):
        return [path]
    with suppress(OSError, ValueError):
        # Editors and spreadsheets leave hidden copies and locks beside a file that is open.
        found = (one for one in folder.glob(pattern) if one.is_file() and not one.name.startswith((".", "~$")))
        return sorted(islice(found, MOST_FILES + 1))
    return []


def files_named(paths: Iterable[Path]) -> list[Path]:
    """Return each file once, and refuse a pattern that fits none."""
    files: dict[Path, None] = {}
    for path in paths:
        if not (found := files_matching(path)):
            raise InputError(f"{path}: no file fits this pattern. Check the folder and the ending of the names.")
        files |= dict.fromkeys(found)
        if len(files) > MOST_FILES:
            raise InputError(f"{path}: a series can have at most {MOST_FILES:,} files. Narrow the pattern.")
    return list(files)


def joint_name(paths: Sequence[Path]) -> str:
    return str(paths[0]) + (f" and {len(paths) - 1:,} more" if len(paths) > 1 else "")
