"""Trained policies on disk, with what is needed to tell whether one may be used for a case."""

from datetime import date
from pathlib import Path
from typing import Any

from stowatt.data.arrays import Arrays
from stowatt.data.stored import arrays_bytes, load_arrays
from stowatt.errors import InputError
from stowatt.policies.base import Trainable
from stowatt.runners.system import System


def trainable_settings(system: System[Any], policy: str) -> Trainable | None:
    settings = getattr(system.settings.policies, policy.replace("-", "_"), None)
    return settings if isinstance(settings, Trainable) else None


def trained_bytes(system: System[Any], policy: str, learned: Arrays) -> bytes:
    """Return the file for a policy that has learned from the days before the period."""
    period = system.period
    return arrays_bytes(learned, {**_identity(system, policy), "learned_before": period and str(period.first)})


def load_trained(system: System[Any], policy: str, first_day: date | None) -> Arrays | None:
    """Return what the policy learned in an earlier run, if the case points to one."""
    settings = trainable_settings(system, policy)
    if settings is None or settings.trained is None:
        return None
    learned, header = load_arrays(Path(settings.trained))
    remedy = f"Leave out policies.{policy}.trained to train anew."
    for key, value in _identity(system, policy).items():
        # A plant key that a later release added is not in the file, and is no reason to refuse it.
        stored = header.get(key, value if key.startswith("plant.") else None)
        if stored != value:
            raise InputError(
                f"{settings.trained} was trained with {key} = {stored}, and the case has {value}. {remedy}"
            )
    if first_day and header["learned_before"] and first_day < date.fromisoformat(header["learned_before"]):
        raise InputError(
            f"{settings.trained} learned from data up to {header['learned_before']}, so on {first_day} it would know "
            f"the future. {remedy}"
        )
    return learned


def _identity(system: System[Any], policy: str) -> dict[str, Any]:
    plant = system.settings.plant.model_dump(mode="json")
    return {
        "system": system.settings.system,
        "policy": policy,
        "series": sorted(system.case.series),
        **{f"plant.{key}": value for key, value in plant.items() if not key.startswith(("initial_", "final_"))},
    }
