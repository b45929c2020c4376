"""What the plant itself gained in a result, and what that makes of its capital cost."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from stowatt.data.calendar import HOUR
from stowatt.plants.investment import Investment
from stowatt.systems.system import System

DAYS_PER_YEAR = 365
NO_STORAGE = "no-storage"
"""The policy against which a heat store's saving is measured."""

Figures = Mapping[str, Any]


def covered_days(schedule: pd.DataFrame) -> float | None:
    """Return the length of a schedule, which a single row does not tell. A change of the clocks is left out."""
    if len(schedule) < 2:
        return None
    hours = _hours(schedule)
    return float(whole) if (whole := round(hours / 24)) and abs(hours - 24 * whole) <= 1 else hours / 24


def _hours(schedule: pd.DataFrame) -> float:
    """Return the length of a schedule, be it of a period, of sampled paths or of a scenario tree."""
    if "step_hours" in schedule:
        return float(schedule["step_hours"].sum())
    if "time" not in schedule:
        return float(schedule["step"].nunique())
    starts = schedule["time"].drop_duplicates()
    return float(len(starts) * (starts.diff().min() / HOUR if len(starts) > 1 else 1))


def gain(policies: Mapping[str, Figures], name: str) -> float | None:
    """Return what a policy made over having no store, or None for a cost with nothing to compare it to."""
    figures = policies[name]
    if "profit" in figures:
        return float(figures.get("store_gain", figures["profit"]))
    without = figures.get("no_storage_cost", policies.get(NO_STORAGE, {}).get("cost"))
    return None if without is None else float(without - figures["cost"])


def bet(summary: Mapping[str, Any], figures: Figures) -> float:
    """Return the part of the gain that comes from a bet on the spread between two markets, and needs no store."""
    if summary.get("plant", {}).get("trading") == "sequential":  # the plant backs such a position
        return 0.0
    return float(
        next((figures[key] for key in ("store_spread_gain", "spread_profit", "resale_profit") if key in figures), 0)
    )


def appraisal(system: System[Any], policies: Mapping[str, Figures], schedule: pd.DataFrame) -> dict[str, Any]:
    """Return the summary's `plant` and, if the case has a capital cost, its `investment`."""
    keys: Investment = system.settings.plant
    size = system.plant_size()
    found: dict[str, Any] = {"plant": vars(size) | system.plant_facts()}
    if not keys.has_capital_cost or (days := covered_days(schedule)) is None:
        return found
    per_year = DAYS_PER_YEAR / days
    found["investment"] = {
        "capital_cost": keys.total_capital_cost(size),
        **keys.model_dump(include={"upkeep_share", "discount_rate", "lifetime_years"}),
        "policies": {
            name: keys.appraise(size, per_year * (gained - bet(found, figures)))
            for name, figures in policies.items()
            if name != NO_STORAGE and (gained := gain(policies, name)) is not None
        },
    }
    return found


def appraisal_warnings(summary: Mapping[str, Any]) -> list[str]:
    if "investment" not in summary or summary["investment"]["policies"]:
        return []
    return [
        "The capital cost is not appraised, since a saving needs a policy with the store and one without. "
        f"Use run or sweep, with --policy {NO_STORAGE} beside the others."
    ]
