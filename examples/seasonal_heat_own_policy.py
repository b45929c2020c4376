"""A rule of thumb for a seasonal heat store, beside no store at all."""

import numpy as np

import stowatt
from stowatt.policies.seasonal_heat import HeatPolicy


class CheapestHours(HeatPolicy):
    """Bids the price of last month's cheapest hours, and more of them the emptier the vessel is."""

    def day_ahead(self, view):
        empty_share = 1 - view.stored_mwh / view.vessel.capacity_mwh
        limit = np.quantile(view.history("day_ahead", days=28), np.clip(0.2 * empty_share, 0, 1))
        return [limit], [view.vessel.connection_mw]


case = stowatt.load_case("seasonal-heat", {"end": "2025-01-26"})
print(stowatt.run(case, ["no-storage", CheapestHours()]).totals.round(2))
