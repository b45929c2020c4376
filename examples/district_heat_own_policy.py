"""Pit a rule of your own against MPC and perfect foresight, on a week of the generated example."""

from datetime import date

import stowatt
from stowatt.policies.district_heat import HeatPolicy


class AroundTheMean(HeatPolicy):
    """Charges when the price is well below the next day's mean, and replaces the boiler when it is above."""

    def decide(self, view):
        mean_price = view.forecast(24).price.mean()
        spare_mw = view.now.supply_mw - view.now.demand_mw
        if view.now.price < 0.7 * mean_price:
            return view.flows(charge_mw=view.charge_limit_mw)
        if spare_mw < 0 and view.now.price > mean_price:
            return view.flows(discharge_mw=min(-spare_mw, view.discharge_limit_mw))
        return view.flows(charge_mw=min(max(spare_mw, 0), view.charge_limit_mw))


case = stowatt.load_case("district-heat", {"end": date(2025, 3, 30)})
print(stowatt.run(case, ["no-storage", AroundTheMean(), "mpc", "perfect-foresight"]).totals.round())
