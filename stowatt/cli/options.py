"""The arguments and options that commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from stowatt.cases.case import Case

CaseArgument = Annotated[
    str, Argument(metavar="CASE", help="A case's TOML file, or a system's name for its built-in example.")
]
Model = Annotated[str | None, Option("--model", metavar="NAME", help="One of the system's models. See stowatt list.")]
Policies = Annotated[
    list[str] | None, Option("--policy", metavar="NAME", help="A policy to backtest. Repeat it to compare several.")
]
Solver = Annotated[str, Option("--solver", metavar="NAME", help="A solver from stowatt list, or any that Pyomo knows.")]
TimeLimit = Annotated[float | None, Option("--time-limit", metavar="SECONDS", help="Stop each solve after this time.")]
Gap = Annotated[float | None, Option("--gap", metavar="FRACTION", help="Stop each MILP within this relative gap.")]
SolverOptions = Annotated[
    list[str] | None,
    Option("--solver-option", metavar="KEY=VALUE", help="Set one of the solver's own options. Repeat it for several."),
]
SolverLog = Annotated[bool, Option("--solver-log", help="Show the solver's log on stderr.")]
Extend = Annotated[
    Path | None, Option("--extend", metavar="FILE.py", help="Call this file's extend(model, window) on every model.")
]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set a dotted case key. Repeat it for several.")
]
Out = Annotated[Path | None, Option("--out", metavar="DIR", help="Write the summary, tables and report here.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an earlier result, or the one file to write.")]
Resume = Annotated[bool, Option("--resume", help="Go on with the stopped run in --out.")]
Jobs = Annotated[int, Option("--jobs", metavar="N", help="Run on this many local processes. 0 takes every core.")]
Scheduler = Annotated[str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object in place of tables.")]


def controls(solver_options: list[str] | None, solver_log: bool) -> dict[str, Any]:
    """Return `--solver-option` and `--solver-log` as the arguments of the Python interface."""
    from stowatt.solvers.options import parse_options

    return {"solver_options": parse_options(solver_options or []), "solver_log": solver_log}


def load(case: str, overrides: list[str] | None) -> "Case[Any]":
    """Return the case that CASE and `--set` describe."""
    from stowatt.api import load_case
    from stowatt.cases.keys import parse_overrides

    return load_case(case, parse_overrides(overrides or []))
