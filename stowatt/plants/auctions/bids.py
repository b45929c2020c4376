"""Price-volume bids: how they clear, and how the plant follows a position that it had not planned on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stowatt.data.arrays import Floats, Integers
from stowatt.data.products import product_means
from stowatt.errors import InputError
from stowatt.plants.auctions.physics import TOLERANCE, stored_mwh
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.store import State, Store


@dataclass(frozen=True, eq=False)
class BidCurves:
    """For each day-ahead product, the position that is wanted at each price, positive when buying."""

    limits: Floats
    """Rising prices, by product. They cut the price axis into bands."""
    position_mw: Floats
    """By product and band, so with one column more than `limits`. It never rises with the price."""

    def __post_init__(self) -> None:
        limits, position_mw = np.asarray(self.limits), np.asarray(self.position_mw)
        if limits.ndim != 2 or position_mw.shape != (len(limits), limits.shape[1] + 1):
            raise InputError("bid curves need a row of limits for each product, and one position more than limits.")
        if not ((np.diff(limits) >= 0).all() and (np.diff(position_mw) <= 0).all()):
            raise InputError("a bid curve's limits must rise, and its positions must not. Sort them.")

    @classmethod
    def at_any_price(cls, position_mw: Floats) -> Self:
        """Return the flat curves of a position for each product."""
        return cls(np.zeros((len(position_mw), 0)), position_mw[:, None])

    def clear(self, prices: Prices) -> Floats:
        """Return the position in each step."""
        if len(self.limits) != len(prices.products):
            raise InputError(f"{prices.period} needs {len(prices.products)} bid curves, one for each product.")
        chosen = np.take_along_axis(np.asarray(self.position_mw), bands(self.limits, prices)[:, None], axis=1)
        return np.repeat(chosen[:, 0], prices.products).astype(float)

    def orders(self) -> list[tuple[int, float, float]]:
        """Return the same as single orders: product, MW and limit price, which is NaN for an order at any price."""
        orders = []
        for product, (limits, position_mw) in enumerate(zip(self.limits, self.position_mw, strict=True)):
            buys_mw = -np.diff(np.maximum(position_mw, 0), append=0)
            sells_mw = np.diff(np.minimum(position_mw, 0), prepend=0)
            own = zip([*buys_mw, *sells_mw], [*limits, np.nan, np.nan, *limits], strict=True)
            orders += [(product, float(mw), float(limit)) for mw, limit in own if mw] or [(product, 0.0, np.nan)]
        return orders


def bands(limits: Floats, prices: Prices) -> Integers:
    """Return each product's band. At its limit price an order to buy clears, and one to sell does not. (A.2), (A.3)."""
    return np.asarray((limits < product_means(prices.day_ahead, prices.products)[:, None]).sum(axis=1))


def resting_level_mwh(store: Store, state: State, step_hours: float) -> float:
    """Return the level once the plant has ramped down. From step to step it moves as if there were no ramps."""
    return state.level_mwh + float(stored_mwh(store, np.array(state.power_mw), np.array(0.0), step_hours))


def deliverable_mw(store: Store, state: State, position_mw: Floats, prices: Prices) -> Floats:
    """Return as much of a day's position as the plant can follow, step by step and without regard to prices."""
    hours, pump, turbine = prices.step_hours, store.charge, store.discharge
    level_mwh, power_mw = resting_level_mwh(store, state, hours), []
    drawable_mwh = (store.max_cycles_per_day or np.inf) * store.capacity_mwh
    for wanted_mw in position_mw:
        level_mwh *= (1 - store.self_discharge_per_hour) ** hours
        if wanted_mw > 0:
            machine, mwh_per_mw, room_mwh = pump, hours * pump.efficiency, store.capacity_mwh - level_mwh
        else:
            machine, mwh_per_mw, room_mwh = turbine, hours / turbine.efficiency, min(level_mwh, drawable_mwh)
        mw = min(abs(wanted_mw), machine.max_mw, max(room_mwh, 0) / mwh_per_mw)
        power_mw.append(np.copysign(mw, wanted_mw) if mw >= machine.min_mw - TOLERANCE * machine.max_mw / 2 else 0.0)
        level_mwh += power_mw[-1] * mwh_per_mw
        drawable_mwh += min(power_mw[-1], 0) * mwh_per_mw
    return np.asarray(np.add(power_mw, 0.0))
