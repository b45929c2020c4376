"""The command that scores price forecasts."""

from typing import Annotated

from typer import Option

from stowatt.cli import options as o
from stowatt.cli.printing import print_result, reporting

METHODS_HELP = "A forecast.method, such as ensemble, or own for your forecast.day_ahead. Repeat it for several."


def forecast(
    case: o.CaseArgument,
    methods: Annotated[list[str] | None, Option("--method", metavar="NAME", help=METHODS_HELP)] = None,
    policy: Annotated[
        str | None, Option("--policy", metavar="NAME", help="The policy that trades on each forecast.")
    ] = None,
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
    """Score price forecasts, ours and yours: their error, and what the plant earns with each."""
    with reporting(as_json):
        from stowatt.api import running
        from stowatt.runners import scoring

        with running(
            solver, time_limit, gap, out, overwrite=overwrite, progress=True, **o.controls(solver_options, solver_log)
        ) as options:
            result = scoring.score(o.load(case, overrides), methods or [], policy, options)
        print_result(result, as_json, out)
