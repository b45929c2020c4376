"""Which files stowatt may replace: those that it wrote itself, and never one that the command reads."""

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from stowatt.data.stored import cache_folder, write_atomically
from stowatt.errors import InputError


def content_hash(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def file_hash(path: Path) -> str | None:
    """Return the hash of a file's content, or None if it is no readable file."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def is_among(path: Path, others: Iterable[Path]) -> bool:
    """Whether a path leads to one of some files, under whatever name or link."""
    for other in others:
        with suppress(OSError, ValueError):
            if path.samefile(other):
                return True
    return False


def require_replaceable(path: Path, inputs: Iterable[Path], overwrite: bool, heading: str | None = None) -> None:
    """Refuse to write a file outside a run folder over an input, or unasked over a file that stowatt did not write.

    A file whose first line is `heading` counts as an earlier result of the same command.
    """
    if is_among(path, inputs):
        raise InputError(f"{path} is read by this command, and would be replaced. Write to another place.")
    if overwrite or not os.path.lexists(path):
        return
    with suppress(OSError):
        found = file_hash(path)
        if found and (not path.stat().st_size or _receipt(found).exists()):
            return
        if found and heading:
            with path.open("rb") as file:
                if file.readline(len(heading.encode()) + 1) == f"{heading}\n".encode():
                    return
    raise InputError(
        f"{path} exists, and is not as stowatt wrote it. Move it, write to another place, or add --overwrite."
    )


def note_written(path: Path) -> None:
    """Remember that stowatt wrote a file outside a run folder, so that it may replace the file unasked."""
    if found := file_hash(path):
        with suppress(InputError):  # without a cache, the next command asks for --overwrite
            write_atomically(_receipt(found), "")


def _receipt(file_hash: str) -> Path:
    return cache_folder() / "written" / file_hash


def write_beside(path: Path, content: str) -> Path:
    """Write a file under its name or, where another has that, under the first free numbered one. Return its path."""
    free, number = path, 1
    while os.path.lexists(free) and file_hash(free) != content_hash(content):
        number += 1
        free = path.with_stem(f"{path.stem}-{number}")
    write_atomically(free, content)
    return free
