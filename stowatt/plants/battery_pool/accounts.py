"""From settled rows to the pool's figures and tables, and to each home's account."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from stowatt.data.arrays import Arrays, Floats
from stowatt.plants.battery_pool.parameters import KWH_PER_MWH, Market, Pool
from stowatt.plants.battery_pool.settlement import CASH_FLOWS
from stowatt.plants.outcome import MoneyColumn, Outcome

NOTICEABLE_LOSS = 1e-6
NOTICEABLE_KWH = 1e-4


def sum_up(
    pool: Pool, market: Market, rows: Arrays, times: pd.DatetimeIndex, hours: float, money: MoneyColumn
) -> Outcome:
    account = _accounts(rows, market.make_whole)
    profit, delivered_kwh = np.sum([rows[flow] for flow in CASH_FLOWS], axis=0), rows["activation_kwh"].sum(axis=1)
    figures = {
        "profit": float(profit.sum()) + 0.0,
        "money": {flow: float(rows[flow].sum()) for flow in CASH_FLOWS if rows[flow].any()},
        "homes_gain": float(account["gain"].sum()),
        "net_gain": float(profit.sum() + account["gain"].sum()),
        "homes_worse_off": int((account["gain"] < -NOTICEABLE_LOSS).sum()),
        "lowest_home_gain": float(account["gain"].min()),
        "bought_kwh": float(np.maximum(delivered_kwh, 0).sum()),
        "sold_kwh": float(np.maximum(-delivered_kwh, 0).sum()),
        "undelivered_kwh": float(np.abs(rows["undelivered_kwh"]).sum()),
    }
    schedule = {
        "commitment_kw": rows["commitment_kwh"] / hours,
        "delivered_kw": delivered_kwh / hours,
        "flexibility_min_kw": rows["lowest_kwh"] / hours,
        "flexibility_max_kw": rows["highest_kwh"] / hours,
        "level_kwh": rows["level_kwh"].sum(axis=1),
        money("day_ahead_price", "mwh"): rows["price_per_mwh"],
        **{money(f"{flow}_cash"): rows[flow] for flow in CASH_FLOWS},
        money("profit"): profit,
    }
    homes = {
        "home": pool.names,
        **{money(name): values + 0.0 for name, values in account.items()},
        "final_level_kwh": rows["level_kwh"][-1],
        "final_level_alone_kwh": rows["home_alone_level_kwh"][-1],
    }
    by_home = {"activation_kw": rows["activation_kwh"] / hours, "level_kwh": rows["level_kwh"]}
    tables = {"homes": pd.DataFrame(homes), "activations": timed_table(times, {}, pool, by_home)}
    return Outcome(figures, timed_table(times, schedule, pool, {}), tables, _warnings(market, rows, times, money))


def timed_table(
    times: pd.DatetimeIndex, columns: Mapping[str, Floats], pool: Pool, by_home: Mapping[str, Floats]
) -> pd.DataFrame:
    """Return the time, the pool's columns, and a column such as `<home>_activation_kw` for each home."""
    names = [*columns, *(f"{home}_{name}" for name in by_home for home in pool.names)]
    table = pd.DataFrame(np.column_stack([*columns.values(), *by_home.values()]) + 0.0, columns=names)
    table.insert(0, "time", times)
    return table


def _warnings(market: Market, rows: Arrays, times: pd.DatetimeIndex, money: MoneyColumn) -> list[str]:
    """Return a sentence for each way in which energy has departed from the commitment without a penalty."""

    def describe(departure_kwh: Floats) -> str:
        first, last = times[departure_kwh > NOTICEABLE_KWH][[0, -1]].date
        return f"{departure_kwh.sum():,.1f} kWh " + (f"on {first}" if first == last else f"from {first} to {last}")

    found, undelivered = [], np.abs(rows["undelivered_kwh"])
    if market.imbalance_penalty_per_mwh == 0 and undelivered.max() > NOTICEABLE_KWH:
        worth = undelivered @ np.abs(rows["price_per_mwh"]) / KWH_PER_MWH
        found.append(
            f"Undelivered energy is settled for free: {describe(undelivered)}, worth {worth:,.2f} {money.currency} at "
            "day-ahead prices. Set market.imbalance_penalty_per_mwh."
        )
    shaped = np.abs(rows["commitment_kwh"] - rows["undelivered_kwh"] - rows["activation_kwh"].sum(axis=1))
    if shaped.max() > NOTICEABLE_KWH:
        penalty = shaped.sum() * market.imbalance_penalty_per_mwh / KWH_PER_MWH
        found.append(
            f"This is a bound that no bid can reach: its delivery varies within the products, by {describe(shaped)}. "
            f"A policy would pay {penalty:,.2f} {money.currency} in penalties for that."
        )
    return found


def _accounts(rows: Arrays, make_whole: bool) -> Arrays:
    """Return each home's money over the period. Its gain is against never having joined."""
    fees, bill, alone, owed = (
        rows[f"home_{name}"].sum(axis=0) for name in ("fees", "bill", "alone_bill", "charge_owed")
    )
    change = bill - alone
    return {
        "bill_alone": alone,
        "bill": bill,
        "bill_change": change,
        "fees": fees,
        "drained_charge": owed,
        "compensation": (change + owed) * make_whole,
        "gain": fees - (change + owed) * (not make_whole),
    }
