"""Settled days and bids as the tables and figures that a user sees."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from stowatt.cases.case import Case
from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import HOUR, Period
from stowatt.data.products import product_starts
from stowatt.plants.auctions.bids import BidCurves
from stowatt.plants.auctions.market import Market
from stowatt.plants.auctions.physics import split_power
from stowatt.plants.auctions.settlement import CASH_FLOWS
from stowatt.plants.auctions.store import Store
from stowatt.plants.outcome import Outcome
from stowatt.policies.auctions.view import DayView


@dataclass(frozen=True)
class Accounts:
    case: Case[Any]
    store: Store
    market: Market
    step: timedelta
    machine_names: tuple[str, str]

    def outcome(self, rows: Arrays, period: Period) -> Outcome:
        money = self.case.money
        profit = np.sum([rows[flow] for flow in CASH_FLOWS], axis=0)
        in_both = self.market.trading not in ("day-ahead", "intraday")
        spread = rows["spread"] if in_both else np.zeros_like(profit)
        schedule = {
            "time": period.times(self.step),
            "day_ahead_mw": rows["day_ahead_mw"],
            "intraday_mw": rows["intraday_mw"],
            **self._operation_columns(rows),
            "undelivered_mw": rows["undelivered_mw"],
            **self._price_columns(rows, ""),
            **{money(f"{flow}_cash"): rows[flow] + 0.0 for flow in CASH_FLOWS},
            money("profit"): profit + 0.0,
            money("spread_profit"): spread + 0.0,
        }
        parts = {"energy": rows["day_ahead"] + rows["intraday"] - spread, "spread": spread}
        parts |= {flow: rows[flow] for flow in CASH_FLOWS[2:]}
        drawn_mwh = split_power(rows["power_mw"])[1].sum() * (self.step / HOUR) / self.store.discharge.efficiency
        figures = {
            "profit": float(profit.sum()),
            "physical_profit": float((profit - spread).sum()),
            "spread_profit": float(spread.sum()),
            "money": {name: float(part.sum()) for name, part in parts.items() if part.any()},
            "cycles": float(drawn_mwh / self.store.capacity_mwh),
            "final_level_mwh": float(rows["level_mwh"][-1]),
        }
        return Outcome(figures, pd.DataFrame(schedule))

    def bids(self, view: DayView, bid: Floats | BidCurves, outlook: Arrays) -> pd.DataFrame:
        """Return a row for each step, for each product if no intraday auction follows, or for each order of curves."""
        table, products = pd.DataFrame({"time": view.day.times(self.step)}), view.products(view.day)
        prices = self._price_columns(outlook, "expected_") if "day_ahead_price" in outlook else {}
        if isinstance(bid, BidCurves):
            product, mw, limit = (list(column) for column in zip(*bid.orders(), strict=True))
            columns = {"day_ahead_mw": mw, self.case.money("limit_price", "mwh"): limit}
            steps = product_starts(products)[product]
            own_prices = {name: values[steps] for name, values in prices.items() if "day_ahead" in name}
            return table.iloc[steps].reset_index(drop=True).assign(**columns, **own_prices)
        table["day_ahead_mw"] = bid
        if planned := "power_mw" in outlook:
            table = table.assign(intraday_mw=outlook["power_mw"] - bid, **self._operation_columns(outlook))
        table = table.assign(**prices)
        if self.market.trading != "day-ahead":
            return table
        by_product = table.iloc[product_starts(products)].reset_index(drop=True)
        if planned:
            by_product["level_mwh"] = outlook["level_mwh"][np.cumsum(products) - 1]
        return by_product

    def _operation_columns(self, rows: Arrays) -> Arrays:
        columns = {
            f"{name}_mw": mw + 0.0 for name, mw in zip(self.machine_names, split_power(rows["power_mw"]), strict=True)
        }
        return columns | {"level_mwh": rows["level_mwh"]}

    def _price_columns(self, rows: Arrays, prefix: str) -> Arrays:
        auctions = [name for name in ("day_ahead", "intraday") if name in self.case.series]
        return {self.case.money(f"{prefix}{name}_price", "mwh"): rows[f"{name}_price"] for name in auctions}
