"""Results go to stdout. Warnings and errors go to stderr, and set the exit status."""

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from stowatt.errors import NoSolutionError, StowattError

if TYPE_CHECKING:
    from stowatt.reports.tables import TextTable
    from stowatt.runners.results import Result

INTERRUPTED = 130


class _Warnings(logging.Handler):
    """Prints each warning once, to whatever stderr is by then: a progress bar swaps it."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._seen:
            self._seen.add(message)
            print(f"Warning: {message}", file=sys.stderr)


@contextmanager
def reporting(as_json: bool = False, resumable: Path | None = None) -> Iterator[None]:
    """Turn the errors that are meant for a user into a message and an exit status."""
    logger, handler = logging.getLogger("stowatt"), _Warnings()
    logger.addHandler(handler)
    try:
        yield
    except StowattError as error:
        print(f"Error: {error}", file=sys.stderr)
        if as_json:
            status = error.status if isinstance(error, NoSolutionError) else "bad_input"
            print(json.dumps({"status": status, "error": str(error)}))
        raise typer.Exit(error.exit_status) from None
    except KeyboardInterrupt:
        print("Stopped." + (" Add --resume to the same command to go on." if resumable else ""), file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None
    finally:
        logger.removeHandler(handler)


def print_json(content: Any) -> None:
    from stowatt.runners.folder import json_text

    print(json_text(content), end="")


def print_table(table: "TextTable", align_right: bool = True) -> None:
    from stowatt.reports.tables import table_text

    _print(f"{table_text(table, align_right)}\n")


def _print(text: str) -> None:
    """Print text, also where the terminal's encoding has no rule for under a table's header."""
    encoding = sys.stdout.encoding or "utf-8"
    print(
        text
        if encoding.lower().startswith("utf")
        else text.replace("─", "-").encode(encoding, "replace").decode(encoding)
    )


def print_result(result: "Result", as_json: bool, out: Path | None) -> None:
    from stowatt.reports.tables import short_tables
    from stowatt.reports.terminal import as_text

    if as_json:
        print_json(result.summary | {name: _records(table) for name, table in short_tables(result).items()})
        return
    _print(as_text(result, with_warnings=False))
    if out:
        print(f"Report: {out / 'report.html'}")


def _records(table: Any) -> Any:
    from stowatt.data.stored import without_noise

    table = without_noise(table)
    if "time" in table:
        table = table.assign(time=[time.isoformat() for time in table["time"]])
    return table.to_dict("records")
