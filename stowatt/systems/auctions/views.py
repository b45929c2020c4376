"""A case's days as views that hold the whole of every series."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from stowatt.cases.auctions import AuctionSettings
from stowatt.cases.case import Case
from stowatt.data.calendar import HOUR, MINUTE, Period, common_step, parse_step
from stowatt.data.series import TimeSeries
from stowatt.errors import InputError
from stowatt.plants.auctions.market import Market
from stowatt.plants.auctions.reach import Corridor, EndRange, Moves
from stowatt.plants.auctions.store import DAYS_PER_YEAR, Store
from stowatt.policies.auctions.view import DayView
from stowatt.systems.auctions.closed import with_closures_apart


class Views:
    def __init__(self, case: Case[AuctionSettings]) -> None:
        self.case, self.settings = case, case.settings
        self.market, self.step = self.settings.resolved_market(), _finest_step(case)
        self.store = self.settings.store().in_steps_of(self.step / HOUR)
        if not self.store.site:
            _require_ticks_in_range(self.store, self.market)
        if self.store.ramp_hours > self.step / HOUR:
            raise InputError(f"plant.ramp_minutes must lie between 0 and {self.step // MINUTE}, the length of a step.")

    def of_period(self, offset: int = 0) -> DayView:
        """Return the view of one of the period's days, with the initial state."""
        first, period = self._first, self.case.period
        return replace(
            first, day=period.window(offset), days_left=period.days - offset, end_ranges=first.end_ranges[offset:]
        )

    def of_day_alone(self, offset: int) -> DayView:
        """Return the view of one of the period's days as if it were the only one."""
        final_level_mwh = self.settings.plant.final_level_mwh if self.case.period.days == 1 else None
        return self._starting(self.case.period.window(offset), 1, final_level_mwh)

    def of_bid(self, day: date) -> DayView:
        """Bids have no end in sight, unless the case asks for a level: at its end, or else on this day."""
        final_level_mwh, end = self.settings.plant.final_level_mwh, self.settings.end or day
        period = Period(day, day, self.settings.timezone)
        if final_level_mwh is None or end < day:
            return self._starting(period, None, None)
        return self._starting(period, (end - day).days + 1, final_level_mwh)

    @cached_property
    def _series(self) -> dict[str, TimeSeries]:
        return with_closures_apart(self.case.series)

    @cached_property
    def _first(self) -> DayView:
        return self._starting(self.case.period.window(0), self.case.period.days, self.settings.plant.final_level_mwh)

    def _starting(self, day: Period, days_left: int | None, final_level_mwh: float | None) -> DayView:
        case, store, days = self.case, self.store, days_left or DAYS_PER_YEAR
        view = DayView(
            day,
            self.step,
            store,
            self.market,
            self.settings.initial_state(),
            self._series,
            days_left,
            final_level_mwh,
            forecasts=case.forecasts,
            cycle_budget_mwh=(store.max_cycles_per_year or np.inf) * store.capacity_mwh * days / DAYS_PER_YEAR,
        )
        return replace(view, end_ranges=_end_ranges(view, view.horizon(days)))


def _end_ranges(view: DayView, period: Period) -> tuple[EndRange, ...]:
    store = view.store
    is_free = view.final_level_mwh is None and store.daily_level_mwh is None and not store.min_level_mwh
    if is_free and not view.series.keys() & {"min_level", "max_level"}:
        return ()
    limits, day_steps = view.limits(period), period.steps_per_day(view.step)
    if view.final_level_mwh is not None:
        limits = limits.ending_within(view.final_level_mwh, view.final_level_mwh)
    # Later products are not yet known to be shorter than today's.
    span = max(view.products(view.day)) if view.market.trading in ("day-ahead", "sequential") else 1
    spans = (span,) * (sum(day_steps) // span) + (1,) * (sum(day_steps) % span)
    corridor = Corridor.of(limits, Moves.dependable(store, limits, view.step / HOUR, day_steps, spans))
    return tuple(corridor.after(step) for step in np.cumsum(day_steps) - 1)


def _require_ticks_in_range(store: Store, market: Market) -> None:
    for machine in (store.charge, store.discharge) if market.volume_tick_mw else ():
        most_mw = market.nearest_mw(machine.max_mw, 0, machine.max_mw)
        if not most_mw or most_mw < machine.min_mw:
            raise InputError(
                f"no multiple of market.volume_tick_mw lies in the plant's range of {machine.min_mw:g} to "
                f"{machine.max_mw:g} MW. Leave the key out if the plant is traded as part of a portfolio."
            )


def _finest_step(case: Case[AuctionSettings]) -> timedelta:
    steps, product = [series.step for series in case.series.values()], case.settings.market.day_ahead_product
    return common_step(steps if product == "auto" else [*steps, parse_step(product)])
