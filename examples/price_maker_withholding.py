"""What market power is worth: the strategic bids against a store that always trades at full power."""

import numpy as np

import stowatt
from stowatt.policies.price_maker import BiddingPolicy, Bids


class FullPower(BiddingPolicy):
    """Buys at any price in the two slackest hours, and sells what that stores in the two tightest."""

    def bid(self, view):
        plant, hours = view.plant, view.auction.hours
        order = np.argsort([hour.demand_mw - hour.wind_mw for hour in hours])
        price, quantity_mw = np.zeros((2, len(hours), 2, 3))  # by hour, (discharge, charge), (energy, up, down)
        price[:, 1, 0] = view.auction.market.bid_cap_per_mwh
        quantity_mw[order[:2], 1, 0] = plant.charge_max_mw
        quantity_mw[order[-2:], 0, 0] = plant.charge_max_mw * plant.charge_efficiency * plant.discharge_efficiency
        return Bids(price, quantity_mw)


energy_only = {"market.reserve_up_mw": 0, "market.reserve_down_mw": 0, "activation.levels": 1}
case = stowatt.load_case("price-maker", {"start": "2025-03-27", "end": "2025-03-27", **energy_only})
print(stowatt.run(case, [FullPower(), "chance"]).totals.round())
