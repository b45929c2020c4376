"""From a view to the window that a policy solves, which keeps in reach whatever is due after its end."""

from calendar import monthrange
from dataclasses import replace

import numpy as np

from stowatt.data.calendar import DAY, Period
from stowatt.models.auctions.window import CycleBudget, DispatchWindow
from stowatt.plants.auctions.conditions import Conditions
from stowatt.plants.auctions.end_value import EndValue
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.reach import EndRange
from stowatt.policies.auctions.cycle_price import cycle_price
from stowatt.policies.auctions.end_values import within_range
from stowatt.policies.auctions.view import DayView


def whole_period(view: DayView) -> DispatchWindow:
    """Return the window of all days that are left, at their real prices and flows."""
    period = view.horizon(view.days_left or 1)
    return _window(view, view.prices(period), view.conditions(period))


def rolling_window(view: DayView, prices: Prices, conditions: Conditions) -> DispatchWindow:
    """Return the window of the next days, as the trading mode sees it at the view's gate."""
    window = replace(_window(view, prices, conditions), day_ahead_mw=view.day_ahead_mw)
    # Flows and whole ticks can leave the level a little off a bound that no later trade can mend.
    if view.store.has_uncertain_flows or (view.market.volume_tick_mw and view.end_ranges):
        if (final_mwh := window.final_level_mwh) is not None:
            conditions = conditions.ending_within(final_mwh, final_mwh)
        window = replace(window, given_conditions=conditions, final_level_mwh=None, bounds_are_soft=True)
    if window.budget and prices.period.days != view.days_left:
        window = replace(window, drawn_price=cycle_price(view, prices))
    return at_day_ahead_gate(window) if view.day_ahead_mw is None else window


def with_end_value(view: DayView, window: DispatchWindow, end_value: EndValue | None = None) -> DispatchWindow:
    """Give a window a value on its last state, less a high charge where a later limit would be out of reach."""
    due, limits = _end_range(view, window.prices.period), window.conditions
    may_be_stopped = (
        view.store.ramp_hours and "availability" in view.series and window.prices.period.days != view.days_left
    )
    is_tighter = due.lowest_mwh > limits.lowest_mwh[-1] or due.highest_mwh < limits.highest_mwh[-1]
    if is_tighter or may_be_stopped:
        end_value = within_range(end_value, view.store, due.lowest_mwh, due.highest_mwh)
    return replace(window, end_value=end_value)


def at_day_ahead_gate(window: DispatchWindow) -> DispatchWindow:
    """Return the window as the trading mode sees it when the day-ahead bid is made. Finnah, section 6.5."""
    if window.market.trading in ("day-ahead", "sequential"):
        return replace(window, intraday="closed")
    return replace(window, intraday="balanced") if window.market.trading == "no-arbitrage" else window


def ends_at_set_level(window: DispatchWindow) -> bool:
    return window.final_level_mwh is not None or window.conditions.lowest_mwh[-1] >= window.conditions.highest_mwh[-1]


def _window(view: DayView, prices: Prices, conditions: Conditions) -> DispatchWindow:
    return DispatchWindow(
        view.store,
        view.market,
        view.state,
        prices,
        final_level_mwh=view.final_level_after(prices.period),
        given_conditions=conditions,
        budget=_budget(view, prices.period),
        peak_prices=_peak_prices(view, prices.period),
    )


def _end_range(view: DayView, horizon: Period) -> EndRange:
    if horizon.days < len(view.end_ranges):
        return view.end_ranges[horizon.days - 1]
    return EndRange(0.0, view.store.capacity_mwh, 0.0, view.store.capacity_mwh)


def _budget(view: DayView, horizon: Period) -> CycleBudget | None:
    if view.store.max_cycles_per_year is None:
        return None
    due = _end_range(view, horizon)
    spare_mwh = max(view.cycle_budget_mwh - view.state.drawn_mwh - due.needed_mwh, 0.0)
    return CycleBudget(spare_mwh, max(spare_mwh + due.free_up_to_mwh, view.state.level_mwh))


def _peak_prices(view: DayView, horizon: Period) -> tuple[float, ...]:
    """Share each month's peak price among the days that are left of the month, and return the horizon's part."""
    if view.store.site is None or not view.store.site.peak_price_per_mw:
        return ()
    shares, offset = [], 0
    while offset < horizon.days:
        first = horizon.first + offset * DAY
        days = min(monthrange(first.year, first.month)[1] - first.day + 1, (view.days_left or np.inf) - offset)
        shares.append(min(days, horizon.days - offset) / days)
        offset += int(days)
    return tuple(view.store.site.peak_price_per_mw * share for share in shares)
