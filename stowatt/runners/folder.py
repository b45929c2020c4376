"""The run folder: claiming it without losing anything, writing a result to it, and reading that back."""

import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from stowatt.cases.case import CASE_FILE, Case
from stowatt.data.stored import FORMAT_VERSION, check_format, csv_text, write_atomically
from stowatt.errors import InputError
from stowatt.runners.results import RESULT_CLASSES, Result

SUMMARY, REPORT, PROGRESS, TRAINED = "summary.json", "report.html", "_progress", "policy.npz"
QUICK_COMMANDS = ("solve", "bid")
"""These replace their own earlier result unasked."""


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    try:
        summary: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        version = summary["format_version"]
    except FileNotFoundError:
        remedy = "Finish its run with --resume." if (folder / PROGRESS).exists() else "Name a folder made by --out."
        raise InputError(f"{folder} holds no finished result. {remedy}") from None
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or was not written by stowatt. Choose another folder.") from None
    check_format(version, path)
    return summary


def claim(folder: Path, command: str, fingerprint: str, *, resume: bool, overwrite: bool) -> bool:
    """Make sure that writing to a folder loses nothing unasked. Return whether the work in it is already done.

    With both `resume` and `overwrite`, the same work goes on and any other is replaced.
    """
    marker = folder / PROGRESS / SUMMARY
    finished = read_summary(folder) if (folder / SUMMARY).exists() else None
    begun = read_summary(marker.parent) if marker.exists() else None
    if not (finished or begun):
        for name in (CASE_FILE, REPORT, "schedule.csv", "sweep.csv"):
            if (folder / name).exists():
                raise InputError(f"{folder} holds a {name} that is not part of a result. Choose another --out.")
    if resume and (earlier := begun or finished):
        if earlier.get("fingerprint") == fingerprint:
            return begun is None
        if not overwrite:
            raise InputError(
                f"cannot resume {folder}: it was made from another case, other data or other options. "
                "Give the same as before, choose another --out, or start anew with --overwrite."
            )
    if not overwrite:
        # Progress lies in the folder's own checkpoints, or in the runs of a sweep or a study.
        signs = (f"{PROGRESS}/*/*.npz", f"point-*/**/{SUMMARY}", f"runs/*/**/{SUMMARY}")
        if begun and any(any(folder.glob(sign)) for sign in signs):
            raise InputError(f"{folder} holds an unfinished run. Go on with --resume, or start anew with --overwrite.")
        if finished and not (command in QUICK_COMMANDS and finished["command"] == command):
            raise InputError(
                f"{folder} holds a finished {finished['command']}. Choose another --out, or add --overwrite."
            )
    shutil.rmtree(folder / PROGRESS, ignore_errors=True)
    write_atomically(marker, json_text({"format_version": FORMAT_VERSION, "fingerprint": fingerprint}))
    return False


def save(folder: Path, result: Result, case: Case[Any], extras: Mapping[str, str | bytes]) -> None:
    """Write a result with the case that gave it. The summary goes last, so a folder that has one is whole."""
    contents: dict[str, str | bytes] = {f"{name}.csv": csv_text(table) for name, table in result.tables.items()}
    contents |= {file: csv_text(frame.reset_index()) for file, frame in case.frames.items()}
    contents |= {CASE_FILE: tomli_w.dumps(case.resolved()), **extras}
    earlier = read_summary(folder)["files"] if (folder / SUMMARY).exists() else []
    still_read = {Path(text) for text in _texts(case.given) if Path(text).is_absolute()}
    (folder / SUMMARY).unlink(missing_ok=True)
    for name, content in contents.items():
        write_atomically(folder / name, content)
    for name in set(earlier) - set(contents):
        if (path := inside(folder, name)) not in still_read:
            path.unlink(missing_ok=True)
    # A name such as "001" must not come back as a number.
    tables = {
        name: {"text_columns": [column for column, kind in table.dtypes.items() if kind == "str"]}
        for name, table in result.tables.items()
    }
    summary = {**result.summary, "tables": tables, "files": list(contents)}
    write_atomically(folder / SUMMARY, json_text(summary))
    shutil.rmtree(folder / PROGRESS, ignore_errors=True)


def load_result(folder: str | Path) -> Result:
    """Read a run folder back into the result that was written to it."""
    summary = read_summary(Path(folder))
    summary.pop("files")
    tables = {
        name: _read_table(inside(Path(folder), f"{name}.csv"), facts["text_columns"], summary["timezone"])
        for name, facts in summary.pop("tables").items()
    }
    return RESULT_CLASSES.get(summary["command"], Result)(summary, tables)


def inside(folder: Path, name: str) -> Path:
    path = (folder / name).resolve()
    if not path.is_relative_to(folder.resolve()):
        raise InputError(f"{folder / SUMMARY} is damaged: it lists {name}, outside its folder. Run it again.")
    return path


def json_text(content: Any) -> str:
    """Write strict JSON, in which a number that is not finite becomes null."""
    plain = json.loads(json.dumps(content, default=_plain), parse_constant=lambda _: None)
    return json.dumps(plain, indent=2) + "\n"


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _texts(node: Any) -> list[str]:
    if isinstance(node, Mapping):
        return [text for value in node.values() for text in _texts(value)]
    return [node] if isinstance(node, str) else []


def _read_table(path: Path, text_columns: list[str], timezone: str) -> pd.DataFrame:
    try:
        types = dict.fromkeys(text_columns, str)
        table = pd.read_csv(path, dtype=types, keep_default_na=False, na_values=[""])
        if "time" in table:
            table["time"] = pd.to_datetime(table["time"], utc=True, format="ISO8601").dt.tz_convert(timezone)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}. Restore the file, or run the case again.") from None
    return table
