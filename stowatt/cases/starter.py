"""A system's built-in example, and how it is written out for a user to edit."""

import os
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import pandas as pd

from stowatt.cases.case import CASE_FILE
from stowatt.data.stored import csv_text, write_atomically
from stowatt.errors import InputError


@dataclass(frozen=True)
class Example:
    """A built-in case, which `init` also writes out."""

    case_text: str
    frames: dict[str, pd.DataFrame]
    """Generated data with a time index, by the file name that the case uses."""

    @classmethod
    def of(cls, system: str, frames: dict[str, pd.DataFrame]) -> "Example":
        return cls((files("stowatt.cases") / "starters" / f"{system}.toml").read_text(encoding="utf-8"), frames)


def write_starter(example: Example, folder: Path) -> list[Path]:
    """Write an example's case and data, and return the paths with the case's first."""
    contents = {folder / CASE_FILE: example.case_text}
    contents |= {folder / file: csv_text(frame.reset_index(), exact=True) for file, frame in example.frames.items()}
    for path in contents:
        if os.path.lexists(path):
            raise InputError(f"{path} already exists. Name another folder.")
    for path, content in contents.items():
        write_atomically(path, content)
    return list(contents)
