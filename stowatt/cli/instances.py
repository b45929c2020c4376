"""The commands for one model instance or one day."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from stowatt.cli import options as o
from stowatt.cli.printing import print_json, print_result, reporting


def solve(
    case: o.CaseArgument,
    model: o.Model = None,
    duals: Annotated[bool, Option("--duals", help="Write each row's dual to duals.csv, here or in --out.")] = False,
    extend: o.Extend = None,
    solver: o.Solver = "auto",
    time_limit: o.TimeLimit = None,
    gap: o.Gap = None,
    solver_options: o.SolverOptions = None,
    solver_log: o.SolverLog = False,
    overrides: o.Overrides = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Solve one model instance: by default the whole period, with every series known."""
    with reporting(as_json):
        from stowatt.api import running
        from stowatt.runners import single

        with running(
            solver, time_limit, gap, out, overwrite=overwrite, extend=extend, **o.controls(solver_options, solver_log)
        ) as options:
            loaded = o.load(case, overrides)
            result = single.solve(loaded, model, options, duals=duals)
        if result.duals is not None and out is None:
            _write_here("duals.csv", result.duals, loaded.input_files, overwrite)
        print_result(result, as_json, out)
        if result.duals is not None and not as_json:
            print(f"Duals: {(out or Path()) / 'duals.csv'}")


def _write_here(name: str, table: Any, inputs: Iterable[Path], overwrite: bool) -> None:
    """Write a table to the current folder, for a command that has no --out."""
    from stowatt.data.stored import csv_text, write_atomically
    from stowatt.runners.ownership import note_written, require_replaceable

    path, text = Path(name), csv_text(table)
    require_replaceable(path, list(inputs), overwrite, heading=text.partition("\n")[0])
    write_atomically(path, text)
    note_written(path)


def bid(
    case: o.CaseArgument,
    day: Annotated[str, Option("--day", metavar="DATE", help="The delivery day, as YYYY-MM-DD.")],
    policy: Annotated[str | None, Option("--policy", metavar="NAME", help="The policy that bids.")] = None,
    gate: Annotated[
        str | None, Option("--gate", metavar="NAME", help="The gate: fcr, afrr, day-ahead (the default) or intraday.")
    ] = None,
    awards: Annotated[
        Path | None, Option("--awards", metavar="FILE", help="What earlier auctions awarded the plant.")
    ] = None,
    extend: o.Extend = None,
    solver: o.Solver = "auto",
    time_limit: o.TimeLimit = None,
    gap: o.Gap = None,
    solver_options: o.SolverOptions = None,
    solver_log: o.SolverLog = False,
    overrides: o.Overrides = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Make a day's bids from the data before it, and write bids.csv here or to --out."""
    with reporting(as_json):
        from stowatt.api import as_day, running
        from stowatt.runners import single

        with running(
            solver, time_limit, gap, out, overwrite=overwrite, extend=extend, **o.controls(solver_options, solver_log)
        ) as options:
            loaded = o.load(case, overrides)
            result = single.bid(loaded, as_day(day), policy, options, awards, gate)
        if out is None:
            inputs = [*loaded.input_files, *([awards] if awards else [])]
            _write_here("bids.csv", result.tables["bids"], inputs, overwrite)
        print_result(result, as_json, out)
        if not as_json:
            print(f"Bids: {(out or Path()) / 'bids.csv'}")


def export(
    case: o.CaseArgument,
    file: Annotated[Path, Argument(metavar="FILE", help="The file to write, ending in .lp, .mps or .nl.")],
    model: o.Model = None,
    policy: Annotated[
        str | None, Option("--policy", metavar="NAME", help="Write the model that this policy solves in a backtest.")
    ] = None,
    at: Annotated[
        str | None, Option("--at", metavar="TIME", help="The day, or the local time, at which the policy solves it.")
    ] = None,
    minimise: Annotated[
        bool, Option("--minimise", help="Write a maximum as the minimum of its negative, as CBC and GLPK need in .mps.")
    ] = False,
    extend: o.Extend = None,
    solver: o.Solver = "auto",
    time_limit: o.TimeLimit = None,
    gap: o.Gap = None,
    solver_options: o.SolverOptions = None,
    solver_log: o.SolverLog = False,
    overrides: o.Overrides = None,
    out: Annotated[Path | None, Option("--out", metavar="DIR", help="The folder that FILE is in.")] = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Write a model to a file for any solver, and show its size."""
    with reporting(as_json):
        from stowatt.api import running
        from stowatt.runners import single

        path = (out or Path()) / file
        with running(
            solver, time_limit, gap, overwrite=overwrite, extend=extend, **o.controls(solver_options, solver_log)
        ) as options:
            size = single.export(lambda: o.load(case, overrides), path, model, options, policy, at, minimise=minimise)
    if as_json:
        print_json({"file": path, **size})
    else:
        counts = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in size.items() if count)
        print(f"Wrote {path}: {counts}.")
