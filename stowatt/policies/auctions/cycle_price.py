"""The price on cycling at which a yearly budget lasts to the end, so that it is spent on the best days."""

from functools import lru_cache

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.calendar import DAY, HOUR, Period
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.store import DAYS_PER_YEAR, Store
from stowatt.policies.auctions.view import DayView

FEWEST_PAST_DAYS = 28
TRIED_PRICES = 24


def cycle_price(view: DayView, ahead: Prices) -> float:
    """Return the price per MWh drawn at which past prices would have used the budget that is left for each day.

    The past is as long as the rest of the period, and moves on once a week. With none, the prices `ahead` serve.
    """
    days_left, weekday = view.days_left or DAYS_PER_YEAR, view.day.first.weekday()
    series, monday = view.series["day_ahead"], view.day.first - weekday * DAY
    days = min(max(days_left + weekday, FEWEST_PAST_DAYS), DAYS_PER_YEAR, (monday - series.whole_days().first).days)
    past = Period(monday - max(days, 1) * DAY, monday - DAY, view.day.timezone)
    if days < 1 or series.constant or (series.count_gaps(past.start, past.end) and not series.interpolate):
        hourly = ahead.day_ahead[:: max(HOUR // ahead.step, 1)]
    else:
        hourly = series.until(past.end).over(past, HOUR)
    prices, drawn_per_day_mwh = _demand_for_cycles(view.store, view.market.grid_fee_per_mwh, hourly.tobytes())
    left_per_day_mwh = (view.cycle_budget_mwh - view.state.drawn_mwh) / days_left
    return float(np.interp(-left_per_day_mwh, -drawn_per_day_mwh, prices) * (left_per_day_mwh < drawn_per_day_mwh[0]))


@lru_cache(maxsize=4)
def _demand_for_cycles(store: Store, fee_per_mwh: float, hourly_bytes: bytes) -> tuple[Floats, Floats]:
    """Return rising prices on cycling, and what the store draws in a day at each if nothing else limits it."""
    from stowatt.policies.exact_recursion import best_trades, step_table

    # Negative prices would slow the recursion down, and change little in the number of cycles.
    hourly = np.frombuffer(hourly_bytes)
    buying, selling = np.maximum(hourly + fee_per_mwh, 0), np.maximum(hourly, 0) - store.cycle_cost_per_mwh
    prices = (np.ptp(hourly) + 1) * np.append(0, np.geomspace(0.002, 1, TRIED_PRICES - 1))
    usable_mwh, drawn_mwh = store.capacity_mwh - store.min_level_mwh, []
    for price in prices:
        steps = step_table(
            lowest_level=0,
            highest_level=usable_mwh,
            kept=store.kept(1),
            charge_efficiency=store.charge.efficiency,
            discharge_efficiency=store.discharge.efficiency,
            lowest_move=-store.discharge.usable_mw / store.discharge.efficiency,
            highest_move=store.charge.usable_mw * store.charge.efficiency,
            buying_price=buying,
            selling_price=selling - price / store.discharge.efficiency,
        )
        found = best_trades(steps, 0, (np.array([0, usable_mwh]), np.zeros(2)))
        drawn_mwh.append(0.0 if found is None else -np.minimum(found[0], 0).sum() / store.discharge.efficiency)
    return prices, np.minimum.accumulate(drawn_mwh) * 24 / len(hourly)
