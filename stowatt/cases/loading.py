"""From a TOML file, a table of keys or a system's name to a `Case`."""

import json
import logging
import os
import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any, ClassVar, Protocol

import pandas as pd
from pydantic import ValidationError

from stowatt.cases.case import CASE_FILE, PATH_KEYS, Case, CaseSettings, series_sources
from stowatt.cases.keys import explain, with_overrides
from stowatt.cases.starter import Example
from stowatt.data.reading import OpenTables
from stowatt.data.reading.decoding import as_utf8
from stowatt.data.reading.names import naming
from stowatt.data.reading.units import find_unit
from stowatt.data.reading.unpacking import unpack
from stowatt.data.sources import load_series
from stowatt.data.stored import FORMAT_VERSION, check_format
from stowatt.errors import InputError, suggest

_QUOTED_PATH = re.compile(rf'(\b(?:{"|".join(PATH_KEYS)})\s*=\s*)"([^"\n]*[^"\n\\])"')
# What word processors and web pages put in place of spaces, quotes and minus signs.
_TYPOGRAPHY = str.maketrans("\u00a0\u202f\u201c\u201d\u201e\u2212", '  """-')

logger = logging.getLogger(__name__)


class CaseFormat(Protocol):
    """What loading needs to know of a system."""

    settings_class: ClassVar[type[CaseSettings]]

    @classmethod
    def example(cls) -> Example: ...


def read_case(
    source: str | Path | Mapping[str, Any],
    overrides: Mapping[str, Any] | None,
    series: Mapping[str, pd.Series | pd.DataFrame] | None,
    systems: Collection[str],
    format_of: Callable[[Any], type[CaseFormat]],
) -> Case[Any]:
    """Do what `stowatt.load_case` describes, given the names of the systems and a way to look one up."""
    frames: dict[str, pd.DataFrame] = {}
    case_file = None
    if isinstance(source, Mapping):
        name, folder, table = "the case", Path.cwd(), dict(source)
    elif isinstance(source, str) and source in systems:
        example = format_of(source).example()
        name, folder, table = f"{source} example (generated data)", Path.cwd(), tomllib.loads(example.case_text)
        frames.update(example.frames)
    else:
        path = Path(source, CASE_FILE) if os.path.isdir(source) else Path(source)  # noqa: PTH112 (never raises)
        case_file = path.resolve()
        name, folder, table = path.name, case_file.parent, _read_toml(path, systems)
    for series_name, values in (series or {}).items():
        if not isinstance(values, pd.Series | pd.DataFrame) or not isinstance(values.index, pd.DatetimeIndex):
            raise InputError(f"series '{series_name}' must be a pandas Series or DataFrame with a DatetimeIndex.")
        key = series_name if "." in series_name else f"series.{series_name}"
        file = re.sub(r"[^\w.]", "_", key) + ".csv"
        is_table = isinstance(values, pd.DataFrame)
        frame = values.rename(columns=str) if is_table else values.to_frame(_name_with_unit(values))
        frames[file] = frame.rename_axis("time")
        table = with_overrides(table, {key: {"file": file, "columns": "{name}"} if is_table else {"file": file}})
    table = with_overrides(table, overrides or {})
    version = table.get("format_version", FORMAT_VERSION)
    check_format(FORMAT_VERSION if version == str(FORMAT_VERSION) else version, name)
    if "system" not in table:
        raise InputError(f'{name} names no system. Begin it with a line such as system = "battery".')
    return replace(_assemble(name, folder, table, frames, format_of(table["system"]).settings_class), file=case_file)


def is_as_in_its_file(case: Case[Any]) -> bool:
    """Whether the case has a file that gives these very settings."""
    with suppress(InputError, ValidationError):
        if case.file is not None:
            table = _with_absolute_paths(_read_toml(case.file, ()), case.folder, {})
            return bool(case.settings.model_validate(table).resolved() == case.resolved())
    return False


def _name_with_unit(values: pd.Series) -> str:
    return values.name if isinstance(values.name, str) and find_unit(values.name) else "value"


def vary(case: Case[Any], overrides: Mapping[str, Any]) -> Case[Any]:
    """Return a case with some dotted keys set anew. Series that stay the same are not read again."""
    table = with_overrides(case.given, overrides)
    if table["system"] != case.settings.system:
        raise InputError("system cannot be varied, since each system has keys of its own. Write a case for each.")
    return replace(_assemble(case.name, case.folder, table, case.frames, type(case.settings), case), file=case.file)


def _assemble(
    name: str,
    folder: Path,
    table: dict[str, Any],
    frames: Mapping[str, pd.DataFrame],
    settings_class: type[CaseSettings],
    like: Case[Any] | None = None,
) -> Case[Any]:
    table = _with_absolute_paths(table, folder, frames)
    try:
        settings = settings_class.model_validate(table)
    except ValidationError as error:
        raise explain(error, name) from None
    sources = dict(series_sources(settings))
    loaded = {}
    if like and (like.settings.timezone, like.settings.start) == (settings.timezone, settings.start):
        loaded = {key: like.inputs[key] for key, source in series_sources(like.settings) if sources.get(key) == source}
    opened: OpenTables = {}
    inputs = {
        key: loaded.get(key)
        or load_series(
            key, source, settings.timezone, settings.start, frames, currency=settings.currency, opened=opened
        )
        for key, source in sources.items()
    }
    used = [getattr(source, "file", None) for source in sources.values()]
    return Case(name, folder, settings, inputs, table, {file: frame for file, frame in frames.items() if file in used})


def _with_absolute_paths(node: Any, folder: Path, frames: Mapping[str, pd.DataFrame]) -> Any:
    if not isinstance(node, dict):
        return node
    resolved = {key: _with_absolute_paths(value, folder, frames) for key, value in node.items()}
    for key in PATH_KEYS:
        if isinstance(node.get(key), list | tuple):
            resolved[key] = [_absolute_text(key, one, folder) for one in node[key]]
        elif isinstance(node.get(key), str | Path) and node[key] not in frames:
            resolved[key] = _absolute_text(key, node[key], folder)
    return resolved


def _absolute_text(key: str, written: Any, folder: Path) -> Any:
    try:
        return str(_absolute(written, folder)) if isinstance(written, str | Path) else written
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"{key} = {written!r} is not a usable path. Write it with forward slashes.") from None


def _absolute(written: str | Path, folder: Path) -> Path:
    """Resolve a path, which may have been written on Windows."""
    path = folder / Path(written).expanduser()
    if os.name != "nt" and not os.path.lexists(path):
        if PureWindowsPath(written).drive and not str(written).startswith("/"):
            raise InputError(f"{written} is a path on a Windows machine. Write it relative to the case file.")
        path = folder / Path(str(written).replace("\\", "/")).expanduser()
    return path.resolve()


def _read_toml(path: Path, systems: Collection[str]) -> dict[str, Any]:
    if not os.path.lexists(path):
        hint = "Check the path." if path.suffix else f"It is not a system either. {suggest(path.name, systems)}"
        raise InputError(f"there is no case file {path}. {hint}")
    with naming(str(path)):
        content, notes = as_utf8(unpack(path))
    text = _QUOTED_PATH.sub(_with_literal_backslashes, content.decode())
    if notes and not all(line.partition("#")[0].isascii() for line in text.splitlines()):
        logger.warning("%s: %s", path.name, *notes)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        with suppress(ValueError, RecursionError):
            return tomllib.loads(text.translate(_TYPOGRAPHY))
        place = re.search(r"at line (\d+)", str(error))
        line = f" in '{text.split(chr(10))[int(place[1]) - 1].strip():.100}'" if place else ""
        raise InputError(
            f"{path} is not valid TOML: {error}{line}. Mend that line: text needs quotes, a number a decimal point, "
            "and a date the form 2025-03-30."
        ) from None


def _with_literal_backslashes(match: re.Match[str]) -> str:
    """Take the backslashes of "data\\new.csv" as Windows means them, and not as TOML's escapes."""
    key, path = match.groups()
    is_escaped = "\\" not in re.sub(r"\\\\|\\u[0-9a-fA-F]{4}", "", path)
    return match[0] if is_escaped else key + json.dumps(path, ensure_ascii=False)
