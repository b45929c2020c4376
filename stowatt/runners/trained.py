"""Trained policies on disk, with what is needed to tell whether one may be used for a case."""

import json
import logging
import tomllib
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from stowatt.cases.case import CASE_FILE, CaseSettings
from stowatt.cases.effects import Use, matches
from stowatt.cases.key_values import KeyValue, key_values
from stowatt.data.arrays import Arrays
from stowatt.data.stored import arrays_bytes, load_arrays
from stowatt.errors import InputError
from stowatt.plants.investment import INVESTMENT_KEYS, Investment
from stowatt.policies.base import Trainable
from stowatt.runners.folder import SUMMARY
from stowatt.runners.unused import rule_against
from stowatt.systems.system import System

log = logging.getLogger(__name__)

NOT_LEARNED = f"format_version system currency start end series *.trained *.initial_* *.final_* {INVESTMENT_KEYS}"
"""The keys that are checked apart, or that say where and from which state a trained policy is put to work."""
NAMED_CHANGES = 10
WAYS_OF_LEARNING = "seed forecast policies"
"""A case that leaves out one of these keys takes it as it was in training."""


def trainable_settings(system: System[Any], policy: str) -> Trainable | None:
    settings = getattr(system.settings.policies, policy.replace("-", "_"), None)
    return settings if isinstance(settings, Trainable) else None


def trained_bytes(system: System[Any], policy: str, learned: Arrays) -> bytes:
    """Return the file for a policy that has learned from the days before the period."""
    period, settings = system.period, system.settings
    circumstances = {"currency": settings.currency, "keys": _keys(settings, policy)}
    return arrays_bytes(
        learned, {**_identity(system, policy), "learned_before": period and str(period.first), **circumstances}
    )


def load_trained(system: System[Any], policy: str, first_day: date | None) -> Arrays | None:
    """Return what the policy learned in an earlier run, if the case points to one and leaves anything to learn."""
    settings, use = trainable_settings(system, policy), Use(system.settings, "run", policy)
    if settings is None or settings.trained is None:
        return None
    if rule_against(system.key_rules, f"policies.{policy}.trained", use):
        return None
    path = Path(settings.trained)
    learned, header = load_arrays(path)
    remedy = f"Leave out policies.{policy}.trained to train anew."
    for key, value in _identity(system, policy).items():
        # A plant key that a later release added is not in the file, and is no reason to refuse it.
        stored = header.get(key, value if key.startswith("plant.") else None)
        if stored != value:
            raise InputError(f"{path} was trained with {key} = {stored}, and the case has {value}. {remedy}")
    if first_day and header["learned_before"] and first_day < date.fromisoformat(header["learned_before"]):
        raise InputError(
            f"{path} learned from data up to {header['learned_before']}, so on {first_day} it would know "
            f"the future. {remedy}"
        )
    header = header if "currency" in header else header | _from_run_folder(system, path, header)
    currency = system.settings.currency
    if header.get("currency", currency).upper() != currency.upper():
        raise InputError(
            f"{path} was trained with currency = {header['currency']}, and the case has {currency}. {remedy}"
        )
    if "keys" not in header:
        log.warning(
            "%s does not record the %s that it was trained with, and its run folder's %s is not beside it, so "
            "stowatt cannot check that the case has the same. Put it back in its run folder, or train anew.",
            *((path, "keys", CASE_FILE) if "currency" in header else (path, "currency and keys", SUMMARY)),
        )
    elif changes := _changes(system, use, header["keys"], learned):
        log.warning(
            "%s was trained with %s. What it learned does not follow the case. %s", path, "; ".join(changes), remedy
        )
    return learned


def _identity(system: System[Any], policy: str) -> dict[str, Any]:
    plant = system.settings.plant.model_dump(mode="json", exclude=set(Investment.model_fields))
    return {
        "system": system.settings.system,
        "policy": policy,
        "series": sorted(system.case.series),
        **{f"plant.{key}": value for key, value in plant.items() if not key.startswith(("initial_", "final_"))},
    }


def _keys(settings: CaseSettings, policy: str, entries: dict[str, KeyValue] | None = None) -> dict[str, Any]:
    """Return the keys that may have shaped a policy's learning, as JSON holds them."""
    return {
        key: to_jsonable_python(entry.value)
        for key, entry in (entries or key_values(settings)).items()
        if not (entry.is_series or matches(key, NOT_LEARNED))
        and (not key.startswith("policies.") or matches(key, f"policies.{policy}"))
    }


def _changes(system: System[Any], use: Use[Any], stored: dict[str, Any], learned: Arrays) -> list[str]:
    """Describe each key that shaped the learning and that the case has otherwise."""
    entries = key_values(system.settings, system.case.given)
    ours, changes = _keys(system.settings, str(use.policy), entries), []
    for key in dict.fromkeys([*ours, *stored]):
        entry = entries.get(key)
        if entry and (entry.is_series or (matches(key, WAYS_OF_LEARNING) and not entry.is_given)):
            continue
        # A key that a later release added had its default.
        default = system.key_rules.former_defaults.get(key, entry and to_jsonable_python(entry.default))
        then, now = stored.get(key, default), ours.get(key)
        rules = system.key_rules
        if then != now and rules.shapes_learning(use, key, learned) and not rule_against(rules, key, use):
            changes.append(f"{key} = {_text(then)}, where the case has {_text(now)}")
    others = len(changes) - NAMED_CHANGES
    return [*changes[:NAMED_CHANGES], f"and {others:,} more such keys"] if others > 1 else changes


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    return "its default" if value is None else json.dumps(value)


def _from_run_folder(system: System[Any], path: Path, header: dict[str, Any]) -> dict[str, Any]:
    """Return the currency and the keys of a file that holds neither, as far as the run that wrote it tells them."""
    found: dict[str, Any] = {}
    for folder in (path.parent.parent, path.parent):
        with suppress(OSError, ValueError, KeyError, TypeError):
            summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
            is_same_run = (summary["system"], summary["start"]) == (header["system"], header["learned_before"])
            if is_same_run and f"{header['policy']}/{path.name}" in summary["files"]:
                found["currency"] = str(summary["currency"])
                table = tomllib.loads((folder / CASE_FILE).read_text(encoding="utf-8"))
                settings = system.settings_class.model_validate(table)
                named = {key for key, entry in key_values(settings, table).items() if entry.is_given}
                former = {key: value for key, value in system.key_rules.former_defaults.items() if key not in named}
                return found | {"keys": _keys(settings, header["policy"]) | former}
    return found
