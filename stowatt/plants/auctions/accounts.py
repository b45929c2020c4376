"""Settled days and bids as the tables and figures that a user sees."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import HOUR, Period
from stowatt.data.products import product_means, product_starts
from stowatt.plants.auctions.bids import BidCurves
from stowatt.plants.auctions.cautions import cautions
from stowatt.plants.auctions.conditions import Conditions
from stowatt.plants.auctions.market import Market
from stowatt.plants.auctions.physics import drawn_mwh, split_power
from stowatt.plants.auctions.settlement import ageing_rows, cash_flows
from stowatt.plants.auctions.store import State, Store
from stowatt.plants.outcome import MoneyColumn, Outcome

FLOW_COLUMNS = ("inflow_mw", "spill_mw", "generation_mw", "load_mw", "grid_mw", "curtailed_mw", "unserved_mw")
ENERGY_FIGURES = {"spill_mw": "spill_mwh", "curtailed_mw": "curtailed_mwh", "unserved_mw": "unserved_mwh"}
DAY_FIGURE = "figure_"
"""Leads the name of rows that hold one number a day, to be summed."""


@dataclass(frozen=True)
class Accounts:
    money: MoneyColumn
    auctions: tuple[str, ...]
    """Those that the case has prices for."""
    store: Store
    market: Market
    step: timedelta
    machine_names: tuple[str, str]

    def outcome(self, rows: Arrays, period: Period, initial: State) -> Outcome:
        rows = rows | ageing_rows(self.store, initial, rows["level_mwh"])
        money, cash, hours = self.money, cash_flows(rows), self.step / HOUR
        profit = np.sum(list(cash.values()), axis=0)
        in_both = self.market.trading not in ("day-ahead", "intraday")
        spread = rows["spread"] if in_both else np.zeros_like(profit)
        schedule = {
            "time": period.times(self.step),
            "day_ahead_mw": rows["day_ahead_mw"],
            "intraday_mw": rows["intraday_mw"],
            **self._operation_columns(rows),
            "undelivered_mw": rows["undelivered_mw"],
            **self._price_columns(rows, ""),
            **{money(f"{flow}_cash"): amounts + 0.0 for flow, amounts in cash.items()},
            money("profit"): profit + 0.0,
            money("spread_profit"): spread + 0.0,
        }
        parts = {"energy": rows["day_ahead"] + rows["intraday"] - spread, "spread": spread}
        parts |= {flow: amounts for flow, amounts in cash.items() if flow not in ("day_ahead", "intraday")}
        figures: dict[str, Any] = {
            "profit": float(profit.sum()),
            "physical_profit": float((profit - spread).sum()),
            "spread_profit": float(spread.sum()),
            "money": {name: float(part.sum()) for name, part in parts.items() if part.any()},
            "cycles": float(drawn_mwh(self.store, rows["power_mw"], hours).sum() / self.store.capacity_mwh),
            "final_level_mwh": float(rows["level_mwh"][-1]),
        }
        if "no_store_profit" in rows:
            schedule[money("store_gain")] = profit - rows["no_store_profit"]
            figures["store_gain"] = float(profit.sum() - rows["no_store_profit"].sum())
            if in_both:
                figures["store_spread_gain"] = float(spread.sum() - rows["no_store_spread"].sum())
        figures |= {total: float(rows[name].sum() * hours) for name, total in ENERGY_FIGURES.items() if name in rows}
        if self.store.site:
            figures["peak_import_mw"] = max(float(rows["grid_mw"].max()), 0.0)
        if self.store.has_uncertain_flows or rows["undelivered_mw"].any():
            figures["imbalance_mwh"] = float(np.abs(rows["undelivered_mw"]).sum() * hours)
        if "level_missed_mwh" in rows and rows["level_missed_mwh"].any():
            figures["level_missed_mwh"] = float(rows["level_missed_mwh"].max())
        if "life_used" in rows:
            figures["life_used_pct"] = 100 * float(rows["life_used"].sum())
        figures |= {name.removeprefix(DAY_FIGURE): float(one.sum()) for name, one in rows.items() if DAY_FIGURE in name}
        found = cautions(self.store, self.market, rows, period, self.step, money.currency)
        return Outcome(figures, pd.DataFrame(schedule), warnings=found)

    def limits(self, limits: Conditions, period: Period) -> pd.DataFrame:
        """Return each step's bounds on the level and the power, and its grid fee."""
        charging, discharging = self.machine_names
        columns = {
            "time": period.times(self.step),
            "min_level_mwh": limits.lowest_mwh,
            "max_level_mwh": limits.highest_mwh,
            f"{charging}_max_mw": limits.availability * self.store.charge.max_mw,
            f"{discharging}_max_mw": limits.availability * self.store.discharge.max_mw,
            self.money("grid_fee", "mwh"): limits.grid_fee_per_mwh,
        }
        return pd.DataFrame(columns)

    def bids(self, day: Period, products: tuple[int, ...], bid: Floats | BidCurves, outlook: Arrays) -> pd.DataFrame:
        """Return a row for each step, for each product if no intraday auction follows, or for each order of curves."""
        table = pd.DataFrame({"time": day.times(self.step)})
        prices = self._price_columns(outlook, "expected_") if "day_ahead_price" in outlook else {}
        if isinstance(bid, BidCurves):
            product, mw, limit = (list(column) for column in zip(*bid.orders(), strict=True))
            columns = {"day_ahead_mw": mw, self.money("limit_price", "mwh"): limit}
            steps = product_starts(products)[product]
            own_prices = {name: values[steps] for name, values in prices.items() if "day_ahead" in name}
            return table.iloc[steps].reset_index(drop=True).assign(**columns, **own_prices)
        table["day_ahead_mw"] = bid
        if planned := "power_mw" in outlook:
            intraday_mw = outlook.get("intraday_mw", outlook["power_mw"] - bid)
            table = table.assign(intraday_mw=intraday_mw, **self._operation_columns(outlook))
        table = table.assign(**prices)
        if self.market.trading != "day-ahead":
            return table
        by_product = table.iloc[product_starts(products)].reset_index(drop=True)
        if planned:
            for name in self._operation_columns(outlook) if self.store.has_uncertain_flows else ():
                by_product[name] = product_means(table[name].to_numpy(), products)
            by_product["level_mwh"] = outlook["level_mwh"][np.cumsum(products) - 1]
        return by_product

    def _operation_columns(self, rows: Arrays) -> Arrays:
        columns = {
            f"{name}_mw": mw + 0.0 for name, mw in zip(self.machine_names, split_power(rows["power_mw"]), strict=True)
        }
        return columns | {name: rows[name] + 0.0 for name in ("level_mwh", *FLOW_COLUMNS) if name in rows}

    def _price_columns(self, rows: Arrays, prefix: str) -> Arrays:
        return {self.money(f"{prefix}{name}_price", "mwh"): rows[f"{name}_price"] for name in self.auctions}
