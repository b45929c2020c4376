"""A window's optimum by the exact recursion, for a store that can run at any power and has no site, inflow or ageing.

The recursion solves a relaxation: it leaves out cycle limits, and bounds on the level inside a day-ahead product.
If its schedule keeps them all the same, that schedule is the model's optimum. Otherwise the model must be solved.
"""

from time import perf_counter

import numpy as np

from stowatt.data.arrays import Floats, Integers
from stowatt.data.products import product_means, product_starts
from stowatt.models.auctions.window import DispatchWindow
from stowatt.plants.auctions.physics import drawn_mwh, levels_mwh, round_off, stored_mwh
from stowatt.plants.auctions.store import Store
from stowatt.policies.auctions.plan import Plan
from stowatt.solvers.solution import Solution

MOST_STEPS_TO_FILL = 150
"""A larger store's value function has so many corners that the solver is faster."""
ROUNDING = 1e-8


def is_quick(store: Store, step_hours: float) -> bool:
    slowest_mw = min(store.charge.usable_mw, store.discharge.usable_mw)
    return store.is_continuous and store.capacity_mwh <= MOST_STEPS_TO_FILL * slowest_mw * step_hours


def sees_all(store: Store, step_hours: float) -> bool:
    """Whether the recursion knows all of the store's costs and flows."""
    return is_quick(store, step_hours) and not (store.has_uncertain_flows or store.ageing)


def exact_plan(window: DispatchWindow) -> Plan | None:
    """Return the model's optimum, or None if the recursion cannot vouch for it."""
    from stowatt.policies.exact_recursion import best_trades

    store, prices, began = window.store, window.prices, perf_counter()
    is_tied_to_position = window.day_ahead_mw is not None and window.intraday != "open"
    if not sees_all(store, prices.step_hours) or is_tied_to_position or window.decided_steps:
        return None
    if window.has_further_markets or (prices.closed_steps and window.intraday != "closed"):
        return None
    stages, spans = _stages(window)
    found = best_trades(stages, window.state.level_mwh, _ending(window))
    if found is None:
        return None
    bought_mwh, _, earned = found
    hours = prices.step_hours
    power_mw = round_off(store, np.repeat(bought_mwh / (spans * hours), spans)) + 0.0
    level_mwh = levels_mwh(store, window.state, stored_mwh(store, power_mw, power_mw, hours), hours)
    lowest_mw, highest_mw = window.position_range_mw()
    if window.intraday == "open":
        day_ahead_mw = np.repeat(best_bet_mw(window), prices.products)
        earned += hours * float((prices.intraday - prices.day_ahead) @ day_ahead_mw)
    else:
        day_ahead_mw = power_mw if window.intraday == "closed" else prices.by_product(power_mw)
        position_mw, slack_mw = day_ahead_mw[product_starts(prices.products)], ROUNDING * store.capacity_mwh
        if ((position_mw < lowest_mw - slack_mw) | (position_mw > highest_mw + slack_mw)).any():
            return None
    if not _keeps_limits(window, power_mw, level_mwh):
        return None
    earned += float(window.end_value.at_rest(store, level_mwh[-1])) if window.end_value else 0.0
    solution = Solution("optimal", earned, earned, "recursion", perf_counter() - began)
    return Plan(day_ahead_mw, power_mw - day_ahead_mw, {"power_mw": power_mw, "level_mwh": level_mwh}, solution)


def best_bet_mw(window: DispatchWindow) -> Floats:
    """Return each product's best position while the intraday auction is open: a limit, by the sign of the spread."""
    prices, (lowest_mw, highest_mw) = window.prices, window.position_range_mw()
    spread = product_means(prices.intraday - prices.day_ahead, prices.products)
    wanted_mw = np.where(np.abs(spread) > 1e-9, np.copysign(np.inf, spread), 0.0)
    return np.asarray(np.clip(wanted_mw, lowest_mw, highest_mw) + 0.0)


def exact_values(window: DispatchWindow, at_mwh: Floats) -> Floats:
    """Return what a window earns from each of some levels. Beyond those that are feasible, the last slope goes on."""
    from stowatt.policies.exact_recursion import values_before

    levels, values = values_before(_stages(window)[0], _ending(window), 0, window.store.capacity_mwh)
    if len(levels) < 2 or levels[-1] - levels[0] < ROUNDING * window.store.capacity_mwh:
        return np.zeros(len(at_mwh))
    inside, near_mwh = np.clip(at_mwh, levels[0], levels[-1]), 1e-3 * (levels[-1] - levels[0])
    ends = np.interp([levels[0], levels[0] + near_mwh, levels[-1] - near_mwh, levels[-1]], levels, values)
    slopes = np.where(at_mwh < inside, ends[1] - ends[0], ends[3] - ends[2]) / near_mwh
    return np.asarray(np.interp(inside, levels, values) + slopes * (at_mwh - inside))


def _stages(window: DispatchWindow) -> tuple[Floats, Integers]:
    """Return the recursion's steps, and how many of the window's each spans: a product's, with no intraday auction."""
    from stowatt.policies.exact_recursion import step_table

    store, prices, real = window.store, window.prices, window.conditions
    price = {"closed": prices.day_ahead, "open": prices.intraday}.get(window.intraday)
    price = prices.without_spread().intraday if price is None else price
    spans = np.array(prices.products) if window.intraday == "closed" else np.ones(len(price), np.int64)
    ends = np.cumsum(spans) - 1
    starts, kept = ends + 1 - spans, store.kept(prices.step_hours)
    # Energy that is moved early in a span has leaked by its end.
    left = (1 - kept**spans) / (spans * (1 - kept)) if kept < 1 else 1.0
    discharge_mwh, charge_mwh = (
        np.minimum.reduceat(mw, starts) * spans * prices.step_hours for mw in real.power_range_mw(store)
    )
    lowest_mwh, highest_mwh = real.lowest_mwh[ends], real.highest_mwh[ends]
    if window.final_level_mwh is not None:
        lowest_mwh[-1] = max(lowest_mwh[-1], window.final_level_mwh)
        highest_mwh[-1] = min(highest_mwh[-1], window.final_level_mwh)
    wear = store.cycle_cost_per_mwh + window.drawn_price / store.discharge.efficiency
    stages = step_table(
        lowest_level=lowest_mwh,
        highest_level=highest_mwh,
        kept=kept**spans,
        charge_efficiency=store.charge.efficiency * left,
        discharge_efficiency=store.discharge.efficiency / left,
        lowest_move=-discharge_mwh * left / store.discharge.efficiency,
        highest_move=charge_mwh * left * store.charge.efficiency,
        buying_price=np.add.reduceat(price + real.grid_fee_per_mwh, starts) / spans,
        selling_price=np.add.reduceat(price, starts) / spans - wear,
    )
    return stages, spans


def _ending(window: DispatchWindow) -> tuple[Floats, Floats]:
    if window.end_value is None:
        return np.array([0, window.store.capacity_mwh]), np.zeros(2)
    return window.end_value.levels_mwh(window.store), window.end_value.table[0]


def _keeps_limits(window: DispatchWindow, power_mw: Floats, level_mwh: Floats) -> bool:
    store, real, prices = window.store, window.conditions, window.prices
    excess_mwh = [(real.lowest_mwh - level_mwh).max(), (level_mwh - real.highest_mwh).max()]
    drawn = drawn_mwh(store, power_mw, prices.step_hours)
    if store.max_cycles_per_day is not None:
        by_day = np.add.reduceat(drawn, product_starts(prices.period.steps_per_day(prices.step)))
        excess_mwh.append(by_day.max() - store.max_cycles_per_day * store.capacity_mwh)
    if budget := window.budget:
        excess_mwh += [drawn.sum() - budget.drawn_mwh, drawn.sum() + level_mwh[-1] - budget.drawn_and_left_mwh]
    return bool(max(excess_mwh) <= ROUNDING * store.capacity_mwh)
