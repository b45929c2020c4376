"""Settled rows summed up into figures and a schedule."""

from typing import Any

import numpy as np
import pandas as pd

from stowatt.data.arrays import Arrays, Floats
from stowatt.plants.outcome import MoneyColumn, Outcome
from stowatt.plants.seasonal_heat.parameters import Vessel

POWERS = ("demand_mw", "day_ahead_mw", "imbalance_mw", "charge_mw", "spilled_mw", "backup_mw", "stored_mwh")
TRADED_SHARE = 1e-3
"""An imbalance counts as a trade from this share of the connection on."""


def sum_up(
    vessel: Vessel, money: MoneyColumn, times: pd.DatetimeIndex, rows: Arrays, regulation: Floats | None = None
) -> Outcome:
    """Return the outcome. `regulation` is 1 where the grid was regulated up, and -1 where down."""
    hours, price = rows["hours"], rows["day_ahead_price"]
    costs = {part: rows[f"{part}_cost"] for part in ("day_ahead", "imbalance", "backup") if f"{part}_cost" in rows}
    costs["stored_heat"] = -np.average(price, weights=hours) * rows["stored_change_mwh"]
    cost, no_storage_cost = np.sum(list(costs.values()), axis=0), float(hours @ (price * rows["demand_mw"]))
    figures: dict[str, Any] = {
        "cost": float(cost.sum()),
        "money": {part: float(values.sum()) + 0.0 for part, values in costs.items()},
        "no_storage_cost": no_storage_cost,
        "saving_pct": round(100 * (1 - float(cost.sum()) / no_storage_cost), 9) + 0.0 if no_storage_cost > 0 else None,
        "demand_mwh": float(hours @ rows["demand_mw"]),
        "bought_mwh": float(hours @ (rows["day_ahead_mw"] + rows.get("imbalance_mw", 0))),
        "spilled_mwh": float(hours @ rows["spilled_mw"]),
        "backup_mwh": float(hours @ rows["backup_mw"]),
        "stored_change_mwh": float(rows["stored_change_mwh"].sum()),
    }
    if regulation is not None:
        smallest_mw = TRADED_SHARE * vessel.connection_mw
        for name, direction in (("helpful_sales_pct", 1), ("helpful_purchases_pct", -1)):
            traded = -direction * rows["imbalance_mw"] > smallest_mw
            figures[name] = 100 * float(np.mean(regulation[traded] == direction)) if traded.any() else None
    layers_c = rows["temperatures_c"].T if "temperatures_c" in rows else ()
    markets = ("day_ahead", "imbalance_short", "imbalance_long")
    schedule = {
        "time": times,
        "step_hours": hours,
        **{name: rows[name] for name in POWERS if name in rows},
        **{f"layer_{number}_c": values for number, values in enumerate(layers_c, start=1)},
        **{money(f"{name}_price", "mwh"): rows[f"{name}_price"] for name in markets if f"{name}_price" in rows},
        **{money(f"{part}_cost"): values + 0.0 for part, values in costs.items()},
        money("cost"): cost + 0.0,
    }
    tables = {"bid_curves": curve_table(money, rows)} if "bid_prices" in rows else {}
    return Outcome(figures, pd.DataFrame(schedule), tables)


def curve_table(money: MoneyColumn, rows: Arrays) -> pd.DataFrame:
    """Return each day's mean bid curve, a row a point."""
    columns = {"day": rows["bid_days"], money("price", "mwh"): rows["bid_prices"], "volume_mw": rows["bid_mw"]}
    return pd.DataFrame(columns)
