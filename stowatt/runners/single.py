"""The commands that need no rolling loop: one model instance, and one day's bids."""

import logging
from collections.abc import Callable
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
from stowatt.plants.orders import OrderRules
from stowatt.policies.base import Policy
from stowatt.runners.any_window import OF_POLICY, At, model_at
from stowatt.runners.appraisal import appraisal, appraisal_warnings
from stowatt.runners.backtest import named_policies
from stowatt.runners.batch import Options
from stowatt.runners.checks import broken_model_warnings, disagreement_warnings
from stowatt.runners.duals import dual_tables
from stowatt.runners.extension import no_model_warning
from stowatt.runners.loop import PolicyRun, naming_failures
from stowatt.runners.model_files import describe
from stowatt.runners.ownership import note_written, require_replaceable
from stowatt.runners.results import Result, SolveResult, log_warnings, versions
from stowatt.runners.suspect_data import bid_warnings, settlement_warnings, warn_of_fills
from stowatt.runners.trained import load_trained
from stowatt.runners.unused import model_uses, policy_uses, warn_of_keys, warn_of_options
from stowatt.solvers import files
from stowatt.systems.table import system_of

log = logging.getLogger(__name__)

ORDER_FILES = ("orders.csv", "order_sheet.csv")


def build(
    case: Case[Any], model: str | None, options: Options, policy: str | Policy[Any] | None = None, at: At = None
) -> Block:
    """Return a model by its name, or the one that a policy solves at some time."""
    if policy is not None or at is not None:
        if model is not None:
            raise InputError("--model contradicts --policy and --at, since the policy picks its model. Leave it out.")
        return model_at(case, policy, at, options)
    system = system_of(case)
    name = system.model_name(model)
    system.check()
    uses, solver = model_uses(system, "export", name), options.new_solver()
    warn_of_keys(system, uses)
    built: Block = solver.show(system.build(name, solver))
    built.doc = describe(built, case)
    warn_of_options(system, uses, options.solver, options.limits, bool(solver.used))
    return built


def export(
    case: Callable[[], Case[Any]],
    path: Path,
    model: str | Block | None,
    options: Options,
    policy: str | Policy[Any] | None = None,
    at: At = None,
    *,
    minimise: bool = False,
) -> dict[str, int]:
    """Write what `build` returns, or a model that is already built, for which the case is not even loaded."""
    files.check_ending(path)
    if model is None or isinstance(model, str) or policy is not None or at is not None:
        require_replaceable(path, [*(loaded := case()).input_files, *options.inputs], options.overwrite)
        model = build(loaded, cast(str | None, model), options, policy, at)
    else:
        require_replaceable(path, options.inputs, options.overwrite)
        options.new_solver().show(model)
    size = files.export(model, path, model.doc or "", minimise=minimise)
    note_written(path)
    return size


def solve(case: Case[Any], model: str | Block | None, options: Options, *, duals: bool = False) -> SolveResult:
    if hasattr(model, OF_POLICY):
        raise InputError(
            "the model is one window of a backtest, which cannot be settled as the case's whole period. "
            "Solve it with stowatt.solvers.solve(model)."
        )
    system = system_of(case)
    name = system.model_name(model if model is None or isinstance(model, str) else model.local_name)
    system.check()
    summary = options.heading("solve", system)
    options.claim("solve", case, ["schedule.csv", *["duals.csv", "stored_energy_value.csv"] * duals])
    warn_of_fills(summary)
    warn_of_keys(system, uses := model_uses(system, "solve", name))
    began, solver = perf_counter(), options.new_solver()
    with naming_failures(f"{name}, in the window of {system.period or 'the whole case'}"):
        built = None if isinstance(model, str) else model
        if built is None and (duals or options.extension):  # a faster way may have no model to read or to check
            built = system.build(name, solver)
        solution, outcome = system.solve_named(name, solver) if built is None else system.solve(built, solver)
        if built is None:
            warn_of_options(system, uses, options.solver, options.limits, bool(solver.used))
        broken = [] if built is None else broken_model_warnings(built)
        tables = dual_tables(system, built, solver) if duals and built is not None and not broken else {}
    summary |= appraisal(system, {name: outcome.figures}, outcome.schedule)
    warnings = [
        *broken,
        *disagreement_warnings(system, name, solution, outcome),
        *outcome.warnings,
        *settlement_warnings(system, {name: outcome.schedule}),
        *appraisal_warnings(summary),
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
    gate: str | None = None,
) -> Result:
    system = system_of(case)
    [(name, own)] = named_policies(system, policy or system.default_policy).items()
    policy_run = PolicyRun(options.job(case, name, own))
    if policy_run.policy.sees_future:
        raise InputError(f"{name} knows the future, so it cannot bid. Use --policy {system.default_policy}.")
    options.chosen(system, {name: own} if own else name)
    if gate is not None:
        system.take_gate(gate)
    if awards is not None:
        system.take_awards(awards, day)
    summary = options.heading("bid", system, with_period=False)
    options = options.reading(awards) if isinstance(awards, Path) else options
    rules = getattr(case.settings, "market", None)
    rules = rules if isinstance(rules, OrderRules) and rules.volume_tick_mw else None
    options.claim("bid", case, ["bids.csv", *ORDER_FILES * bool(rules)])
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
    summary |= {"gate": gate} if gate else {}
    warnings, tables = bid_warnings(system, day), {"bids": without_noise(bids)}
    if rules and (orders := system.single_orders(bids, day)) is not None:
        tables |= rules.order_tables(orders)
        warnings += rules.order_warnings(day)
    if options.extension and not policy_run.tools.solver.used:
        warnings.append(no_model_warning(name))
    log_warnings(warnings)
    result = Result(summary | {"seconds": stopwatch.take(), "warnings": warnings}, tables)
    options.save(result, case)
    for path in (options.out / file for file in ORDER_FILES) if options.out and "orders" not in tables else ():
        if path.exists():  # a file that the user has changed is never removed
            log.warning("%s is not from this bid, which writes no orders. Do not submit it.", path)
    return result
