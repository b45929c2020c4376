"""Price forecasts side by side on a case's period: how far off each is, and what the plant makes of it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, get_args

import pandas as pd

from stowatt.cases.case import Case
from stowatt.cases.loading import vary
from stowatt.errors import InputError, suggest
from stowatt.policies.price_forecast import SHARED_METHODS
from stowatt.runners.backtest import Progress
from stowatt.runners.batch import Options, backtest_group
from stowatt.runners.forecast_errors import errors, forecast_by_day, last_weeks_prices, real_prices
from stowatt.runners.results import SHOWN_WARNINGS, ForecastResult, RunResult, heading, log_warnings, versions
from stowatt.runners.suspect_data import warn_of_fills
from stowatt.runners.unused import policy_uses, rule_against, warn_of_keys, warn_of_options
from stowatt.runners.workers import Workers
from stowatt.systems.system import System
from stowatt.systems.table import system_of

OWN, PERFECT = "own", "perfect-foresight"
WITH_ERRORS = ("lasso", *SHARED_METHODS, OWN)
"""A system's own method, such as scenarios, has no forecast apart from its policies, and is scored by money alone."""
AUCTIONS = ("day_ahead", "intraday")


def score(case: Case[Any], methods: Sequence[str], policy: str | None, options: Options) -> ForecastResult:
    """Score each method, and backtest the policy with each of them."""
    system = system_of(case)
    view, cases = system.price_view(), _cases_by_method(case, methods)
    usual_policy = system.default_policy
    policy = policy or usual_policy
    if system.make_policy(policy).sees_future:
        raise InputError(f"{policy} knows the prices, so it needs no forecast. Try --policy {usual_policy}.")
    if rule_against(system.key_rules, "forecast.method", *policy_uses(case.settings, {policy: None})):
        raise InputError(
            f"{policy} uses no price forecast in this case, so it cannot score one. Choose another --policy."
        )
    system.check()
    real, last_weeks = real_prices(view, case.period), last_weeks_prices(view, case.period)
    summary = heading("forecast", system) | {"policy": policy, "methods": list(cases)}
    options.claim("forecast", case, ["scores.csv", "forecasts.csv"])
    warn_of_fills(summary)
    uses = [use for one in cases.values() for use in policy_uses(one.settings, {policy: None})]
    warn_of_keys(system, uses)

    # The backtests come first, since they show progress. The forecasts that they made are then at hand.
    runs = {name: _backtest(one, policy, name, options) for name, one in cases.items()}
    expected = {name: forecast_by_day(one) for name, one in cases.items() if name in WITH_ERRORS}
    runs[PERFECT] = _backtest(case, PERFECT, PERFECT, options)

    scores = pd.DataFrame({name: errors(case, prices, real, last_weeks) for name, prices in expected.items()}).T
    scores = _with_money(scores, system, pd.Series({name: run.totals.iloc[0] for name, run in runs.items()}))
    columns = {
        case.money(f"{name}_{auction}", "mwh"): values
        for name, prices in ({"real": real} | expected).items()
        for auction, values in zip(AUCTIONS, prices, strict=False)
    }
    forecasts = pd.DataFrame({"time": case.period.times(view.step), **columns})

    solvers = {name for run in runs.values() for one in run.summary["policies"].values() for name in one["solvers"]}
    warn_of_options(system, uses, options.solver, options.limits, bool(solvers))
    warnings = list(dict.fromkeys(warning for run in runs.values() for warning in run.summary.get("warnings", ())))
    log_warnings(warnings, SHOWN_WARNINGS)
    note = (
        "Errors are of the next day's prices. The relative error is 1 for last week's prices. "
        f"The {system.objective} is that of the policy {policy}."
    )
    summary |= {"versions": versions(solvers), "warnings": warnings}
    summary["captions"] = {"scores": {"title": "Price forecasts", "note": note}}
    result = ForecastResult(summary, {"scores": scores.reset_index(names="method"), "forecasts": forecasts})
    options.save(result, case)
    return result


def _with_money(scores: pd.DataFrame, system: System[Any], totals: pd.Series) -> pd.DataFrame:
    money, is_profit = system.case.money, system.objective == "profit"
    gaps = totals[PERFECT] - totals if is_profit else totals - totals[PERFECT]
    columns = {money(system.objective): totals, money("gap_to_perfect_foresight"): gaps}
    if is_profit and totals[PERFECT] > 0:
        columns["share_of_perfect_foresight_pct"] = 100 * totals / totals[PERFECT]
    return scores.reindex(totals.index).assign(**columns)


def _cases_by_method(case: Case[Any], methods: Sequence[str]) -> dict[str, Case[Any]]:
    """Return the case as it is with each method. Only "own" keeps the user's own forecast."""
    keys = case.settings.forecast
    offered = get_args(type(keys).model_fields["method"].annotation)
    own = [f"forecast.{auction}" for auction in AUCTIONS if auction in case.forecasts]
    usual = [one for one in offered if one in (*SHARED_METHODS, keys.method)] + [OWN] * bool(own)
    cases = {}
    for method in methods or usual:
        if method == OWN and not own:
            raise InputError('--method own needs your forecast. Set forecast.day_ahead = { file = "forecast.csv" }.')
        if method not in (*offered, OWN):
            hint = suggest(method, [*offered, OWN])
            raise InputError(f"{case.settings.system} has no price forecast '{method}' to score. {hint}")
        left_out = [*own, *(["forecast.holidays", "forecast.inputs"] if method not in SHARED_METHODS else [])]
        cases[method] = case if method == OWN else vary(case, {"forecast.method": method, **dict.fromkeys(left_out)})
    return cases


def _backtest(case: Case[Any], policy: str, label: str, options: Options) -> RunResult:
    results: list[RunResult] = []
    report = partial(_report_as, options.progress, label) if options.progress else None
    unsaved = replace(options, out=None, overwrite=False, progress=report)
    Workers().complete([backtest_group(lambda: case, policy, unsaved, results.append)])
    return results[0]


def _report_as(progress: Progress, label: str, _policy: str, done: int, total: int) -> None:
    progress(label, done, total)
