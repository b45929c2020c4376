"""Cutting a commitment down to what the pool can deliver at a constant power through each product."""

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.products import product_starts
from stowatt.plants.battery_pool.physics import carry_out
from stowatt.plants.battery_pool.settlement import undelivered_kwh
from stowatt.plants.battery_pool.window import PoolWindow

BISECTIONS = 8


def deliverable_shares(window: PoolWindow, commitment_kwh: Floats, plan_kwh: Floats | None = None) -> Floats:
    """Return for each step the share of a flat commitment, and of its plan, that the pool can deliver in the window.

    The commitment must be deliverable on each product's mean load and PV, so only their swings within it are left.
    """
    shares, level_kwh = np.ones(len(commitment_kwh)), window.level_kwh
    if window.products is None:
        return shares

    def levels_if_delivered(steps: slice, share: float) -> Floats | None:
        asked_kwh, parts_kwh = share * commitment_kwh[steps], None if plan_kwh is None else share * plan_kwh[steps]
        done = carry_out(
            window.pool.at(steps), level_kwh, window.surplus_kwh[steps], window.hours, asked_kwh, parts_kwh
        )
        return None if undelivered_kwh(asked_kwh, done).any() else done.level_kwh[-1]

    for first, span in zip(product_starts(window.products), window.products, strict=True):
        steps, low, high = slice(first, first + span), 0.0, 1.0
        reached_kwh = levels_if_delivered(steps, high)
        if reached_kwh is None:
            for _ in range(BISECTIONS):
                middle = (low + high) / 2
                low, high = (low, middle) if levels_if_delivered(steps, middle) is None else (middle, high)
            shares[steps], reached_kwh = low, levels_if_delivered(steps, low)
        assert reached_kwh is not None  # nothing at all can always be delivered
        level_kwh = reached_kwh
    return shares
