"""The commands that need no rolling loop: one model instance, and one day's bids."""

import logging
from datetime import date
from pathlib import Path
from time import perf_counter
from typing import Any, cast

import pandas as pd
from threadpoolctl import threadpool_limits

from stowatt.cases.case import Case
from stowatt.data.stored import without_noise
from stowatt.errors import InputError
from stowatt.models.algebra import Block
from stowatt.policies.base import Policy
from stowatt.runners.backtest import named_policies
from stowatt.runners.batch import Options
from stowatt.runners.checks import broken_model_warnings, disagreement_warnings
from stowatt.runners.duals import dual_tables
from stowatt.runners.loop import Job, PolicyRun, naming_failures
from stowatt.runners.ownership import note_written, require_replaceable
from stowatt.runners.results import Result, SolveResult, heading, log_warnings, versions
from stowatt.runners.suspect_data import bid_warnings, settlement_warnings, warn_of_fills
from stowatt.runners.trained import load_trained
from stowatt.runners.unused import model_uses, policy_uses, warn_of_keys, warn_of_options
from stowatt.solvers import files
from stowatt.solvers.solver import Solver
from stowatt.systems.system import System
from stowatt.systems.table import system_of
from stowatt.version import __version__

log = logging.getLogger(__name__)


def build(case: Case[Any], model: str | None, options: Options) -> Block:
    system = system_of(case)
    name = system.model_name(model)
    system.check()
    uses, solver = model_uses(system, "export", name), Solver(options.solver, options.limits)
    warn_of_keys(system, uses)
    built = system.build(name, solver)
    warn_of_options(system, uses, options.solver, options.limits, bool(solver.used))
    return built


def export(
    case: Case[Any] | None, path: Path, model: str | Block | None, options: Options, *, minimise: bool = False
) -> dict[str, int]:
    """Write a case's model by its name, or a model that is already built, which needs no case."""
    files.check_ending(path)
    require_replaceable(path, [*(case.input_files if case else ()), *options.inputs], options.overwrite)
    is_named = model is None or isinstance(model, str)
    built = build(cast(Case[Any], case), cast(str | None, model), options) if is_named else cast(Block, model)
    size = files.export(built, path, _about(system_of(case), built) if case else "", minimise=minimise)
    note_written(path)
    return size


def _about(system: System[Any], model: Block) -> str:
    """Return the comment that a model's file starts with: what the model is, and when its step 0 begins."""
    if model.local_name not in system.models:
        return ""
    first = min((times[0] for times in system.step_times(model).values()), default=None)
    return (
        f"The {model.local_name} model of the {system.settings.system} case {system.case.name}, from stowatt "
        f"{__version__}. Money is in {system.settings.currency}.\n"
        + ("Its steps have no dates." if first is None else f"Step 0 begins at {first.isoformat()}.")
    )


def solve(case: Case[Any], model: str | Block | None, options: Options, *, duals: bool = False) -> SolveResult:
    system = system_of(case)
    name = system.model_name(model if model is None or isinstance(model, str) else model.local_name)
    system.check()
    summary = heading("solve", system)
    options.claim("solve", case, ["schedule.csv", *["duals.csv", "stored_energy_value.csv"] * duals])
    warn_of_fills(summary)
    warn_of_keys(system, uses := model_uses(system, "solve", name))
    began, solver = perf_counter(), Solver(options.solver, options.limits)
    with naming_failures(f"{name}, in the window of {system.period or 'the whole case'}"):
        built = None if isinstance(model, str) else model
        if built is None and duals:  # a faster way to the optimum may have no model to take them from
            built = system.build(name, solver)
        solution, outcome = system.solve_named(name, solver) if built is None else system.solve(built, solver)
        if built is None:
            warn_of_options(system, uses, options.solver, options.limits, bool(solver.used))
        broken = [] if built is None else broken_model_warnings(built)
        tables = dual_tables(system, built, solver) if duals and built is not None and not broken else {}
    warnings = [
        *broken,
        *disagreement_warnings(system, name, solution, outcome),
        *outcome.warnings,
        *settlement_warnings(system, {name: outcome.schedule}),
    ]
    log_warnings(warnings)
    if solver.end_window():
        gap = "unknown" if solution.gap is None else f"{solution.gap:.2%}"
        log.warning("The solver stopped at the time limit. This is its best solution so far, and the gap is %s.", gap)
    summary |= {
        "limits": options.limits.recorded(),
        "versions": versions(solver.used),
        "model": name,
        "status": "violated" if broken else solution.status,
        "objective": outcome.figures[system.objective],
        "solver_objective": solution.objective,
        "bound": solution.bound,
        "gap": solution.gap,
        "solver": solution.solver,
        "seconds": perf_counter() - began,
        "settlement": outcome.figures,
        "warnings": warnings,
    }
    result = SolveResult(summary, {"schedule": outcome.schedule, **outcome.tables, **tables})
    options.save(result, case)
    return result


def bid(
    case: Case[Any],
    day: date,
    policy: str | Policy[Any] | None,
    options: Options,
    awards: Path | pd.DataFrame | None = None,
) -> Result:
    system = system_of(case)
    [(name, own)] = named_policies(system, policy or system.default_policies[0]).items()
    policy_run = PolicyRun(Job(case, name, own, options.solver, options.limits))
    if policy_run.policy.sees_future:
        raise InputError(f"{name} knows the future, so it cannot bid. Use --policy {system.default_policies[0]}.")
    if awards is not None:
        system.take_awards(awards, day)
    summary = heading("bid", system, with_period=False)
    options = options.reading(awards) if isinstance(awards, Path) else options
    options.claim("bid", case, ["bids.csv"])
    warn_of_fills(summary)
    warn_of_keys(system, uses := policy_uses(case.settings, {name: own}, day))
    stopwatch = policy_run.tools.stopwatch
    with naming_failures(f"{name}, in the window of {day}"), threadpool_limits(1):
        with stopwatch.phase("learn"):
            learned = None if own else load_trained(system, name, day)
            policy_run.restore(
                policy_run.policy.learn(system.learning_view(policy_run.policy, day)) if learned is None else learned
            )
        with stopwatch.phase("decide"):
            bids = system.bids(policy_run.policy, day)
    warn_of_options(system, uses, options.solver, options.limits, bool(policy_run.tools.solver.used))
    if policy_run.tools.solver.end_window():
        log.warning("The solver stopped at the time limit, so the bids come from its best solution so far.")
    summary |= {"start": str(day), "end": str(day), "versions": versions(policy_run.tools.solver.used), "policy": name}
    log_warnings(warnings := bid_warnings(system, day))
    result = Result(summary | {"seconds": stopwatch.take(), "warnings": warnings}, {"bids": without_noise(bids)})
    options.save(result, case)
    return result
