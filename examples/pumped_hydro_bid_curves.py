"""A policy of your own that bids with limit prices, beside the built-in `expectation`, for a battery."""

import numpy as np

import stowatt
from stowatt.policies.pumped_hydro import AuctionPolicy, BidCurves


class UsualHours(AuctionPolicy):
    """Buys in last week's cheapest hours if they are below its mean price, and sells in its dearest if above."""

    def day_ahead(self, view):
        week = view.day.window(-7, 7)
        prices, hours = view.prices(week).day_ahead, week.times(view.step).hour
        by_hour = np.argsort(np.bincount(hours, prices) / np.bincount(hours))
        today = view.day.times(view.step).hour
        room_mwh = view.store.capacity_mwh - view.state.level_mwh
        below_mw = np.isin(today, by_hour[:2]) * room_mwh / 2
        above_mw = np.isin(today, by_hour[-2:]) * -9.0
        return BidCurves(np.full((len(today), 1), prices.mean()), np.column_stack([below_mw, above_mw]))


imbalance = {"market.surplus_price.intercept": -30, "market.shortfall_price.intercept": 30}
case = stowatt.load_case("battery", {"end": "2025-03-30", **imbalance})
result = stowatt.run(case, [UsualHours(), "expectation"])
print(result.totals.round())
print(f"Cleared but not delivered: {result.schedules['UsualHours']['undelivered_mw'].abs().sum():.0f} MWh")
