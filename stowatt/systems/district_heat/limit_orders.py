"""The limit price of a settled bid: where boiler heat costs nothing, the boiler can take the waste heat's place.

Forecasts seldom foresee such prices, and a bid at any price would leave that whole volume to imbalance.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.products import product_means
from stowatt.plants.district_heat.parameters import Market
from stowatt.policies.district_heat.episode import Episode
from stowatt.policies.district_heat.policy import HeatPolicy

LEAST_PRICE = 0.01


class Bid(NamedTuple):
    """The electricity to buy in each step. The fields are named as the columns of `bids.csv`."""

    day_ahead_mw: Floats
    """Above the limit price."""
    low_price_mw: Floats
    """In all, at or below the limit price."""

    @classmethod
    def at_any_price(cls, bought_mw: Floats) -> Self:
        return cls(bought_mw, bought_mw)

    def cleared_mw(self, price: Floats, market: Market) -> Floats:
        """Return the position that these day-ahead prices award."""
        return np.where(price <= limit_price(market), self.low_price_mw, self.day_ahead_mw)


def limit_price(market: Market) -> float:
    """Return the day-ahead price that just pays the grid fee."""
    return float(market.limit_prices(np.array([0.0 - market.grid_fee_per_mwh]))[0])


def used_mw(rows: Arrays) -> Floats:
    """Return the boiler's electricity."""
    return np.asarray((rows["boiler_to_demand_mw"] + rows["boiler_to_tank_mw"]) / rows.get("cop", 1))


def volumes_mw(policy: HeatPolicy, expected: Episode, first: int, level_mwh: float, plan: Arrays) -> Bid:
    """Return what each product would use on either side of the limit price.

    The `plan` begins at the step `first` and at `level_mwh`, and gives one side. For the other, the policy is asked
    again at each of the plan's levels, with that step's price alone on the other side of zero.
    """
    price = expected.real.price
    # Just below zero, a policy's end value and buffer would decide, and not the gain of a typical negative price.
    other_price = np.where(price > 0, -np.abs(price).mean(), LEAST_PRICE)
    other = replace(expected, real=expected.real._replace(price=other_price))
    other_mw = [
        used_mw(other.follow(policy, level, index, index + 1, np.zeros(0)))[0]
        for index, level in enumerate([level_mwh, *plan["level_mwh"][:-1].tolist()], start=first)
    ]
    planned_mw, is_low = used_mw(plan), price[first : first + len(other_mw)] <= 0
    high_mw = np.where(is_low, np.minimum(other_mw, planned_mw), planned_mw)
    low_mw = np.where(is_low, planned_mw, np.maximum(other_mw, planned_mw))
    return Bid(product_means(high_mw, expected.products), product_means(low_mw, expected.products))
