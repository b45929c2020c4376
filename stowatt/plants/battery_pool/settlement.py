"""Settlement of the pool with the market, and of each home with its supplier and with the pool.

Activated energy is the pool's trade, so it is taken off the home's meter. The home is billed for its baseline, which
depends on the level that earlier activations left.
"""

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.plants.battery_pool.parameters import KWH_PER_MWH, Pool
from stowatt.plants.battery_pool.physics import PoolOperation
from stowatt.plants.battery_pool.window import PoolWindow

CASH_FLOWS = ("day_ahead", "fees", "imbalance", "compensation")
ROUNDING_KWH = 1e-9


def fees(pool: Pool, activation_kwh: Floats) -> Floats:
    """Return what the pool pays each home. Chasparis (7), (8)."""
    fee_per_mwh = np.where(activation_kwh > 0, pool.charge_fee_per_mwh, -pool.discharge_fee_per_mwh)
    return fee_per_mwh * activation_kwh / KWH_PER_MWH


def cash_flows(window: PoolWindow, commitment_kwh: Floats, done: PoolOperation) -> dict[str, Floats]:
    """Return what the pool earns in each step. Chasparis (11), and the homes' bills if it makes them whole."""
    delivered_kwh = done.activation_kwh.sum(axis=-1)
    penalty_per_kwh = window.market.imbalance_penalty_per_mwh / KWH_PER_MWH
    compensation = np.zeros_like(delivered_kwh)
    if window.market.make_whole:
        compensation = (window.bill(window.alone) - window.bill(done)).sum(axis=-1)
    return {
        "day_ahead": -window.price_per_mwh / KWH_PER_MWH * delivered_kwh,
        "fees": -fees(window.pool, done.activation_kwh).sum(axis=-1),
        "imbalance": -penalty_per_kwh * np.abs(undelivered_kwh(commitment_kwh, done)),
        "compensation": compensation,
    }


def undelivered_kwh(commitment_kwh: Floats, done: PoolOperation) -> Floats:
    missing = commitment_kwh - done.activation_kwh.sum(axis=-1)
    return np.where(np.abs(missing) > ROUNDING_KWH, missing, 0)


def settle(window: PoolWindow, commitment_kwh: Floats, plan_kwh: Floats | None = None, *, closing: bool) -> Arrays:
    """Deliver a commitment and price it. Rows named `home_...` hold one row of sums or last values for each home.

    A policy's commitment is flat within each product. That of `dispatch`, which is a bound, may vary: it is delivered
    as it is, without a penalty, and reported as each product's mean.

    When the accounts are `closing`, the charge that the homes lack is valued, and a pool that makes them whole pays it.
    """
    pool, done = window.pool, window.operate(commitment_kwh, plan_kwh)
    cash = cash_flows(window, commitment_kwh, done)
    bill, alone_bill = window.bill(done).sum(axis=0), window.bill(window.alone).sum(axis=0)
    charge_owed = closing * window.stored_value_per_kwh * np.maximum(window.alone.level_kwh[-1] - done.level_kwh[-1], 0)
    if window.market.make_whole:
        cash["compensation"][-1] -= charge_owed.sum()
    by_home = {
        "home_fees": fees(pool, done.activation_kwh).sum(axis=0),
        "home_bill": bill,
        "home_alone_bill": alone_bill,
        "home_charge_owed": charge_owed,
        "home_alone_level_kwh": window.alone.level_kwh[-1],
    }
    return {
        "commitment_kwh": window.flat(commitment_kwh),
        "undelivered_kwh": undelivered_kwh(commitment_kwh, done),
        "lowest_kwh": done.lowest_kwh.sum(axis=-1),
        "highest_kwh": done.highest_kwh.sum(axis=-1),
        "activation_kwh": done.activation_kwh,
        "level_kwh": done.level_kwh,
        "price_per_mwh": window.price_per_mwh,
        **cash,
        **{name: values[None] for name, values in by_home.items()},
    }
