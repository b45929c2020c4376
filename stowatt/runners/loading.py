"""From a TOML file, a table of keys or a system's name to a `Case`."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from stowatt.data.sources import load_series
from stowatt.data.stored import FORMAT_VERSION, check_format
from stowatt.errors import InputError, suggest
from stowatt.runners.case import Case, series_sources
from stowatt.runners.keys import explain, with_overrides
from stowatt.runners.systems import SYSTEMS, system_class

PATH_KEYS = ("file", "trained")


def load_case(
    source: str | Path | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    series: Mapping[str, pd.Series | pd.DataFrame] | None = None,
) -> Case[Any]:
    """Load a case from a TOML file, from a dictionary of its keys, or by a system's name as its built-in example.

    `overrides` sets dotted keys, as `--set` does. `series` puts pandas data with a time index in place of the series
    of those names. A DataFrame gives one series for each column.
    """
    frames: dict[str, pd.DataFrame] = {}
    if isinstance(source, Mapping):
        name, folder, table = "the case", Path.cwd(), dict(source)
    elif isinstance(source, str) and source in SYSTEMS:
        example = system_class(source).example()
        name, folder, table = f"{source} example (generated data)", Path.cwd(), tomllib.loads(example.case_text)
        frames.update(example.frames)
    else:
        path = Path(source, "case.toml") if Path(source).is_dir() else Path(source)
        name, folder, table = path.name, path.resolve().parent, _read_toml(path)
    for series_name, values in (series or {}).items():
        if not isinstance(values, pd.Series | pd.DataFrame) or not isinstance(values.index, pd.DatetimeIndex):
            raise InputError(f"series '{series_name}' must be a pandas Series or DataFrame with a DatetimeIndex.")
        key = series_name if "." in series_name else f"series.{series_name}"
        file = re.sub(r"[^\w.]", "_", key) + ".csv"
        is_table = isinstance(values, pd.DataFrame)
        frames[file] = (values.rename(columns=str) if is_table else values.to_frame("value")).rename_axis("time")
        table = with_overrides(table, {key: {"file": file, "columns": "{name}"} if is_table else {"file": file}})
    return _assemble(name, folder, with_overrides(table, overrides or {}), frames)


def vary(case: Case[Any], overrides: Mapping[str, Any]) -> Case[Any]:
    """Return a case with some dotted keys set anew. Series that stay the same are not read again."""
    return _assemble(case.name, case.folder, with_overrides(case.given, overrides), case.frames, case)


def _assemble(
    name: str, folder: Path, table: dict[str, Any], frames: Mapping[str, pd.DataFrame], like: Case[Any] | None = None
) -> Case[Any]:
    check_format(table.get("format_version", FORMAT_VERSION), name)
    if "system" not in table:
        raise InputError(f'{name} names no system. Begin it with a line such as system = "battery".')
    table = _with_absolute_paths(table, folder, frames)
    try:
        settings = system_class(table["system"]).settings_class.model_validate(table)
    except ValidationError as error:
        raise explain(error, name) from None
    sources = dict(series_sources(settings))
    loaded = {}
    if like and (like.settings.timezone, like.settings.start) == (settings.timezone, settings.start):
        loaded = {key: like.inputs[key] for key, source in series_sources(like.settings) if sources.get(key) == source}
    inputs = {
        key: loaded.get(key) or load_series(key, source, settings.timezone, settings.start, frames)
        for key, source in sources.items()
    }
    used = {getattr(source, "file", None) for source in sources.values()}
    return Case(name, folder, settings, inputs, table, {file: frame for file, frame in frames.items() if file in used})


def _with_absolute_paths(node: Any, folder: Path, frames: Mapping[str, pd.DataFrame]) -> Any:
    if not isinstance(node, dict):
        return node
    resolved = {key: _with_absolute_paths(value, folder, frames) for key, value in node.items()}
    for key in PATH_KEYS:
        if isinstance(node.get(key), str | Path) and node[key] not in frames:
            try:
                resolved[key] = str((folder / Path(node[key]).expanduser()).resolve())
            except (OSError, ValueError, RuntimeError):
                raise InputError(
                    f"{key} = {node[key]!r} is not a usable path. Write it with forward slashes."
                ) from None
    return resolved


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        hint = "Check the path." if path.suffix else f"It is not a system either. {suggest(path.name, SYSTEMS)}"
        raise InputError(f"there is no case file {path}. {hint}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Mend that line.") from None
