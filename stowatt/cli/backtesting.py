"""The commands for backtests: one, a grid of them, a paper's, and their report."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stowatt.cli import options as o
from stowatt.cli.printing import print_json, print_result, reporting


def run(
    case: o.CaseArgument,
    policies: o.Policies = None,
    extend: o.Extend = None,
    solver: o.Solver = "auto",
    time_limit: o.TimeLimit = None,
    gap: o.Gap = None,
    solver_options: o.SolverOptions = None,
    solver_log: o.SolverLog = False,
    overrides: o.Overrides = None,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    resume: o.Resume = False,
    overwrite: o.Overwrite = False,
    save_models: Annotated[bool, Option("--save-models", help="Write every window's model into --out.")] = False,
    as_json: o.Json = False,
) -> None:
    """Backtest policies side by side on a rolling horizon."""
    with reporting(as_json, out):
        from stowatt.api import running
        from stowatt.runners import batch

        with running(
            solver,
            time_limit,
            gap,
            out,
            jobs,
            scheduler,
            resume,
            overwrite,
            progress=True,
            extend=extend,
            save_models=save_models,
            **o.controls(solver_options, solver_log),
        ) as options:
            result = batch.run(o.load(case, overrides), policies, options)
        print_result(result, as_json, out)


def sweep(
    case: o.CaseArgument,
    vary: Annotated[
        list[str], Option("--vary", metavar="KEY=A,B,...", help="A dotted key and its values. Repeat it for a grid.")
    ],
    policies: o.Policies = None,
    extend: o.Extend = None,
    solver: o.Solver = "auto",
    time_limit: o.TimeLimit = None,
    gap: o.Gap = None,
    solver_options: o.SolverOptions = None,
    solver_log: o.SolverLog = False,
    overrides: o.Overrides = None,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    resume: o.Resume = False,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Backtest a grid of cases, to one table and plot."""
    with reporting(as_json, out):
        from stowatt.api import running
        from stowatt.cases.keys import parse_grid
        from stowatt.runners import sweep as sweeps

        with running(
            solver,
            time_limit,
            gap,
            out,
            jobs,
            scheduler,
            resume,
            overwrite,
            progress=True,
            extend=extend,
            **o.controls(solver_options, solver_log),
        ) as options:
            result = sweeps.sweep(o.load(case, overrides), parse_grid(vary), policies, options)
        print_result(result, as_json, out)


def study(
    name: Annotated[str, Argument(metavar="NAME", help="The system whose paper is to be redone.")],
    cases: Annotated[
        list[str] | None, Argument(metavar="[CASE]...", help="By default the system's built-in example.")
    ] = None,
    parts: Annotated[
        list[str] | None, Option("--part", metavar="NAME", help="A part from stowatt list. Repeat it for several.")
    ] = None,
    seeds: Annotated[int | None, Option("--seeds", metavar="N", help="The repeats behind a confidence band.")] = None,
    solver: o.Solver = "auto",
    time_limit: o.TimeLimit = None,
    gap: o.Gap = None,
    solver_options: o.SolverOptions = None,
    solver_log: o.SolverLog = False,
    overrides: o.Overrides = None,
    jobs: o.Jobs = 1,
    scheduler: o.Scheduler = None,
    out: o.Out = None,
    resume: o.Resume = False,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Redo a paper's experiment, with its figures beside ours."""
    with reporting(as_json, out):
        from stowatt.api import running
        from stowatt.studies import study as studies
        from stowatt.systems.table import entry

        entry(name)
        with running(
            solver,
            time_limit,
            gap,
            out,
            jobs,
            scheduler,
            resume,
            overwrite,
            progress=True,
            **o.controls(solver_options, solver_log),
        ) as options:
            loaded = [o.load(case, overrides) for case in cases or [name]]
            result = studies.study(name, loaded, parts or [], seeds, options)
        print_result(result, as_json, out)


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder made by --out.")], as_json: o.Json = False
) -> None:
    """Make a run folder's report.html again from its summary and tables."""
    with reporting(as_json):
        from stowatt.reports.page import rebuild

        path = rebuild(folder)
    if as_json:
        print_json({"report": path})
    else:
        print(f"Report: {path}")
