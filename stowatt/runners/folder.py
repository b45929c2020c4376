"""The run folder: claiming it without losing anything, writing a result to it, and reading that back."""

import json
import os
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from stowatt.cases.case import CASE_FILE, Case
from stowatt.cases.loading import is_as_in_its_file
from stowatt.data.stored import FORMAT_VERSION, check_format, csv_text, write_atomically
from stowatt.errors import InputError
from stowatt.runners.ownership import content_hash, file_hash, is_among
from stowatt.runners.results import RESULT_CLASSES, Result

SUMMARY, REPORT, PROGRESS, TRAINED = "summary.json", "report.html", "_progress", "policy.npz"
MODELS = "models"
"""The folder, within a policy's, of the models that it solved."""
QUICK_COMMANDS = ("solve", "bid")
"""These replace their own earlier result unasked."""
PROGRESS_FILES = ("*/learned.npz", "*/part-*.npz", "*/from-*.npz", f"*/{MODELS}/*.lp", f"*/{MODELS}/*.nl")
"""What stowatt keeps in the progress folder, besides a summary that marks the folder as its own."""
PART_SUMMARIES = (f"point-*/**/{SUMMARY}", f"runs/*/**/{SUMMARY}")
"""The runs of a sweep or a study."""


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


def claim(
    folder: Path,
    command: str,
    fingerprint: str,
    case: Case[Any],
    names: Iterable[str],
    *,
    inputs: Collection[Path],
    resume: bool,
    overwrite: bool,
) -> bool:
    """Make sure that writing to a folder loses nothing unasked. Return whether the work in it is already done.

    `names` are the files that are known to come, so that no work is done in vain. `inputs` are the files that the
    command reads. With both `resume` and `overwrite`, the same work goes on and any other is replaced.
    """
    finished, begun = _own_summary(folder, "command"), _own_summary(folder / PROGRESS, "fingerprint")
    if not begun:
        _require_own(folder, [str(path.relative_to(folder)) for path in _progress_files(folder)], {}, inputs, overwrite)
    earlier = begun or finished
    goes_on = resume and earlier is not None and earlier.get("fingerprint") == fingerprint
    if goes_on and not begun:
        return True
    if resume and earlier and not (goes_on or overwrite):
        raise InputError(
            f"cannot resume {folder}: it was made from another case, other data or other options. "
            "Give the same as before, choose another --out, or start anew with --overwrite."
        )
    if not (goes_on or overwrite):
        has_parts = any(any(folder.glob(sign)) for sign in PART_SUMMARIES)
        if begun and (has_parts or any(folder.glob(f"{PROGRESS}/*/*.npz"))):
            raise InputError(f"{folder} holds an unfinished run. Go on with --resume, or start anew with --overwrite.")
        if finished and not (command in QUICK_COMMANDS and finished["command"] == command):
            raise InputError(
                f"{folder} holds a finished {finished['command']}. Choose another --out, or add --overwrite."
            )
        if has_parts and command in ("sweep", "study"):
            raise InputError(f"{folder} holds runs that a {command} would replace. Add --overwrite if it may.")
    written = _written(folder)
    coming = [*names, *case.frames, *([] if _keeps_case(folder, case, written) else [CASE_FILE])]
    _require_own(folder, coming, written, inputs, overwrite or goes_on)
    if not goes_on:
        _clear_progress(folder)
        _write_marker(folder, fingerprint, written)
    return False


def save(
    folder: Path, result: Result, case: Case[Any], extras: Mapping[str, str | bytes | Path], inputs: Collection[Path]
) -> None:
    """Write a result with the case that gave it. The summary goes last, so a folder that has one is whole.

    An extra file is given by its content, or by the path of a file to copy.
    """
    written = _written(folder)
    contents: dict[str, str | bytes | Path] = {f"{name}.csv": csv_text(table) for name, table in result.tables.items()}
    contents |= {file: csv_text(frame.reset_index(), exact=True) for file, frame in case.frames.items()}
    if not _keeps_case(folder, case, written):
        contents[CASE_FILE] = tomli_w.dumps(case.resolved())
    contents |= extras
    _require_own(folder, contents, written, inputs, overwrite=True)
    # If the writing is cut short, the marker tells the next command whose files these are.
    _write_marker(folder, result.summary.get("fingerprint", ""), written | dict.fromkeys(contents))
    (folder / SUMMARY).unlink(missing_ok=True)
    hashes: dict[str, str | None] = {}
    for name, given in contents.items():
        content = given.read_bytes() if isinstance(given, Path) else given
        write_atomically(folder / name, content)
        hashes[name] = content_hash(content)
    for name in sorted(written.keys() - contents.keys()):
        path = inside(folder, name)
        if is_among(path, inputs):
            hashes[name] = written[name]
        elif path.is_file() and not (folder / name).is_symlink() and written[name] in (None, file_hash(path)):
            path.unlink()
    # A name such as "001" must not come back as a number.
    tables = {
        name: {"text_columns": [column for column, kind in table.dtypes.items() if kind == "str"]}
        for name, table in result.tables.items()
    }
    summary = {**result.summary, "tables": tables, "files": list(hashes), "file_hashes": hashes}
    write_atomically(folder / SUMMARY, json_text(summary))
    _clear_progress(folder)
    (folder / PROGRESS / SUMMARY).unlink()
    _remove_if_empty(folder / PROGRESS)


def add_file(folder: Path, name: str, content: str) -> None:
    """Write one file of a finished folder anew."""
    summary = read_summary(folder)
    _require_own(folder, [name], _written(folder), (), overwrite=True)
    write_atomically(folder / name, content)
    if name not in summary["files"] or "file_hashes" in summary:
        summary["files"] = list(dict.fromkeys([*summary["files"], name]))
        summary.setdefault("file_hashes", {})[name] = content_hash(content)
        write_atomically(folder / SUMMARY, json_text(summary))


def _own_summary(folder: Path, key: str) -> dict[str, Any] | None:
    """Return a folder's summary, if it has one. One without `key` is somebody else's."""
    if not os.path.lexists(folder / SUMMARY):
        return None
    summary = read_summary(folder)
    if key not in summary:
        raise _not_ours(folder, SUMMARY)
    return summary


def _written(folder: Path) -> dict[str, str | None]:
    """Return the files that stowatt wrote in a folder, each with the hash of its content where that is known."""
    written: dict[str, str | None] = {}
    for summary in (_own_summary(folder / PROGRESS, "fingerprint"), _own_summary(folder, "command")):
        if summary:
            written |= {name: summary.get("file_hashes", {}).get(name) for name in summary.get("files", ())}
    return written


def _write_marker(folder: Path, fingerprint: str, written: dict[str, str | None]) -> None:
    marker = {"format_version": FORMAT_VERSION, "fingerprint": fingerprint, "files": [*written], "file_hashes": written}
    write_atomically(folder / PROGRESS / SUMMARY, json_text(marker))


def _keeps_case(folder: Path, case: Case[Any], written: Collection[str]) -> bool:
    """Whether the case is the folder's own, with no key set otherwise, so that its file stays as it is."""
    is_folders = CASE_FILE in written and case.file is not None and is_among(folder / CASE_FILE, [case.file])
    return is_folders and is_as_in_its_file(case)


def _require_own(
    folder: Path, names: Iterable[str], written: Mapping[str, str | None], inputs: Collection[Path], overwrite: bool
) -> None:
    for name in names:
        if not os.path.lexists(path := folder / name):
            continue
        if name not in written:
            raise _not_ours(folder, name)
        if is_among(path, inputs):
            raise InputError(f"{path} is read by this command, and would be replaced. Choose another --out.")
        if not overwrite and written[name] not in (None, file_hash(path)):
            raise InputError(f"{path} has been changed since stowatt wrote it. Move it, or add --overwrite.")


def _not_ours(folder: Path, name: str) -> InputError:
    return InputError(f"{folder} holds {name}, which is not part of a result. Move it, or choose another --out.")


def _progress_files(folder: Path) -> list[Path]:
    return [path for pattern in PROGRESS_FILES for path in (folder / PROGRESS).glob(pattern)]


def _clear_progress(folder: Path) -> None:
    """Delete the checkpoints, and leave whatever else has been put among them."""
    for path in [*_progress_files(folder), *(folder / PROGRESS).glob("**/.*.partial")]:
        path.unlink(missing_ok=True)
        _remove_if_empty(path.parent)
        if path.parent.name == MODELS:
            _remove_if_empty(path.parent.parent)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def load_result(folder: str | Path) -> Result:
    """Read a run folder back into the result that was written to it."""
    summary = read_summary(Path(folder))
    summary.pop("files")
    summary.pop("file_hashes", None)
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
    plain = json.loads(json.dumps(content, default=_plain), parse_constant=lambda _: None, parse_float=_unsigned_zero)
    return json.dumps(plain, indent=2) + "\n"


def _unsigned_zero(text: str) -> float:
    return float(text) + 0.0


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _read_table(path: Path, text_columns: list[str], timezone: str) -> pd.DataFrame:
    try:
        types = dict.fromkeys(text_columns, str)
        table = pd.read_csv(path, dtype=types, keep_default_na=False, na_values=[""])
        if "time" in table:
            table["time"] = pd.to_datetime(table["time"], utc=True, format="ISO8601").dt.tz_convert(timezone)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}. Restore the file, or run the case again.") from None
    return table
