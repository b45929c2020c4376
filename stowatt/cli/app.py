"""The `stowatt` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

from stowatt.cli import backtesting, data, fetching, forecasting, instances, starting
from stowatt.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command("list")(starting.list_all)
app.command()(starting.init)
app.command()(fetching.fetch)
app.command()(data.data)
app.command()(instances.solve)
app.command()(backtesting.run)
app.command()(instances.bid)
app.command()(instances.export)
app.command()(backtesting.sweep)
app.command()(forecasting.forecast)
app.command()(backtesting.study)
app.command()(backtesting.report)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"stowatt {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Operate energy storage in electricity markets. Exit status: 0 done, 2 bad input, 3 no solution."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name from a file may not fit a legacy console's code page
        sys.stdout.reconfigure(errors="replace")
    # Imports make a million objects that live to the end. Searching them for garbage, again and again and then at
    # exit, would take a third of a short run.
    gc.set_threshold(50_000, 2, 2)
    atexit.register(gc.freeze)
    # Backtests use one thread. Each further one that OpenBLAS starts would only spin while the imports go on.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    app(prog_name="stowatt")
