"""A case and its sample data on disk, for a user to edit."""

from pathlib import Path

from stowatt.data.stored import csv_text, write_atomically
from stowatt.errors import InputError
from stowatt.runners.folder import CASE
from stowatt.runners.systems import system_class


def write_starter(system: str, folder: Path) -> list[Path]:
    """Write a system's built-in example, and return the paths with the case's first."""
    example = system_class(system).example()
    contents = {folder / CASE: example.case_text}
    contents |= {folder / file: csv_text(frame.reset_index()) for file, frame in example.frames.items()}
    for path in contents:
        if path.exists():
            raise InputError(f"{path} already exists. Name another folder.")
    for path, content in contents.items():
        write_atomically(path, content)
    return list(contents)
