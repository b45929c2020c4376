"""The Python interface: the commands, with pandas in and out."""

import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from stowatt.cases.case import FIRST_DAY, LAST_DAY, Case
from stowatt.cases.loading import read_case
from stowatt.errors import InputError, NoSolutionError
from stowatt.policies.base import Policy
from stowatt.reports.notebook import CLASSES, ForecastResult, Result, RunResult, SolveResult
from stowatt.reports.page import report_files
from stowatt.reports.progress import progress_bars
from stowatt.runners import batch, scoring, single
from stowatt.runners import folder as run_folder
from stowatt.runners import sweep as sweeps
from stowatt.runners.any_window import At
from stowatt.runners.backtest import Policies
from stowatt.runners.batch import Options
from stowatt.runners.extension import Extend, Extension, ModelWindow
from stowatt.runners.ownership import write_beside
from stowatt.solvers.solution import Controls
from stowatt.systems.table import SYSTEMS, system_class

__all__ = [
    "ModelWindow",
    "bid",
    "build_model",
    "export",
    "fetch",
    "forecast",
    "load_case",
    "load_result",
    "run",
    "solve",
    "sweep",
]

CaseLike = Case[Any] | str | Path | Mapping[str, Any]
SolverOptions = Mapping[str, Any] | None


def load_case(
    source: str | Path | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    series: Mapping[str, pd.Series | pd.DataFrame] | None = None,
) -> Case[Any]:
    """Load a case from a TOML file, from a dictionary of its keys, or by a system's name as its built-in example.

    `overrides` sets dotted keys, as `--set` does. `series` puts pandas data with a time index in place of the series
    of those names. A DataFrame gives one series for each column.
    """
    return read_case(source, overrides, series, SYSTEMS, system_class)


def load_result(folder: str | Path) -> Result:
    """Read a run folder back into the result that was written to it."""
    result = run_folder.load_result(folder)
    return CLASSES.get(result.summary["command"], Result).of(result)


def build_model(
    case: CaseLike,
    model: str | None = None,
    *,
    policy: str | Policy[Any] | None = None,
    at: At = None,
    extend: Extend = None,
    solver: str = "auto",
    solver_options: SolverOptions = None,
    solver_log: bool = False,
) -> Any:
    """Return one of the system's Pyomo models for the case, to inspect, extend and pass to `solve`.

    With `policy` and `at`, backtest up to that day or time, and return the model that the policy solves there.
    `solver` serves only what must be solved beforehand.
    """
    with running(solver, solver_options=solver_options, solver_log=solver_log, extend=extend) as options:
        return single.build(_loaded(case), model, options, policy, at)


def solve(
    case: CaseLike,
    model: Any = None,
    *,
    extend: Extend = None,
    solver: str = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    solver_options: SolverOptions = None,
    solver_log: bool = False,
    duals: bool = False,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> SolveResult:
    """Solve one model instance and settle it. `model` is a name, or what `build_model` returned for this case.

    With `duals`, the result also has every constraint's dual, for a MILP with its integers fixed.
    """
    with running(
        solver,
        time_limit,
        gap,
        out,
        overwrite=overwrite,
        solver_options=solver_options,
        solver_log=solver_log,
        extend=extend,
    ) as options:
        return SolveResult.of(single.solve(_loaded(case), model, options, duals=duals))


def run(
    case: CaseLike,
    policies: Policies = None,
    *,
    extend: Extend = None,
    solver: str = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    solver_options: SolverOptions = None,
    solver_log: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    save_models: bool = False,
) -> RunResult:
    """Backtest policies side by side on a rolling horizon. A policy is a name, or an object of your own."""
    with running(
        solver,
        time_limit,
        gap,
        out,
        jobs,
        scheduler,
        resume,
        overwrite,
        progress,
        solver_options=solver_options,
        solver_log=solver_log,
        extend=extend,
        save_models=save_models,
    ) as options:
        return RunResult.of(batch.run(_loaded(case), policies, options))


def sweep(
    case: CaseLike,
    vary: Mapping[str, Sequence[Any]],
    policies: Policies = None,
    *,
    extend: Extend = None,
    solver: str = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    solver_options: SolverOptions = None,
    solver_log: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """Backtest every combination of the values that `vary` gives to dotted keys. Return a row a point and policy."""
    with running(
        solver,
        time_limit,
        gap,
        out,
        jobs,
        scheduler,
        resume,
        overwrite,
        progress,
        solver_options=solver_options,
        solver_log=solver_log,
        extend=extend,
    ) as options:
        return sweeps.sweep(_loaded(case), vary, policies, options).tables["sweep"]


def forecast(
    case: CaseLike,
    methods: str | Sequence[str] | None = None,
    policy: str | None = None,
    *,
    solver: str = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    solver_options: SolverOptions = None,
    solver_log: bool = False,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> ForecastResult:
    """Score price forecasts on the case's period: their errors, and what `policy` earns with each.

    A method is a value of `forecast.method`, or "own" for the series `forecast.day_ahead`.
    """
    names = [methods] if isinstance(methods, str) else methods or []
    with running(
        solver,
        time_limit,
        gap,
        out,
        overwrite=overwrite,
        progress=progress,
        solver_options=solver_options,
        solver_log=solver_log,
    ) as options:
        return ForecastResult.of(scoring.score(_loaded(case), names, policy, options))


def bid(
    case: CaseLike,
    day: date | str,
    policy: str | Policy[Any] | None = None,
    *,
    extend: Extend = None,
    gate: str | None = None,
    awards: str | Path | pd.DataFrame | None = None,
    solver: str = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    solver_options: SolverOptions = None,
    solver_log: bool = False,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Return a delivery day's bids, from the data before that day and the case's initial state.

    `gate` is "fcr", "afrr", "intraday" or, by default, "day-ahead".
    `awards` is a file or a table of what earlier auctions awarded the plant, for a system whose bids depend on that.
    """
    if not isinstance(awards, str | Path | pd.DataFrame | None):
        raise InputError(f"awards must be a file's path or a pandas DataFrame, not {type(awards).__name__}.")
    awarded = Path(awards) if isinstance(awards, str) else awards
    with running(
        solver,
        time_limit,
        gap,
        out,
        overwrite=overwrite,
        solver_options=solver_options,
        solver_log=solver_log,
        extend=extend,
    ) as options:
        return single.bid(_loaded(case), as_day(day), policy, options, awarded, gate).tables["bids"]


def export(
    case: CaseLike,
    file: str | Path,
    model: Any = None,
    *,
    policy: str | Policy[Any] | None = None,
    at: At = None,
    extend: Extend = None,
    solver: str = "auto",
    solver_options: SolverOptions = None,
    solver_log: bool = False,
    minimise: bool = False,
    overwrite: bool = False,
) -> dict[str, int]:
    """Write a model as .lp, .mps or .nl, and return its size. It is chosen as by `build_model`, or is its result.

    `minimise` writes a maximum as the minimum of its negative, without which CBC and GLPK cannot use an .mps file.
    """
    with running(
        solver, overwrite=overwrite, solver_options=solver_options, solver_log=solver_log, extend=extend
    ) as options:
        return single.export(partial(_loaded, case), Path(file), model, options, policy, at, minimise=minimise)


def fetch(
    zone: str,
    start: date | str,
    end: date | str,
    out: str | Path | None = None,
    *,
    source: str = "energy-charts",
    with_forecasts: bool = False,
    url: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """Download a bidding zone's day-ahead prices for local days, both included. Return them by `time` in UTC.

    With `out`, only the days that the file lacks are asked for, and added to it. `attrs` has the licence.
    """
    from stowatt.data.downloads.download import Download

    def say(line: str) -> None:
        if progress:
            print(line, file=sys.stderr)

    download = Download(zone, source, None if out is None else Path(out), url=url, overwrite=overwrite, say=say)
    table = download.fetch(as_day(start), as_day(end), with_forecasts=with_forecasts)
    say(f"Licence: {table.attrs['licence']}")
    return table


def _loaded(case: CaseLike) -> Case[Any]:
    return case if isinstance(case, Case) else load_case(case)


def as_day(day: date | str) -> date:
    try:
        parsed = date.fromisoformat(day) if isinstance(day, str) else date(day.year, day.month, day.day)
    except (ValueError, AttributeError):
        parsed = None
    if parsed is None or not FIRST_DAY <= parsed <= LAST_DAY:
        raise InputError(f"'{day}' is not a delivery day. Write it as YYYY-MM-DD.")
    return parsed


@contextmanager
def running(
    solver: str = "auto",
    time_limit: float | None = None,
    gap: float | None = None,
    out: str | Path | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    *,
    solver_options: SolverOptions = None,
    solver_log: bool = False,
    extend: Extend = None,
    save_models: bool = False,
) -> Iterator[Options]:
    """Provide a command's options, and save the model of a window that turns out infeasible."""
    folder = None if out is None else Path(out)
    try:
        with progress_bars() if progress else nullcontext() as bars:
            limits = Controls(time_limit, gap, solver_options or {}, solver_log)
            extension = None if extend is None else Extension(extend)
            yield Options(
                solver,
                limits,
                jobs,
                scheduler,
                folder,
                resume,
                overwrite,
                bars,
                report_files,
                inputs=(extension.file,) if extension and extension.file else (),
                extension=extension,
                save_models=save_models,
            )
    except NoSolutionError as error:
        if error.lp_text is None:
            raise
        path = write_beside((folder or Path(tempfile.mkdtemp(prefix="stowatt-"))) / "infeasible.lp", error.lp_text)
        raise NoSolutionError(f"{error}\nThe model is saved as {path}", error.status) from None
