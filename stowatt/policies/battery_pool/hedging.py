"""Improving a home's plan against scenarios of its load and PV.

A plan for one forecast runs each battery to its limits, where the smallest error costs a penalty or an import at the
retail price. Proximal gradient steps raise the plan's mean earnings over the scenarios instead. The problem is not
concave, so this is a local search, which returns the best plan that it has met.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from stowatt.data.arrays import Floats
from stowatt.models.battery_pool.homes import EndValue
from stowatt.plants.battery_pool.parameters import KWH_PER_MWH, RATES
from stowatt.plants.battery_pool.window import PoolWindow

ITERATIONS = 30
FIRST_STEP = 0.3
"""How far a slope as large as the usual price moves the plan at first, as a share of the battery's power."""
LEAST_GAIN = 1e-9


class HomeNumbers(NamedTuple):
    """One home as the compiled code takes it. Energy is in kWh a step, and money is per kWh."""

    capacity: float
    most_in: float
    most_out: float
    charge_efficiency: float
    discharge_efficiency: float
    import_max: float
    export_max: float
    penalty: float
    end_target: float
    end_price: float


def hedged_plan(home: PoolWindow, ending: EndValue, plan_kwh: Floats, surplus_kwh: Floats, level_kwh: Floats) -> Floats:
    """Return a better plan for a window of one home. Each scenario is a row of `surplus_kwh` and a first level."""
    numbers, prices = as_numbers(home, ending)
    usual_price = np.abs(prices[0]).mean() + numbers.penalty
    first_step = FIRST_STEP * (numbers.most_in + numbers.most_out) / 2 / usual_price if usual_price else 0
    scenarios = np.ascontiguousarray(surplus_kwh), np.ascontiguousarray(level_kwh)
    plan_kwh, best_kwh, best = plan_kwh.copy(), plan_kwh, -np.inf
    for iteration in range(ITERATIONS):
        earned, slope, delivered = mean_earnings(numbers, prices, *scenarios, plan_kwh)
        if earned > best + LEAST_GAIN:
            best_kwh, best = plan_kwh, earned
        step = first_step * (1 - iteration / ITERATIONS)
        # The fees have a kink at zero. Taking them apart from the slope lets the plan come to rest there.
        moved_kwh, (charge_fee, discharge_fee) = plan_kwh + step * slope, step * delivered * prices[1:3]
        plan_kwh = np.maximum(moved_kwh - charge_fee, 0) + np.minimum(moved_kwh + discharge_fee, 0)
    return best_kwh


def as_numbers(home: PoolWindow, ending: EndValue) -> tuple[HomeNumbers, Floats]:
    """Return the home, and rows of the price, the two fees, and the two tariffs as far as the pool bears the bill."""
    pool, hours = home.pool, home.hours
    arrays = (
        *(pool.capacity_kwh, pool.most_in_kwh(hours), pool.most_out_kwh(hours)),
        *(pool.charge_efficiency, pool.discharge_efficiency, pool.import_max_kw * hours, pool.export_max_kw * hours),
        np.array(home.market.imbalance_penalty_per_mwh / KWH_PER_MWH),
        *(ending.target_kwh, ending.price_per_kwh),
    )
    prices = np.array(np.broadcast_arrays(home.price_per_mwh, *(getattr(pool, key)[..., 0] for key in RATES)))
    prices[3:] *= home.market.make_whole
    return HomeNumbers(*(float(one.item()) for one in arrays)), prices / KWH_PER_MWH


@njit(cache=True)  # type: ignore[untyped-decorator]
def mean_earnings(
    home: HomeNumbers, prices: Floats, surplus: Floats, first_levels: Floats, plan: Floats
) -> tuple[float, Floats, Floats]:
    """Settle a plan in every scenario, as if the home were the whole pool. A constant part of the bill is left out.

    Return the mean earnings, their slope by each step's activation before fees, and how often that is delivered.
    """
    scenarios, steps = surplus.shape
    total, slope, delivered = 0.0, np.zeros(steps), np.zeros(steps)
    # How each step's cash and next level change with the level before it, and the next level with the activation.
    cash_by_level, level_by_level, level_by_plan = np.empty(steps), np.empty(steps), np.empty(steps)
    for scenario in range(scenarios):
        level = first_levels[scenario]
        for t in range(steps):
            own = surplus[scenario, t]
            baseline, baseline_by_level = _possible(home, level, own)
            asked = baseline + plan[t]
            energy, energy_by_level = _possible(
                home, level, min(max(asked, own - home.export_max), own + home.import_max)
            )
            price = prices[0, t] + (prices[1, t] if energy > baseline else -prices[2, t])
            tariff, penalty = prices[4 if own > 0 else 3, t], home.penalty * np.sign(asked - energy)
            stored = home.charge_efficiency if energy > 0 else 1 / home.discharge_efficiency
            total -= price * (energy - baseline) + penalty * (asked - energy) + tariff * baseline
            if energy == asked:
                energy_by_level, level_by_plan[t] = baseline_by_level, stored
                slope[t] -= prices[0, t]
                delivered[t] += 1
            else:
                level_by_plan[t] = 0
                slope[t] -= penalty
            cash_by_level[t] = (penalty - price) * (energy_by_level - baseline_by_level) - tariff * baseline_by_level
            level_by_level[t] = 1 + stored * energy_by_level
            level = min(max(level + stored * energy, 0.0), home.capacity)
        total -= home.end_price * max(home.end_target - level, 0.0)
        level_value = home.end_price if level < home.end_target else 0.0
        for t in range(steps - 1, -1, -1):
            slope[t] += level_value * level_by_plan[t]
            level_value = cash_by_level[t] + level_value * level_by_level[t]
    return total / scenarios, slope / scenarios, delivered / scenarios


@njit(cache=True)  # type: ignore[untyped-decorator]
def _possible(home: HomeNumbers, level: float, energy: float) -> tuple[float, float]:
    """Return as much of an energy as power and level allow, and how that changes with the level."""
    energy = min(max(energy, -home.most_out), home.most_in)
    to_fill, to_empty = (home.capacity - level) / home.charge_efficiency, level * home.discharge_efficiency
    if energy > to_fill:
        return to_fill, -1 / home.charge_efficiency
    if energy < -to_empty:
        return -to_empty, -home.discharge_efficiency
    return energy, 0.0
