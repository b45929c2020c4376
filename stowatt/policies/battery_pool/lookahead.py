"""Beyond the paper: the `dispatch` model on forecasts."""

import logging
from typing import Annotated

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import Period
from stowatt.data.sections import Section, within
from stowatt.forecasts.battery_pool import metered_days, times_of_day
from stowatt.forecasts.clock_days import by_clock
from stowatt.models.battery_pool.homes import EndValue
from stowatt.plants.battery_pool.parameters import KWH_PER_MWH
from stowatt.plants.battery_pool.window import PoolWindow
from stowatt.policies.battery_pool.delivery import deliverable_shares
from stowatt.policies.battery_pool.forecasting import ForecastingPolicy, PoolForecastSettings
from stowatt.policies.battery_pool.planning import best_plan
from stowatt.policies.battery_pool.view import PoolView

log = logging.getLogger(__name__)


class LookaheadSettings(Section):
    lookahead_days: Annotated[int, within(1, 28)] = 2
    """The days of forecasts that each day's plan covers, that day included."""
    scenarios: Annotated[int, within(0, 366)] = 20
    """The latest days whose errors in load and PV the plan is hedged against. 0 takes the forecasts as certain."""


class Lookahead(ForecastingPolicy):
    """Plans the next days for each home on the forecasts, hedges the plan against their errors, and commits a day."""

    def __init__(self, settings: LookaheadSettings, forecast: PoolForecastSettings) -> None:
        super().__init__(forecast)
        self.settings = settings

    def learn(self, view: PoolView) -> Arrays:
        if self.settings.scenarios and view.meters and self.tools.solver.extend:
            log.warning(
                "lookahead does not hedge its plan, since that could break what extend adds. To compare with a run "
                "without extend, set policies.lookahead.scenarios = 0 in both."
            )
        return super().learn(view)

    def commit(self, view: PoolView) -> Floats:
        days = min(self.settings.lookahead_days, view.days_left or self.settings.lookahead_days)
        horizon = view.day.window(0, days)
        expected, span = self.expected_window(view, horizon), min(view.products(horizon))
        window = expected.in_longer_steps(span)
        ending = (
            EndValue.at_closing(window)
            if days == view.days_left
            else EndValue(view.pool.capacity_kwh, resale_value_per_kwh(window))
        )
        plan_kwh = best_plan(window, ending, self.tools.solver)[0]
        if self.settings.scenarios and view.meters and self.tools.solver.extend is None:
            plan_kwh = self._hedged(view, horizon, window, ending, plan_kwh)
        plan_kwh = np.repeat(plan_kwh / span, span, axis=0)
        plan_kwh *= deliverable_shares(expected, expected.flat(plan_kwh.sum(axis=1)), plan_kwh)[:, None]
        return plan_kwh[: view.steps] / view.hours

    def _hedged(
        self, view: PoolView, horizon: Period, window: PoolWindow, ending: EndValue, plan_kwh: Floats
    ) -> Floats:
        """Return the plan that does best if a past day's errors come again, and then those of the days after it."""
        from stowatt.policies.battery_pool.hedging import hedged_plan

        with self.tools.stopwatch.phase("forecast"):
            errors_kwh = past_errors_kwh(view, self.settings.scenarios)
        scenarios, slots = errors_kwh.shape[:2]
        afternoon = times_of_day(view.day.window(-1), view.step)
        level_kwh = np.array([view.levels_after(errors_kwh[day - 1, afternoon]) for day in range(scenarios)])
        places = (slots * np.arange(scenarios)[:, None] + horizon.clock_slots(view.step, view.step)) % (
            scenarios * slots
        )
        for index in range(len(view.pool)):
            home = slice(index, index + 1)
            error_kwh = errors_kwh[..., index].ravel()[places].reshape(scenarios, len(plan_kwh), -1).sum(axis=-1)
            surplus_kwh = window.surplus_kwh[:, index] + error_kwh
            plan_kwh[:, index] = hedged_plan(
                window.only(home), ending.only(home), plan_kwh[:, index], surplus_kwh, level_kwh[:, index]
            )
        # Bid no more than the pool expects to deliver, however low the penalty.
        return window.operate(plan_kwh.sum(axis=1), plan_kwh).activation_kwh


def past_errors_kwh(view: PoolView, most_days: int) -> Floats:
    """Return how far the surplus lay above its mean, or above the user's forecast, by day, time of day and home."""
    past = metered_days(view.day, view.meters, most_days)
    expected_kwh = view.past_forecasts_kwh(past, lambda days: np.broadcast_to(days.mean(axis=0), days.shape))
    return by_clock(view.surplus_kwh(past), past, view.step) - expected_kwh


def resale_value_per_kwh(window: PoolWindow) -> Floats:
    """Return what a stored kWh fetches if it is sold at the window's mean price."""
    pool = window.pool
    margin_per_mwh: Floats = np.maximum(
        window.price_per_mwh.mean() - np.atleast_2d(pool.discharge_fee_per_mwh).mean(axis=0), 0
    )
    return pool.discharge_efficiency * margin_per_mwh / KWH_PER_MWH
