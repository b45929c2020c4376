"""Warnings of the keys and options that a user set and that have no effect on a command."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from datetime import date
from itertools import tee
from typing import Any, Literal

from stowatt.cases.effects import KeyRules, Unused, Use, matches
from stowatt.cases.key_values import key_values
from stowatt.plants.investment import INVESTMENT_KEYS
from stowatt.plants.orders import OrderRules
from stowatt.solvers.solution import Controls
from stowatt.systems.system import System

log = logging.getLogger(__name__)

NOT_RUN: Unused[Any] = Unused("policies", bool, "that policy is not run", only_if_varied=True)
SET_BY_STUDY: Unused[Any] = Unused("*", bool, "the study sets the paper's own values in every run")
NOT_SOLVED: Unused[Any] = Unused("--*", bool, "no solver was called")
NOT_APPRAISED: Unused[Any] = Unused(
    INVESTMENT_KEYS, lambda use: not use.settings.plant.has_capital_cost, "the plant has no capital cost"
)
PERIOD_KEYS = ("start", "end")
"""A study's tables say which days they are for."""


def policy_uses(settings: Any, policies: Mapping[str, object], day: date | None = None) -> list[Use[Any]]:
    """Return the uses of a backtest, or of a bid for `day`. `policies` is what `named_policies` returns."""
    return [
        Use(settings, "bid" if day else "run", name if own is None else None, day=day) for name, own in policies.items()
    ]


def model_uses(system: System[Any], command: Literal["solve", "export"], model: str) -> list[Use[Any]]:
    return [Use(system.settings, command, model=model, days=system.period.days if system.period else None)]


def rule_against(rules: KeyRules[Any], key: str, use: Use[Any]) -> Unused[Any] | None:
    """Return the rule by which a key or an option has no effect on a use, if there is one."""
    if key.startswith("policies."):
        if key.split(".")[1] != (use.policy or rules.policy_of_model.get(use.model or "")):
            return NOT_RUN
    elif key.startswith("--") and not use.solved:
        return None if key == "--solver" and use.model in rules.solver_shapes_models else NOT_SOLVED
    return next((rule for rule in (*rules.unused, NOT_APPRAISED) if matches(key, rule.keys) and rule.when(use)), None)


def warn_of_keys(
    system: System[Any],
    uses: Iterable[Use[Any]],
    varied: Collection[str] = (),
    *,
    in_study: bool = False,
    read: Collection[str] = (),
) -> None:
    """Warn of the keys that the user moved from their defaults, or varies, and that count in none of the uses.

    `read` are the keys that count apart from the uses.
    """
    entries = key_values(system.settings, system.case.given)
    chosen = {key: one.value for key, one in entries.items() if one.is_given and one.value != one.default}
    kept = {key: value for key, value in chosen.items() if not matches(key, " ".join([*varied, *read]))}
    uses, again = tee(uses)
    _warn(system.key_rules, kept | dict.fromkeys(varied), uses, varied, in_study)
    _warn_of_coarse_tick(system, again)


def _warn_of_coarse_tick(system: System[Any], uses: Iterable[Use[Any]]) -> None:
    market = getattr(system.settings, "market", None)
    if isinstance(market, OrderRules) and market.volume_tick_mw:
        is_rounded = any(rule_against(system.key_rules, "market.volume_tick_mw", use) is None for use in uses)
        if is_rounded and (warning := market.coarse_tick_warning(system.largest_trade_mw)):
            log.warning("%s", warning)


def warn_of_options(system: System[Any], uses: Iterable[Use[Any]], solver: str, limits: Controls, solved: bool) -> None:
    """Warn of the solver's options. Only after the work is it known whether anything was `solved`."""
    options = {
        "--solver": None if solver == "auto" else solver,
        "--time-limit": limits.time_limit,
        "--gap": limits.gap,
        "--solver-option": limits.options or None,
        "--solver-log": limits.log or None,
    }
    given = {option: value for option, value in options.items() if value is not None}
    _warn(system.key_rules, given, (replace(use, solved=solved) for use in uses))


def _warn(
    rules: KeyRules[Any],
    values: Mapping[str, Any],
    uses: Iterable[Use[Any]],
    varied: Collection[str] = (),
    in_study: bool = False,
) -> None:
    # For each key that no use has needed so far: the reasons that are worth telling, with the effect that is left.
    reasons: dict[str, dict[str, str]] = {key: {} for key in values}
    for use in uses:
        in_force = key_values(use.settings) if in_study else {}
        for key in list(reasons):
            rule = rule_against(rules, key, use)
            is_replaced = in_study and (key not in in_force or in_force[key].value != values[key])
            is_silent = rule is not None and (rule.only_if_varied or rule.usual == values[key])
            if is_replaced and not is_silent and key not in PERIOD_KEYS:
                rule = SET_BY_STUDY
            if rule is None:
                del reasons[key]
            elif key in varied or not is_silent:
                reasons[key][rule.why.format(use=use)] = rule.effect
        if not reasons:
            return
    keys_by_text = defaultdict(list)
    for key, found in reasons.items():
        if len(found) > 1:
            found.pop(NOT_RUN.why, None)
        if found:
            keys_by_text[f"{max(found.values(), key=len)}: {'; '.join(found)}"].append(key)
    for text, (*others, last) in keys_by_text.items():
        log.warning("%s %s.", f"{', '.join(others)} and {last} have" if others else f"{last} has", text)
