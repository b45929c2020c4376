"""One step of every battery at once: Chasparis, Algorithms 1 to 4.

Energy is in kWh a step at the terminals, and positive when charging. The last axis of an array is the homes, and any
axes before it, such as days that are simulated side by side, pass through.
"""

from typing import Any, NamedTuple

import numpy as np

from stowatt.data.arrays import Floats, Integers
from stowatt.plants.battery_pool.parameters import Pool


class Flexibility(NamedTuple):
    """What each battery does if left alone, and how far it can depart from that."""

    baseline_kwh: Floats
    lowest_kwh: Floats
    """The discharging potential, which is zero or negative."""
    highest_kwh: Floats
    """The charging potential."""


def flexibility(pool: Pool, level_kwh: Floats, surplus_kwh: Floats, hours: float) -> Flexibility:
    """A PV surplus charges and a shortage discharges, as far as power and level allow. Algorithms 1 and 2.

    The pool must keep a home within its connection's limits or, where the battery cannot, as close to them as it can.
    """
    most_in = np.minimum(pool.charge_max_kw * hours, (pool.capacity_kwh - level_kwh) / pool.charge_efficiency)
    most_out = np.minimum(pool.discharge_max_kw * hours, level_kwh * pool.discharge_efficiency)
    baseline = np.minimum(np.maximum(surplus_kwh, -most_out), most_in)
    if not pool.limits_connections:
        return Flexibility(baseline, -most_out - baseline, most_in - baseline)
    lowest = np.clip(surplus_kwh - pool.export_max_kw * hours, -most_out, most_in)
    highest = np.clip(surplus_kwh + pool.import_max_kw * hours, -most_out, most_in)
    return Flexibility(baseline, lowest - baseline, highest - baseline)


def level_change_kwh(pool: Pool, energy_kwh: Floats) -> Floats:
    return np.where(energy_kwh > 0, energy_kwh * pool.charge_efficiency, energy_kwh / pool.discharge_efficiency)


def next_level(pool: Pool, level_kwh: Floats, energy_kwh: Floats) -> Floats:
    """Return the levels after a step. Algorithm 3."""
    # The energy is within the flexibility, so this cuts off rounding errors only.
    return np.minimum(np.maximum(level_kwh + level_change_kwh(pool, energy_kwh), 0), pool.capacity_kwh)


def merit_order(pool: Pool, request_kwh: Floats | float, lowest_kwh: Floats, highest_kwh: Floats) -> Floats:
    """Share a request out among the homes, the cheapest first, as far as their potentials go. Algorithm 4."""
    request = np.asarray(request_kwh)[..., None]
    return _fill(request, highest_kwh, pool.charge_order) - _fill(-request, -lowest_kwh, pool.discharge_order)


def _fill(request: Floats, potential: Floats, order: Integers) -> Floats:
    # With fees that are series, each of the days side by side has an order of its own.
    places: Any = (..., order) if order.ndim == 1 else (np.arange(len(order))[:, None], order)
    ranked: Floats = potential[places]
    taken = np.empty_like(ranked)
    taken[places] = np.minimum(np.maximum(request - (np.cumsum(ranked, axis=-1) - ranked), 0), ranked)
    return taken


def activate(pool: Pool, free: Flexibility, commitment_kwh: Floats | float, plan_kwh: Floats | None = None) -> Floats:
    """Return each home's activation: its part of a plan as far as it can, and what is then missing by merit order."""
    if plan_kwh is None:
        return merit_order(pool, commitment_kwh, free.lowest_kwh, free.highest_kwh)
    planned = np.minimum(np.maximum(plan_kwh, free.lowest_kwh), free.highest_kwh)
    missing = commitment_kwh - planned.sum(axis=-1)
    return planned + merit_order(pool, missing, free.lowest_kwh - planned, free.highest_kwh - planned)


class PoolOperation(NamedTuple):
    """What the batteries did. The first axis is the steps, and the last the homes."""

    baseline_kwh: Floats
    lowest_kwh: Floats
    highest_kwh: Floats
    activation_kwh: Floats
    level_kwh: Floats
    """At the end of each step."""


def carry_out(
    pool: Pool,
    level_kwh: Floats,
    surplus_kwh: Floats,
    hours: float,
    commitment_kwh: Floats | None = None,
    plan_kwh: Floats | None = None,
) -> PoolOperation:
    """Deliver a commitment step by step, as far as the pool can. Without one, the batteries are left alone."""
    done = PoolOperation(*np.zeros((len(PoolOperation._fields), *surplus_kwh.shape)))
    for t, surplus in enumerate(surplus_kwh):
        free = flexibility(pool, level_kwh, surplus, hours)
        done.baseline_kwh[t], done.lowest_kwh[t], done.highest_kwh[t] = free
        if commitment_kwh is not None:
            done.activation_kwh[t] = activate(
                pool.at(t), free, commitment_kwh[t], None if plan_kwh is None else plan_kwh[t]
            )
        done.level_kwh[t] = level_kwh = next_level(pool, level_kwh, free.baseline_kwh + done.activation_kwh[t])
    return done
