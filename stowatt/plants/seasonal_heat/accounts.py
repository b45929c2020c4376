"""Settled rows summed up into figures, a schedule, and warnings of what flatters them."""

from typing import Any

import numpy as np
import pandas as pd

from stowatt.data.arrays import Arrays, Flags, Floats
from stowatt.plants.outcome import MoneyColumn, Outcome
from stowatt.plants.seasonal_heat.parameters import Market, Vessel
from stowatt.plants.seasonal_heat.settlement import forfeited_by_spilling, resale_profit, stored_heat_price

POWERS = ("demand_mw", "day_ahead_mw", "imbalance_mw", "charge_mw", "spilled_mw", "backup_mw", "stored_mwh")
NOTABLE_SHARE = 1e-3
"""An imbalance counts as a trade from this share of the vessel's intake on, and spilling from this share of demand."""


def sum_up(
    vessel: Vessel,
    market: Market,
    money: MoneyColumn,
    times: pd.DatetimeIndex,
    rows: Arrays,
    regulation: Floats | None = None,
) -> Outcome:
    """Return the outcome. `regulation` is 1 where the grid was regulated up, and -1 where down."""
    hours, fee = rows["hours"], market.grid_fee_per_mwh
    bought_mw = rows["day_ahead_mw"] + rows.get("imbalance_mw", 0)
    costs = {part: rows[f"{part}_cost"] for part in ("day_ahead", "imbalance", "backup") if f"{part}_cost" in rows}
    if fee:
        costs["grid_fee"] = hours * fee * (bought_mw - rows["spilled_mw"])
    if (forfeited := forfeited_by_spilling(rows)).any():
        costs["spilled"] = forfeited
    costs["stored_heat"] = -stored_heat_price(rows["day_ahead_price"], hours, fee) * rows["stored_change_mwh"]
    cost = np.sum(list(costs.values()), axis=0)
    no_storage_cost = float(hours @ ((rows["day_ahead_price"] + fee) * rows["demand_mw"]))
    figures: dict[str, Any] = {
        "cost": float(cost.sum()),
        "money": {part: float(values.sum()) + 0.0 for part, values in costs.items()},
        "no_storage_cost": no_storage_cost,
        "saving_pct": round(100 * (1 - float(cost.sum()) / no_storage_cost), 9) + 0.0 if no_storage_cost > 0 else None,
        "demand_mwh": float(hours @ rows["demand_mw"]),
        "bought_mwh": float(hours @ bought_mw),
        "spilled_mwh": float(hours @ rows["spilled_mw"]),
        "backup_mwh": float(hours @ rows["backup_mw"]),
        "stored_change_mwh": float(rows["stored_change_mwh"].sum()),
    }
    if "imbalance_mw" in rows:
        figures["resold_mwh"] = float(hours @ np.maximum(-rows["imbalance_mw"], 0))
        figures["resale_profit"] = float(resale_profit(rows).sum()) + 0.0
    if regulation is not None:
        for name, direction in (("helpful_sales_pct", 1), ("helpful_purchases_pct", -1)):
            traded = -direction * rows["imbalance_mw"] > NOTABLE_SHARE * vessel.max_intake_mw
            figures[name] = 100 * float(np.mean(regulation[traded] == direction)) if traded.any() else None
    tables = {"bid_curves": _curve_table(money, rows)} if "bid_prices" in rows else {}
    schedule = _schedule(money, times, rows, costs) | {money("cost"): cost + 0.0}
    return Outcome(figures, pd.DataFrame(schedule), tables, _warnings(money.currency, times, rows, figures))


def _schedule(money: MoneyColumn, times: pd.DatetimeIndex, rows: Arrays, costs: Arrays) -> dict[str, Any]:
    layers_c = rows["temperatures_c"].T if "temperatures_c" in rows else ()
    markets = ("day_ahead", "imbalance_short", "imbalance_long")
    return {
        "time": times,
        "step_hours": rows["hours"],
        **{name: rows[name] for name in POWERS if name in rows},
        **{f"layer_{number}_c": values for number, values in enumerate(layers_c, start=1)},
        **{money(f"{name}_price", "mwh"): rows[f"{name}_price"] for name in markets if f"{name}_price" in rows},
        **{money(f"{part}_cost"): values + 0.0 for part, values in costs.items()},
    }


def _curve_table(money: MoneyColumn, rows: Arrays) -> pd.DataFrame:
    """Return each day's mean bid curve, with a row for each point."""
    columns = {"day": rows["bid_days"], money("price", "mwh"): rows["bid_prices"], "volume_mw": rows["bid_mw"]}
    return pd.DataFrame(columns)


def _warnings(currency: str, times: pd.DatetimeIndex, rows: Arrays, figures: dict[str, Any]) -> list[str]:
    def dates(happened: Flags) -> str:
        first, last = (time.date() for time in times[happened][[0, -1]])
        return f"On {first}" if first == last else f"Between {first} and {last}"

    warnings = []
    if figures["spilled_mwh"] > NOTABLE_SHARE * figures["demand_mwh"]:
        worth = rows["hours"] @ (rows["spilled_mw"] * np.abs(rows["day_ahead_price"]))
        warnings.append(
            f"{dates(rows['spilled_mw'] > 0)}, the vessel could not take {figures['spilled_mwh']:,.3g} MWh that had "
            f"been bought, worth {worth:,.2f} {currency} at day-ahead prices. That power is paid for, but the "
            "imbalance that it leaves in the grid is not charged."
        )
    if figures.get("resale_profit", 0) > 0 and figures["resold_mwh"] > figures["demand_mwh"]:
        warnings.append(
            f"{dates(rows['imbalance_mw'] < 0)}, {figures['resale_profit']:,.2f} {currency} came from buying "
            f"{figures['resold_mwh']:,.1f} MWh day-ahead and selling it again as imbalance, which is more than all "
            "demand. This is a bet on the spread between the markets. It needs no vessel, and only "
            "plant.connection_mw limits it."
        )
    return warnings
