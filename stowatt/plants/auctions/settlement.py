"""Settlement: trades are checked against the market's rules, carried out, and priced at what really happened."""

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.plants.auctions.conditions import Conditions
from stowatt.plants.auctions.control import follow
from stowatt.plants.auctions.market import Market
from stowatt.plants.auctions.physics import (
    TOLERANCE,
    carry_out,
    drawn_mwh,
    level_slack_mwh,
    levels_mwh,
    previous_mw,
    refuse,
    round_off,
    split_power,
    stored_mwh,
)
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.site import Site
from stowatt.plants.auctions.store import State, Store

CASH_FLOWS = ("day_ahead", "intraday", "balancing", "grid_fee", "start", "cycle")
FURTHER_CASH_FLOWS = ("peak", "lost_load", "ageing", "fcr", "afrr_up", "afrr_down", "afrr_energy")
"""Only a case that can have one of these has its rows."""


def cash_flows(rows: Arrays) -> Arrays:
    return {name: rows[name] for name in (*CASH_FLOWS, *FURTHER_CASH_FLOWS) if name in rows}


def operating_cash(
    store: Store, market: Market, before_mw: Floats, power_mw: Floats, step_hours: float, price: Floats | float
) -> dict[str, Floats]:
    """Return what running the plant earns in a step, apart from trading. Finnah (20)."""
    (charge_mw, discharge_mw), (charge_before_mw, discharge_before_mw) = split_power(power_mw), split_power(before_mw)
    charge_up_mw, charge_down_mw = split_power(charge_mw - charge_before_mw)
    discharge_up_mw, discharge_down_mw = split_power(discharge_mw - discharge_before_mw)
    surplus_mwh = store.ramp_hours / 2 * (charge_up_mw + discharge_down_mw)
    shortfall_mwh = store.ramp_hours / 2 * (charge_down_mw + discharge_up_mw)
    charge_starts, discharge_starts = (
        (charge_mw > 0) & (charge_before_mw == 0),
        (discharge_mw > 0) & (discharge_before_mw == 0),
    )
    return {
        "balancing": _balancing_cash(market, surplus_mwh, shortfall_mwh, price),
        "grid_fee": -market.grid_fee_per_mwh * step_hours * charge_mw,
        "start": 0.0 - store.charge.start_cost * charge_starts - store.discharge.start_cost * discharge_starts,
        "cycle": -store.cycle_cost_per_mwh * step_hours * discharge_mw,
    }


def settle(
    store: Store,
    market: Market,
    state: State,
    day_ahead_mw: Floats,
    intraday_mw: Floats,
    prices: Prices,
    *,
    conditions: Conditions | None = None,
    budget_mwh: float = np.inf,
    plan: Arrays | None = None,
    done: Arrays | None = None,
) -> Arrays:
    """Return each step's trades, power, level, prices and cash flows. Money is positive when earned.

    With no `plan`, the plant must deliver the trades. With one, even an empty one, its control does what it can, and
    the meter's departure from the trades is settled at the balancing prices. Finnah (A.4). `done` is what another
    control did, with its levels.
    """
    hours, real = prices.step_hours, conditions or Conditions.plain(store, market, len(day_ahead_mw))
    check_trades(store, market, day_ahead_mw, intraday_mw, prices, real)
    traded_mw = grid_mw = power_mw = round_off(store, day_ahead_mw + intraday_mw)
    further: Arrays = {"level_missed_mwh": np.zeros(len(traded_mw))}
    if plan is None and done is None:
        level_mwh = carry_out(store, state, power_mw, prices, real, budget_mwh)
    else:
        done = done or follow(store, state, traded_mw, plan or {}, real, prices, budget_mwh)
        power_mw, grid_mw = done["power_mw"], done["grid_mw"]
        changes_mwh = stored_mwh(store, previous_mw(state, power_mw), power_mw, hours)
        changes_mwh += hours * (real.inflow_mw - done["spill_mw"])
        level_mwh = np.clip(levels_mwh(store, state, changes_mwh, hours), 0, store.capacity_mwh)
        level_mwh = done.get("level_mwh", level_mwh)
        missed_mwh = np.abs(level_mwh - np.clip(level_mwh, real.lowest_mwh, real.highest_mwh))
        further["level_missed_mwh"] = missed_mwh * (missed_mwh > level_slack_mwh(store))
        if store.has_inflow:
            further |= {"inflow_mw": real.inflow_mw, "spill_mw": done["spill_mw"]}
        if store.site:
            further |= _site_rows(store.site, state, done, real, prices)
    undelivered_mw = round_off(store, traded_mw - grid_mw)
    surplus_mw, shortfall_mw = split_power(undelivered_mw)
    operating = operating_cash(store, market, previous_mw(state, power_mw), power_mw, hours, prices.intraday)
    operating["balancing"] += _balancing_cash(market, hours * surplus_mw, hours * shortfall_mw, prices.intraday)
    operating["grid_fee"] = -real.grid_fee_per_mwh * hours * split_power(grid_mw)[0]
    return {
        "day_ahead_mw": day_ahead_mw,
        "intraday_mw": intraday_mw,
        "power_mw": power_mw,
        "undelivered_mw": undelivered_mw,
        "level_mwh": level_mwh,
        "day_ahead_price": prices.day_ahead,
        "intraday_price": prices.intraday,
        "day_ahead": -hours * prices.day_ahead * day_ahead_mw,
        "intraday": -hours * prices.intraday * intraday_mw,
        **operating,
        **further,
        # What the day-ahead position earned over buying the same energy intraday. It is within the two above.
        "spread": hours * (prices.intraday - prices.day_ahead) * day_ahead_mw,
    }


def state_after(store: Store, state: State, rows: Arrays, day: Prices) -> State:
    """Return the state with which the day after a settled one begins."""
    peak_mw, segments = 0.0, state.segments
    if store.site and day.period.window(day.period.days).first.day != 1:
        peak_mw = max(state.peak_mw, float(rows["grid_mw"].max()))
    if store.ageing:
        shares = np.append(state.level_mwh, rows["level_mwh"]) / store.capacity_mwh
        segments = store.ageing.segments_after(segments, shares)
    drawn = state.drawn_mwh + float(drawn_mwh(store, rows["power_mw"], day.step_hours).sum())
    return State(float(rows["level_mwh"][-1]), float(rows["power_mw"][-1]), drawn, peak_mw, segments)


def ageing_rows(store: Store, state: State, level_mwh: Floats) -> Arrays:
    """Return the life that each step uses and its cost. A cycle may span days, so give the levels of a whole period."""
    if store.ageing is None:
        return {}
    used = store.ageing.life_used(np.append(state.level_mwh, level_mwh) / store.capacity_mwh)
    return {"life_used": used, "ageing": -store.ageing.replacement_cost_per_mwh * store.capacity_mwh * used}


def _site_rows(site: Site, state: State, done: Arrays, real: Conditions, prices: Prices) -> Arrays:
    """Return a site's flows and costs. The peak is paid for in the steps that raise it."""
    raised_mw = []
    for month, grid_mw in enumerate(np.split(done["grid_mw"], np.cumsum(prices.month_steps())[:-1])):
        raised_mw.append(np.diff(np.maximum.accumulate(np.append(0 if month else state.peak_mw, grid_mw))))
    return {
        "generation_mw": real.generation_mw,
        "load_mw": real.load_mw,
        **{name: done[name] for name in ("grid_mw", "curtailed_mw", "unserved_mw")},
        "peak": -site.peak_price_per_mw * np.concatenate(raised_mw),
        "lost_load": -site.lost_load_price_per_mwh * prices.step_hours * done["unserved_mw"],
    }


def _balancing_cash(market: Market, surplus_mwh: Floats, shortfall_mwh: Floats, price: Floats | float) -> Floats:
    return surplus_mwh * market.surplus_price.at(price) - shortfall_mwh * market.shortfall_price.at(price)


def check_trades(
    store: Store, market: Market, day_ahead_mw: Floats, intraday_mw: Floats, prices: Prices, limits: Conditions
) -> None:
    if (broken := ~np.isfinite(day_ahead_mw + intraday_mw)).any():
        refuse(prices, broken, "a trade is not a number")
    ranges_mw = limits.position_range_mw(store, market, prices.products)
    low_mw, high_mw = (np.repeat(mw, prices.products) for mw in ranges_mw)
    slack_mw = TOLERANCE * np.maximum(max(store.charge.usable_mw, store.discharge.usable_mw), np.abs(day_ahead_mw))
    if (broken := (day_ahead_mw < low_mw - slack_mw) | (day_ahead_mw > high_mw + slack_mw)).any():
        allowed = f"{low_mw[broken][0] + 0:g} to {high_mw[broken][0]:g} MW"
        refuse(prices, broken, f"the day-ahead position must lie from {allowed}")
    if (broken := np.abs(day_ahead_mw - prices.by_product(day_ahead_mw)) > slack_mw).any():
        refuse(prices, broken, "the day-ahead position must be the same throughout a product")
