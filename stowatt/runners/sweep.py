"""A grid of cases, backtested to one table."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from functools import partial
from itertools import product
from math import prod
from typing import Any

import pandas as pd
from pydantic import ValidationError

from stowatt.cases.case import Case
from stowatt.cases.effects import Use
from stowatt.cases.keys import with_overrides
from stowatt.cases.loading import vary
from stowatt.errors import InputError, NoSolutionError, StowattError
from stowatt.runners.backtest import Policies, fingerprint, named_policies
from stowatt.runners.batch import Options, backtest_group
from stowatt.runners.results import SHOWN_WARNINGS, Result, RunResult, log_warnings, versions
from stowatt.runners.suspect_data import warn_of_fills
from stowatt.runners.unused import policy_uses, warn_of_keys, warn_of_options
from stowatt.runners.workers import Group, open_workers
from stowatt.systems.table import system_of

log = logging.getLogger(__name__)

MOST_POINTS = 100_000


def sweep(case: Case[Any], grid: Mapping[str, Sequence[Any]], policies: Policies, options: Options) -> Result:
    """Backtest every combination of the grid's values. A point that fails gets its message in the table."""
    count = prod(len(values) for values in grid.values())
    if not grid or not 0 < count <= MOST_POINTS:
        raise InputError(f"a sweep needs 1 to {MOST_POINTS:,} points. Give, say, --vary plant.capacity_mwh=50,100.")
    case = vary(case, case.settings.defaults_in("sweep", grid))
    system = system_of(case)
    policies = options.chosen(system, policies)
    named = named_policies(system, policies)
    for name in named:
        if named[name] is None:
            system.make_policy(name)
    summary: dict[str, Any] = options.heading("sweep", system) | {
        "vary": {key: list(values) for key, values in grid.items()}
    }
    summary["fingerprint"] = fingerprint(case, list(grid.items()), sorted(named), *options.distinctive())
    # Even a finished sweep is gone through again on --resume, which retries the points that failed.
    options.claim("sweep", case, ["sweep.csv"], summary["fingerprint"])
    warn_of_fills(summary)
    warn_of_keys(system, _uses(case, grid, named), list(grid))
    rows: dict[int, list[dict[str, Any]]] = {}
    statuses: dict[int, int] = {}
    solvers: set[str] = set()
    knowing: set[str] = set()
    warnings: dict[int, list[str]] = {}
    measure = case.money(system.objective)

    def record(number: int, point: dict[str, Any], outcomes: dict[str, dict[str, Any]]) -> None:
        cells = {key: value if isinstance(value, int | float) else str(value) for key, value in point.items()}
        rows[number] = [{"point": number, **cells, "policy": name, **own} for name, own in outcomes.items()]
        if options.progress:
            options.progress("sweep", len(rows), count)

    def take(number: int, point: dict[str, Any], result: RunResult) -> None:
        solvers.update(name for figures in result.summary["policies"].values() for name in figures["solvers"])
        warnings[number] = [f"Point {number}, {warning}" for warning in result.summary.get("warnings", ())]
        knowing.update(name for name, figures in result.summary["policies"].items() if figures["sees_future"])
        outcomes = {
            name: {measure: total} | _store_gain(case, result, name) | _appraised(case, result, name)
            for name, total in result.totals.items()
        }
        record(number, point, {name: own | {"error": None} for name, own in outcomes.items()})

    def fail(number: int, point: dict[str, Any], error: Exception) -> None:
        message = str(error) if isinstance(error, StowattError) else repr(error)
        log.warning("Point %d (%s) failed: %s", number, ", ".join(f"{k}={v}" for k, v in point.items()), message)
        statuses[number] = getattr(error, "exit_status", 3)
        record(number, point, {name: {measure: float("nan"), "error": message} for name in named})

    def groups() -> Iterator[Group]:
        for number, values in enumerate(product(*grid.values()), start=1):
            point = dict(zip(grid, values, strict=True))
            # Each point has its own copy of a user's policy, since points run interleaved.
            yield backtest_group(
                partial(vary, case, point),
                deepcopy(policies),
                options.within(f"point-{number}"),
                partial(take, number, point),
                partial(fail, number, point),
            )

    with open_workers(options.jobs, options.scheduler) as workers:
        workers.complete(groups())
    table = pd.DataFrame([row for number in sorted(rows) for row in rows[number]])
    table["error"] = table.pop("error")
    if len(statuses) == count:
        error_class = InputError if statuses[1] == InputError.exit_status else NoSolutionError
        raise error_class(f"every point of the sweep failed. The first: {table['error'].iloc[0]}")
    warn_of_options(system, _uses(case, grid, named), options.solver, options.limits, bool(solvers))
    summary |= {"versions": versions(solvers), "failed_points": sorted(statuses), "sees_future": sorted(knowing)}
    if (value := case.money("net_present_value")) in table:
        appraised = table.dropna(subset=value)
        best = appraised.loc[appraised.groupby("policy", sort=False)[value].idxmax()]
        summary["best_points"] = dict(zip(best["policy"], best["point"].tolist(), strict=True))
    summary["warnings"] = [warning for number in sorted(warnings) for warning in warnings[number]]
    log_warnings(summary["warnings"], SHOWN_WARNINGS)
    result = Result(summary, {"sweep": table})
    options.save(result, case)
    return result


def _store_gain(case: Case[Any], result: RunResult, policy: str) -> dict[str, float]:
    """Return the store's own part of a site's profit, if there is a site."""
    figures = result.summary["policies"][policy]
    return {case.money("store_gain"): figures["store_gain"]} if "store_gain" in figures else {}


def _appraised(case: Case[Any], result: RunResult, policy: str) -> dict[str, float]:
    """Return a point's further columns, if its plant has a capital cost."""
    investment = result.summary.get("investment", {"policies": {}})
    if (own := investment["policies"].get(policy)) is None:
        return {}
    return {
        case.money("capital_cost"): investment["capital_cost"],
        case.money("yearly_gain"): own["yearly_gain"],
        "payback_years": float("nan") if own["payback_years"] is None else own["payback_years"],
        case.money("net_present_value"): own["net_present_value"],
    }


def _uses(case: Case[Any], grid: Mapping[str, Sequence[Any]], policies: Mapping[str, object]) -> Iterator[Use[Any]]:
    """Yield each point's uses, without reading its series. A point that is not valid fails when it is run."""
    for values in product(*grid.values()):
        try:
            settings = case.settings.model_validate(with_overrides(case.given, dict(zip(grid, values, strict=True))))
        except (ValidationError, InputError):
            continue
        yield from policy_uses(settings, policies)
