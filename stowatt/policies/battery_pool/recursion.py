"""One home's `dispatch` model as the exact recursion takes it."""

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.models.battery_pool.homes import EndValue
from stowatt.plants.battery_pool.parameters import KWH_PER_MWH
from stowatt.plants.battery_pool.physics import level_change_kwh
from stowatt.plants.battery_pool.window import PoolWindow
from stowatt.policies.exact_recursion import best_trades, step_table

TIE_FEE_PER_KWH = 1e-9
"""Makes the recursion take, among equal optima, the one that activates least. It is no part of the objective."""


def best_activations(home: PoolWindow, ending: EndValue) -> tuple[Floats, float]:
    """Return the activation in each step for a window of one home, and the objective less its constant."""
    target, price = ending.target_kwh.item(), ending.price_per_kwh.item()
    levels = np.unique([0, target, home.pool.capacity_kwh.item()])
    best = best_trades(_steps(home), home.level_kwh.item(), (levels, -price * np.maximum(target - levels, 0)))
    assert best is not None  # a home can always follow its baseline
    activations, reached, objective = best
    objective += TIE_FEE_PER_KWH * float(np.abs(activations).sum())
    return activations, objective - price * max(target - reached[-1], 0)


def _steps(home: PoolWindow) -> Floats:
    pool = home.pool
    lowest, wanted, highest = (level_change_kwh(pool, energy_kwh)[:, 0] for energy_kwh in home.energy_limits_kwh)
    return step_table(
        lowest_level=0,
        highest_level=pool.capacity_kwh,
        kept=1,
        charge_efficiency=pool.charge_efficiency,
        discharge_efficiency=pool.discharge_efficiency,
        lowest_move=lowest,
        highest_move=highest,
        buying_price=(home.price_per_mwh + pool.charge_fee_per_mwh[..., 0]) / KWH_PER_MWH + TIE_FEE_PER_KWH,
        selling_price=(home.price_per_mwh - pool.discharge_fee_per_mwh[..., 0]) / KWH_PER_MWH - TIE_FEE_PER_KWH,
        baseline_move=wanted,
        tariff=home.tariff_per_kwh[:, 0] * home.market.make_whole,
    )
