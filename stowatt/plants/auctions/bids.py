"""Price-volume bids: their rules, and how they clear."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stowatt.data.arrays import Floats, Integers
from stowatt.data.products import product_means
from stowatt.errors import InputError
from stowatt.plants.auctions.prices import Prices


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
        """Return the curves as single orders: product, MW and limit price, which is NaN for an order at any price."""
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
