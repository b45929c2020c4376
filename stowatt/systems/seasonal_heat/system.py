"""A day of a seasonal heat store: bid curves clear, then each step is traded, delivered and settled."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from stowatt.cases.case import Case
from stowatt.cases.seasonal_heat import SeasonalHeatSettings
from stowatt.cases.starter import Example
from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import HOUR, QUARTER_HOUR, Period, common_step, format_step
from stowatt.data.gate import Gate
from stowatt.data.products import product_means, product_starts
from stowatt.data.seasonal_heat import example_frames
from stowatt.data.series import TimeSeries
from stowatt.errors import InputError
from stowatt.forecasts.seasonal_heat.imbalance import system_direction
from stowatt.models.algebra import Block
from stowatt.models.seasonal_heat.trading import PERIOD_MODELS, TradingProblem, penalties_paid, trading_model
from stowatt.plants.investment import Size
from stowatt.plants.outcome import Outcome
from stowatt.plants.seasonal_heat.accounts import sum_up
from stowatt.plants.seasonal_heat.conditions import IMBALANCE_PRICES, HeatConditions
from stowatt.plants.seasonal_heat.settlement import Delivery, clear, without_vessel
from stowatt.policies.base import Policy
from stowatt.policies.seasonal_heat.benchmarks import NoStorage, PerfectForesight, period_problem
from stowatt.policies.seasonal_heat.bidding import expected_at_midnight
from stowatt.policies.seasonal_heat.fitted_q import FittedQ
from stowatt.policies.seasonal_heat.forecasting import DayAheadPrices, ScenarioForecast
from stowatt.policies.seasonal_heat.mpc import Mpc, bidding_problem, grid_hours, horizon_hours, imbalance_problem
from stowatt.policies.seasonal_heat.planning import plan_once, without_buoyancy
from stowatt.policies.seasonal_heat.view import HeatPolicy, HeatView
from stowatt.solvers.components import SetTimes
from stowatt.solvers.solution import Solution
from stowatt.solvers.solver import Solver
from stowatt.systems.seasonal_heat.answers import checked_curves, checked_flows, checked_trade, curves_in_ticks
from stowatt.systems.seasonal_heat.awards import bought_after_gate
from stowatt.systems.seasonal_heat.unused import KEY_RULES
from stowatt.systems.system import PolicyEntry, System


class SeasonalHeatSystem(System[SeasonalHeatSettings]):
    description = "a seasonal heat store in the day-ahead and imbalance markets"
    settings_class = SeasonalHeatSettings
    objective = "cost"
    models: ClassVar[Mapping[str, str]] = {
        "dispatch": "the whole period on an even grid, at known prices and demand",
        "open-end": "dispatch with no end target and the stored heat priced, which no policy can beat",
        "day-ahead": "the year's plan behind the first day's bids, on a variable grid",
        "two-market": "that plan with the imbalance market",
        "imbalance": "the four weeks' plan behind the first imbalance trade",
    }
    energy_balances = ("heat_balance",)
    policy_class = HeatPolicy
    key_rules = KEY_RULES
    policies: ClassVar[Mapping[str, PolicyEntry]] = {
        "no-storage": PolicyEntry("buys demand at the day-ahead price", lambda _: NoStorage()),
        "mpc": PolicyEntry("plans a year ahead each day", lambda case: Mpc(case.policies.mpc, case.forecast)),
        "fitted-q": PolicyEntry(
            "agents trained on resampled years (needs the extra 'learn')",
            lambda case: FittedQ(case.policies.fitted_q, case.forecast),
        ),
        "perfect-foresight": PolicyEntry("knows all prices and demand of the period", lambda _: PerfectForesight()),
    }
    default_policies = ("mpc", "no-storage", "perfect-foresight")

    def __init__(self, case: Case[SeasonalHeatSettings]) -> None:
        super().__init__(case)
        self.vessel, self.market = self.settings.plant, self.settings.market
        for series in case.series.values():
            series.require_single()
        self.series = self._series_for(self.market.trades_imbalance)
        self.step = _trading_step(self.series)
        self._penalties = 0.0
        self._built: dict[str, TradingProblem] = {}
        self._awarded_mw: Floats = np.zeros(0)
        demand = self.series["demand"]
        if (demand.raw < 0).any():
            raise InputError(f"{demand.key} must be at least 0, and goes down to {np.nanmin(demand.raw):g}. Mend it.")
        if (self.series["ground_temperature"].raw > self.vessel.max_temperature_c).any():
            raise InputError("series.ground_temperature must not be above plant.max_temperature_c. Give both in °C.")

    @classmethod
    def example(cls) -> Example:
        return Example.of("seasonal-heat", example_frames())

    def _series_for(self, trades_imbalance: bool) -> dict[str, TimeSeries]:
        given = self.case.series
        series = {name: given[name] for name in ("day_ahead", "demand", "ground_temperature")}
        if trades_imbalance:
            series |= {name: given.get(name) or given["imbalance"] for name in IMBALANCE_PRICES}
            series |= {name: one for name, one in given.items() if one is system_direction(given)}
        return series

    def plant_size(self) -> Size:
        return Size(self.vessel.capacity_mwh, self.vessel.connection_mw)

    def check(self) -> None:
        for series in (*self.series.values(), *self.case.forecasts.values()):
            series.over(self.case.period)

    def build(self, model: str, solver: Solver) -> Block:
        self._built[model] = self.problem(model, solver)
        return trading_model(self._built[model])

    def problem(self, model: str, solver: Solver) -> TradingProblem:
        """Return a model's instance. Those of MPC hold what it expects at the start, from the real past."""
        view = self._view(self.case.period.window(0), self.case.period)
        if model in PERIOD_MODELS:
            return period_problem(view, model)
        if model != "day-ahead" and not self.settings.has_imbalance_prices:
            raise InputError(f"the {model} model needs imbalance prices. Add series.imbalance to the case.")
        series = self._series_for(model != "day-ahead")
        market = self.market.model_copy(update={"trading": "day-ahead" + "+imbalance" * (model != "day-ahead")})
        view = _cut(replace(view, series=series, market=market, step=_trading_step(series)), market.bid_gate(view.day))
        mpc = self.settings.policies.mpc
        coming_prices = DayAheadPrices(self.settings.forecast, self.settings.seed).coming(view)
        outlook = ScenarioForecast(view, self.settings.forecast, horizon_hours(mpc), coming_prices)
        bidding = bidding_problem(view, outlook, mpc)
        if model != "imbalance":
            return bidding
        edges, best = bidding.conditions.edges_hours, plan_once(without_buoyancy(bidding), solver)
        starts_hours = view.step_hours * np.arange(view.day.steps(view.step))
        cleared_mw = best.day_ahead_mw[np.searchsorted(edges[1:-1], starts_hours, side="right")]
        expected = outlook.conditions(view, grid_hours(mpc.imbalance_grid))
        return imbalance_problem(replace(view, day_ahead_mw=cleared_mw), expected, (edges, best))

    def objective_beyond_settlement(self, model: str, outcome: Outcome) -> Mapping[str, float] | None:
        """The model pays penalties for its soft limits. Only `open-end` values stored heat as settlement does."""
        if model == "open-end":
            return {"penalties": self._penalties}
        return {"penalties": self._penalties, "the change in stored heat": -outcome.figures["money"]["stored_heat"]}

    def step_times(self, model: Block) -> SetTimes:
        problem = self._problem_of(model, Solver())
        times, products = problem.conditions.times(), np.array(problem.shape.products)
        return {"steps": times, "products": times[np.cumsum(products) - products]}

    def stored_energy_values(self, model: Block, duals: pd.DataFrame) -> pd.DataFrame:
        """A column for each layer with a heat exchanger. The balances are in kelvin."""
        rows, heat_capacity = self._balance_duals(duals), self.vessel.exchanger_mwh_per_k
        per_kelvin = rows["dual"].to_numpy().reshape(len(model.steps), -1)[:, : len(heat_capacity)]
        columns = [f"layer_{number + 1}_value" for number in range(len(heat_capacity))]
        return pd.DataFrame(-per_kelvin / heat_capacity, pd.Index(rows["time"].unique(), name="time"), columns)

    def _problem_of(self, model: Block, solver: Solver) -> TradingProblem:
        name = model.local_name
        if name not in self._built:
            self._built[name] = self.problem(name, solver)
        return self._built[name]

    def solve(self, model: Block, solver: Solver) -> tuple[Solution, Outcome]:
        problem = self._problem_of(model, solver)
        best = plan_once(problem, solver, model)
        self._penalties = penalties_paid(model, problem)
        delivery = Delivery(self.vessel, problem.temperatures_c, problem.conditions, best.day_ahead_mw, best.flows)
        for imbalance_mw in best.imbalance_mw:
            delivery.step(imbalance_mw)
        if problem.name in PERIOD_MODELS:
            return best.solution, self.outcome([delivery.rows()])
        return best.solution, sum_up(
            self.vessel, self.market, self.case.money, problem.conditions.times(), delivery.rows()
        )

    def _view(self, day: Period, period: Period) -> HeatView:
        """Return a view that holds the whole of every series, with the vessel in its initial state."""
        temperatures_c, own = self.initial_state(0)["temperatures_c"], self.case.forecasts_for(day)
        return HeatView(day, self.step, self.vessel, self.market, temperatures_c, self.series, period, forecasts=own)

    def learning_view(self, policy: Policy[Any], day: date | None = None) -> HeatView:
        period = self.case.period if day is None else Period(day, day, self.settings.timezone)
        return _cut(self._view(period.window(0), period), self.market.bid_gate(period.window(0)), policy.sees_future)

    def initial_state(self, path: int) -> Arrays:
        return {"temperatures_c": np.array(self.vessel.initial_temperatures_c, dtype=np.float64)}

    def play(self, policy: HeatPolicy, path: int, window: int, state: Arrays) -> tuple[Arrays, Arrays]:
        day = self.case.period.window(window)
        real = HeatConditions.real(self.series, day, self.step)
        if not policy.uses_vessel:
            return state, without_vessel(real)
        view = replace(self._view(day, self.case.period), temperatures_c=state["temperatures_c"].copy())
        bidding = _cut(view, self.market.bid_gate(day), policy.sees_future)
        if "gate_temperatures_c" in state and not policy.sees_future:
            expected_c = expected_at_midnight(bidding, state["gate_temperatures_c"], state["bought_mw"])
            bidding = replace(bidding, temperatures_c=expected_c)
        products = bidding.products()
        wanted, owed_mwh = checked_curves(policy, bidding), float(state.get("owed_mwh", 0))
        prices, volumes_mw = curves_in_ticks(policy, bidding, *wanted, owed_mwh)
        # A policy sees what has cleared, so a gap in the prices must not be filled from a later day.
        cleared_at = product_means(self.series["day_ahead"].until(day.end).over(day, self.step), products)
        day_ahead_mw = np.repeat(clear(prices, volumes_mw, cleared_at), products)
        rounded_off_mw = np.repeat(clear(*wanted, cleared_at), products) - day_ahead_mw
        planned = checked_flows(policy, bidding)
        delivery = Delivery(self.vessel, state["temperatures_c"], real, day_ahead_mw, planned)
        for index in range(len(real.hours)):
            imbalance_mw = 0.0
            if self.market.trades_imbalance:
                now = replace(
                    view, index=index, temperatures_c=delivery.temperatures_c, day_ahead_mw=day_ahead_mw.copy()
                )
                now = _cut(now, self.market.trade_gate(now.start), policy.sees_future)
                imbalance_mw = checked_trade(policy, now, rounded_off_mw[index])
            delivery.step(imbalance_mw)
        rows = delivery.rows()
        if not policy.sees_future:
            days = np.full(len(prices), str(day.first))
            rows |= {"bid_days": days, "bid_prices": prices, "bid_mw": np.average(volumes_mw, 0, products)}
        before_gate = (self.market.bid_gate(day.window(1)).time - day.start) // self.step
        at_gate = {
            "gate_temperatures_c": rows["temperatures_c"][before_gate - 1],
            "bought_mw": day_ahead_mw[before_gate:],
        }
        if self.market.volume_tick_mw and isinstance(policy, PerfectForesight) and not self.market.trades_imbalance:
            # Other policies see in the temperatures what rounding left unbought. This one follows a fixed plan.
            at_gate["owed_mwh"] = np.array(owed_mwh + real.hours @ rounded_off_mw)
        return {"temperatures_c": delivery.temperatures_c, **at_gate}, rows

    def outcome(self, paths: Sequence[Arrays]) -> Outcome:
        regulation: Floats | None = None
        if "imbalance_volume" in self.series:
            regulation = -np.sign(self.series["imbalance_volume"].over(self.case.period, self.step))
        elif "regulation_state" in self.series:
            regulation = self.series["regulation_state"].over(self.case.period, self.step)
        return sum_up(
            self.vessel, self.market, self.case.money, self.case.period.times(self.step), paths[0], regulation
        )

    def take_awards(self, awards: Path | pd.DataFrame, day: date) -> None:
        if self.market.gate_hour == 24:
            raise InputError("with market.gate_hour = 24 nothing is delivered after the gate. Leave out --awards.")
        delivery_day = Period(day, day, self.settings.timezone)
        self._awarded_mw = bought_after_gate(awards, delivery_day, self.step, self.vessel, self.market)

    def bids(self, policy: HeatPolicy, day: date) -> pd.DataFrame:
        """Return each product's curve as its corners: the volume that is bought up to each price."""
        view = self.learning_view(policy, day)
        view = replace(view, temperatures_c=expected_at_midnight(view, view.temperatures_c, self._awarded_mw))
        prices, volumes_mw = curves_in_ticks(policy, view, *checked_curves(policy, view))
        volumes_mw = volumes_mw.round(9)
        is_corner = np.diff(volumes_mw, axis=1, append=0) < 0
        is_corner[~is_corner.any(axis=1), 0] = True
        product, point = np.nonzero(is_corner)
        times = view.day.times(self.step)[product_starts(view.products())]
        columns = {self.case.money("price", "mwh"): prices[point], "volume_mw": volumes_mw[product, point]}
        return pd.DataFrame({"time": times[product], **columns})

    def single_orders(self, bids: pd.DataFrame, day: date) -> pd.DataFrame:
        volume_mw = bids["volume_mw"] - bids.groupby("time")["volume_mw"].shift(-1, fill_value=0)
        limit = bids[self.case.money("price", "mwh")]
        is_limit = (limit < self.market.price_cap_per_mwh) & (volume_mw > 0)
        return pd.DataFrame({"time": bids["time"], "volume_mw": volume_mw, "limit": limit.where(is_limit)})

    @property
    def largest_trade_mw(self) -> float:
        return self.vessel.max_intake_mw


def _trading_step(series: Mapping[str, TimeSeries]) -> timedelta:
    """Return the imbalance period if that is traded, and else the step that day-ahead prices and demand share."""
    periods = [one for name, one in series.items() if name not in ("day_ahead", "demand", "ground_temperature")]
    if periods := [one for one in periods if not one.constant]:
        step = periods[0].step
        for one in periods:
            if one.step != step or step % QUARTER_HOUR or HOUR % step:
                raise InputError(
                    f"{one.key} has a step of {format_step(one.step)}, and all series on imbalance need the same one "
                    f'of 15min, 30min or 1h. Resample them, as with {one.key}.step = "15min".'
                )
        return step
    step = common_step(series[name].step for name in ("day_ahead", "demand"))
    return QUARTER_HOUR if step % QUARTER_HOUR else step


def _cut(view: HeatView, gate: Gate, sees_future: bool = False) -> HeatView:
    """Return the view with the series as far as they are published at a gate."""
    return replace(view, series=gate.with_foresight(sees_future).cut(view.series), gate=None if sees_future else gate)
