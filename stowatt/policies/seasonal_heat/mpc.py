"""Model predictive control: a year's plan each day for the bids, and four weeks' for imbalance. Lago, section IV."""

from dataclasses import replace
from datetime import timedelta
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.sections import within
from stowatt.models.seasonal_heat.trading import TradingProblem
from stowatt.plants.seasonal_heat.conditions import IMBALANCE_PRICES, HeatConditions, means_between
from stowatt.policies.base import Trainable
from stowatt.policies.seasonal_heat.bidding import TradingDay, take_by_value
from stowatt.policies.seasonal_heat.curves import curve_by_solving, curve_from_values, within_model
from stowatt.policies.seasonal_heat.forecasting import (
    HISTORY_DAYS,
    DayAheadPrices,
    ForecastSettings,
    ImbalancePrices,
    ScenarioForecast,
    require_learned_markets,
)
from stowatt.policies.seasonal_heat.planning import HeatPlan, plan, without_buoyancy
from stowatt.policies.seasonal_heat.view import HeatPolicy, HeatView

Stretch = tuple[Annotated[int, within(1, 40_000)], Annotated[float, within(0.25, 24)]]
Grid = Annotated[tuple[Stretch, ...], Field(min_length=1, max_length=20)]
OUTLOOK_KEPT = timedelta(hours=8)
"""How long imbalance plans keep their expected values beyond the coming step. New ones cost hundreds of pivots."""
STANDARD_ERRORS = 2
"""How sure it must be that a surplus earns more than the day-ahead price, before power is bought to be sold."""


class MpcSettings(Trainable):
    day_ahead_grid: Grid = ((24, 1), (72, 2), (126, 4), (1011, 8))
    """The steps of the plan behind the bids, as [number, hours] for each stretch."""
    imbalance_grid: Grid = ((4, 0.25), (23, 1), (72, 2), (126, 4))
    """The steps of the plan behind an imbalance trade, as [number, hours] for each stretch."""
    replan_minutes: Annotated[int, within(15, 1440)] = 60
    """The time between two imbalance plans. Steps between them trade on the last plan's value of heat. `study` takes
    the paper's 15."""
    buoyancy: bool = False
    """Whether the plans hold the plant's buoyancy, which takes far longer."""


def grid_hours(grid: Grid) -> Floats:
    return np.concatenate([np.full(count, float(hours)) for count, hours in grid])


def horizon_hours(settings: MpcSettings) -> float:
    return float(max(grid_hours(grid).sum() for grid in (settings.day_ahead_grid, settings.imbalance_grid)))


def bidding_problem(view: HeatView, outlook: ScenarioForecast, settings: MpcSettings) -> TradingProblem:
    """Return the problem from which a day's bids are read.

    It ends at the case's target temperatures. If it ended at today's, the store would drift empty.
    """
    name = "two-market" if view.market.trades_imbalance else "day-ahead"
    expected = outlook.conditions(view, grid_hours(settings.day_ahead_grid))
    end_c, fee = view.vessel.target_temperatures_c, view.market.grid_fee_per_mwh
    return TradingProblem(name, view.vessel, expected, view.temperatures_c, end_c, grid_fee_per_mwh=fee)


def imbalance_problem(view: HeatView, expected: HeatConditions, bidding: tuple[Floats, HeatPlan]) -> TradingProblem:
    """Return the problem that decides an imbalance trade.

    It ends at the temperatures that the day-ahead plan has then. `bidding` holds that plan and its steps' edges.
    """
    assert view.day_ahead_mw is not None
    expected, (bidding_edges, bidding_plan) = replace(expected, start=view.start), bidding
    edges = view.index * view.step_hours + expected.edges_hours
    end_c = np.array([np.interp(edges[-1], bidding_edges, layer) for layer in bidding_plan.temperatures_c.T])
    cleared_mw = means_between(view.day_ahead_mw, view.step_hours, edges)
    open_share = np.clip((edges[1:] - len(view.day_ahead_mw) * view.step_hours) / expected.hours, 0, 1)
    volumes_mw = (cleared_mw, cleared_mw + open_share * view.vessel.connection_mw)
    return TradingProblem(
        "imbalance",
        view.vessel,
        expected,
        view.temperatures_c,
        end_c,
        day_ahead_range_mw=volumes_mw,
        grid_fee_per_mwh=view.market.grid_fee_per_mwh,
    )


def by_spread(view: HeatView, day: TradingDay, volumes_mw: Floats) -> Floats:
    """Return the curves after the choice between the markets, which the past spread at each time of day decides.

    This is Lago (9) for imbalance prices that move with the day-ahead price.
    """
    past = view.history("day_ahead", HISTORY_DAYS)
    short, long = (day.by_product(view.history(name, HISTORY_DAYS) - past) for name in IMBALANCE_PRICES)
    # Only the days whose imbalance prices are published to their end have a spread.
    whole_days = max(len(long) - view.unpublished_days("imbalance_long"), 1)
    short, long = short[:whole_days], long[:whole_days]
    worth_selling = long.mean(axis=0) > STANDARD_ERRORS * long.std(axis=0) / np.sqrt(whole_days)
    volumes_mw = day.guaranteed(np.where(short.mean(axis=0)[:, None] >= 0, volumes_mw, 0))
    volumes_mw[worth_selling, : view.market.bid_points] = view.vessel.connection_mw
    return volumes_mw


class Mpc(HeatPolicy):
    def __init__(self, settings: MpcSettings, forecast: ForecastSettings) -> None:
        self.settings, self.forecast = settings, forecast

    def learn(self, view: HeatView) -> Arrays:
        return ImbalancePrices.learn(view, self.forecast, self.tools.seed)

    def restore(self, learned: Arrays) -> None:
        self._learned, self._imbalance_prices = learned, ImbalancePrices(learned)
        self._day_ahead_prices = DayAheadPrices(self.forecast, self.tools.seed)

    def tables(self) -> dict[str, pd.DataFrame]:
        return self._imbalance_prices.tables()

    def day_ahead(self, view: HeatView) -> tuple[Floats, Floats]:
        require_learned_markets(view, self._learned, "mpc")
        solver, hours = self.tools.solver, horizon_hours(self.settings)
        with self.tools.stopwatch.phase("forecast"):
            coming_prices = self._day_ahead_prices.coming(view)
            self._outlook = ScenarioForecast(view, self.forecast, hours, coming_prices, self._imbalance_prices)
            problem = self._as_planned(bidding_problem(view, self._outlook, self.settings))
            today = self._outlook.conditions(view, np.full(view.day.steps(view.step), view.step_hours))
            self.tools.forecasts.keep("day_ahead", view.day.start, view.step, today.day_ahead)
        day, edges, best = TradingDay(view, coming_prices), problem.conditions.edges_hours, plan(problem, solver)
        self._day, self._bidding = day, (edges, best)
        if best.heat_values is None:
            with solver.unrecorded():
                volumes_mw = curve_by_solving(problem, day.prices, solver)[None]
        else:
            steps = np.searchsorted(edges[1:-1], np.cumsum(day.product_hours) - day.product_hours, side="right")
            volumes_mw = curve_from_values(problem, best.heat_values[steps], day.prices)
        volumes_mw = by_spread(view, day, volumes_mw) if view.market.trades_imbalance else day.guaranteed(volumes_mw)
        if solver.extend is None:
            return day.prices, volumes_mw
        return within_model(problem, day.product_hours, day.prices, volumes_mw, solver)

    def imbalance(self, view: HeatView) -> float:
        assert view.day_ahead_mw is not None
        with self.tools.stopwatch.phase("forecast"):
            short, long = self._imbalance_prices.coming(view)
        steps_apart = max(timedelta(minutes=self.settings.replan_minutes) // view.step, 1)
        # Only the model knows of a user's additions, so then it decides every step.
        is_extended = self.tools.solver.extend is not None
        if view.index % steps_apart and self._heat_value is not None and not is_extended:
            bought_mw = view.day_ahead_mw[view.index]
            limit_price = self._heat_value - view.market.grid_fee_per_mwh
            wanted_mw = take_by_value(limit_price, short, long, bought_mw, view.vessel.connection_mw)
            return self._day.imbalance_mw(view, float(wanted_mw))
        new_prices = view.index > 0 and view.start - self._expected.start >= OUTLOOK_KEPT
        if view.index == 0 or new_prices:
            self._expected: HeatConditions = self._outlook.conditions(view, grid_hours(self.settings.imbalance_grid))
        expected, coming = self._expected, self._expected.edges_hours[:-1] < view.step_hours
        assert expected.imbalance_short is not None and expected.imbalance_long is not None
        expected = replace(
            expected,
            imbalance_short=np.where(coming, short, expected.imbalance_short),
            imbalance_long=np.where(coming, long, expected.imbalance_long),
        )
        problem = self._as_planned(imbalance_problem(view, expected, self._bidding))
        best = plan(problem, self.tools.solver, warm=steps_apart * view.step < OUTLOOK_KEPT, new_prices=new_prices)
        self._heat_value: float | None = None if best.heat_values is None else float(best.heat_values[0].mean())
        return self._day.imbalance_mw(
            view, float(best.day_ahead_mw[0] + best.imbalance_mw[0]), keeps_reserve=not is_extended
        )

    def _as_planned(self, problem: TradingProblem) -> TradingProblem:
        return without_buoyancy(problem) if problem.vessel.buoyancy and not self.settings.buoyancy else problem
