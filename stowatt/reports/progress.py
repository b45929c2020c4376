"""Progress on stderr: bars on a terminal, and now and then a line anywhere else."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from rich import progress as bars
from rich.console import Console
from rich.markup import escape

from stowatt.runners.backtest import Progress

LINE_SECONDS = 30


@contextmanager
def progress_bars() -> Iterator[Progress]:
    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        yield _lines()
        return
    columns = (bars.SpinnerColumn(), "{task.description}", bars.BarColumn(), bars.TaskProgressColumn())
    with bars.Progress(*columns, bars.TimeElapsedColumn(), console=console, transient=True) as display:
        tasks: dict[str, bars.TaskID] = {}

        def show(label: str, done: int, total: int) -> None:
            if label not in tasks:
                tasks[label] = display.add_task(escape(label))
            display.update(tasks[label], completed=done, total=total)

        yield show


def _lines() -> Progress:
    last = monotonic()

    def show(label: str, done: int, total: int) -> None:
        nonlocal last
        if monotonic() - last >= LINE_SECONDS:
            last = monotonic()
            print(f"{label}: {done / total:.0%}", file=sys.stderr)

    return show
