"""Backtest a rule of your own on the generated pool, and see whose money it earns."""

import numpy as np

import stowatt
from stowatt.policies.battery_pool import PoolPolicy


class SellInTheEvening(PoolPolicy):
    """Sells a kW for each home from 18:00 to 21:00."""

    def commit(self, view):
        hours = view.day.times(view.step).hour
        return np.where((hours >= 18) & (hours < 21), -len(view.pool), 0)


for make_whole in (False, True):
    case = stowatt.load_case("battery-pool", {"market.make_whole": make_whole})
    figures = stowatt.run(case, {"evening": SellInTheEvening()}).summary["policies"]["evening"]
    print(f"make_whole={make_whole}: the pool earns {figures['profit']:.2f}, the homes {figures['homes_gain']:.2f} EUR")
