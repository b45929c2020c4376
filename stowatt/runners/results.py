"""What a command returns: a summary and tables, which are also all that a run folder holds."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from stowatt.data.series import EARLIEST
from stowatt.data.stored import FORMAT_VERSION
from stowatt.solvers.catalogue import package_version, solver_versions
from stowatt.systems.system import System
from stowatt.version import __version__

log = logging.getLogger(__name__)

SHOWN_WARNINGS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    summary: dict[str, Any]
    """What `--json` prints and `summary.json` holds."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Every table, by its path in the run folder without ".csv"."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.summary['case']}: {', '.join(self.tables)}>"


class SolveResult(Result):
    @property
    def status(self) -> str:
        return str(self.summary["status"])

    @property
    def objective(self) -> float:
        """The profit or the cost, from settlement."""
        return float(self.summary["objective"])

    @property
    def schedule(self) -> pd.DataFrame:
        return self.tables["schedule"]

    @property
    def duals(self) -> pd.DataFrame | None:
        """A row for each constraint, if `solve` was asked for duals and the solver has them."""
        return self.tables.get("duals")


class RunResult(Result):
    @property
    def totals(self) -> pd.Series:
        """Each policy's profit or cost, from settlement."""
        measure = self.summary["measure"]
        return pd.Series({name: figures[measure] for name, figures in self.summary["policies"].items()}, name=measure)

    @property
    def schedules(self) -> dict[str, pd.DataFrame]:
        return {name: self.tables[f"{name}/schedule"] for name in self.summary["policies"]}


class ForecastResult(Result):
    @property
    def scores(self) -> pd.DataFrame:
        """A row for each method, and one for perfect foresight."""
        return self.tables["scores"]

    @property
    def forecasts(self) -> pd.DataFrame:
        """The real prices and each method's forecast, for every step of the period."""
        return self.tables["forecasts"]


RESULT_CLASSES: dict[str, type[Result]] = {"solve": SolveResult, "run": RunResult, "forecast": ForecastResult}


def heading(command: str, system: System[Any], *, with_period: bool = True) -> dict[str, Any]:
    """Return how every summary begins: what was run, and on which data."""
    case, settings = system.case, system.settings
    period = system.period if with_period else None
    inputs: dict[str, dict[str, Any]] = {}
    for key, series in case.inputs.items():
        inputs[key] = {"sha256": series.sha256()}
        if series.interpolate:
            dated = period if key.startswith("series.") else None
            start, end = (dated.start, dated.end) if dated else (series.end, series.end)
            inputs[key] |= {
                "filled": series.count_gaps(start, end),
                "filled_in_history": series.count_gaps(EARLIEST, start),
            }
    return {
        "format_version": FORMAT_VERSION,
        "command": command,
        "case": case.name,
        "system": settings.system,
        "measure": system.objective,
        "currency": settings.currency,
        "timezone": settings.timezone,
        "start": period and str(period.first),
        "end": period and str(period.last),
        "seed": settings.seed,
        "inputs": inputs,
    }


def log_warnings(warnings: Sequence[str], most: int | None = None) -> None:
    """Tell the user a summary's warnings, or the first few where a sweep or a study has many."""
    for warning in warnings[:most]:
        log.warning("%s", warning)
    if most is not None and len(warnings) > most:
        log.warning('The summary lists %d more under "warnings".', len(warnings) - most)


def versions(solvers: Iterable[str]) -> dict[str, str]:
    """Return the releases of the packages and solvers that the numbers depend on."""
    packages = {package: package_version(package) for package in ("pyomo", "numpy", "scikit-learn")}
    return {"stowatt": __version__, **packages, **solver_versions(solvers)}
