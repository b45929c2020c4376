"""A day of a pool of home batteries: one commitment, then delivery by the homes, and settlement."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stowatt.cases.battery_pool import PoolSettings
from stowatt.cases.case import Case
from stowatt.cases.starter import Example
from stowatt.data.arrays import Arrays
from stowatt.data.battery_pool import example_frames
from stowatt.data.calendar import HOUR, Period, common_step
from stowatt.data.gate import DAY_AHEAD_RESULTS, NOON, AfterStep, Gate, InAdvance, on_day_before
from stowatt.data.products import product_means, product_starts
from stowatt.data.sections import LARGEST
from stowatt.data.steps import with_steps
from stowatt.errors import InputError, suggest
from stowatt.models import complementarity
from stowatt.models.algebra import Block
from stowatt.models.battery_pool.activation import activation
from stowatt.models.battery_pool.day_ahead import day_ahead
from stowatt.models.battery_pool.dispatch import dispatch
from stowatt.models.battery_pool.homes import EndValue
from stowatt.plants.battery_pool.accounts import sum_up, timed_table
from stowatt.plants.battery_pool.parameters import KWH_PER_MWH, Pool
from stowatt.plants.battery_pool.physics import flexibility
from stowatt.plants.battery_pool.settlement import ROUNDING_KWH, settle
from stowatt.plants.battery_pool.window import PoolWindow
from stowatt.plants.investment import Size
from stowatt.plants.outcome import Outcome
from stowatt.policies.base import Policy
from stowatt.policies.battery_pool.adp import Adp
from stowatt.policies.battery_pool.delivery import deliverable_shares
from stowatt.policies.battery_pool.forecasting import price_view
from stowatt.policies.battery_pool.foresight import PerfectForesight
from stowatt.policies.battery_pool.lookahead import Lookahead
from stowatt.policies.battery_pool.planning import best_plan, offer_commitment, offer_plan, solved_plan
from stowatt.policies.battery_pool.rounding import Decision, decision_in_ticks
from stowatt.policies.battery_pool.view import Afternoon, Baseline, PoolPolicy, PoolView
from stowatt.policies.price_forecaster import PriceView
from stowatt.solvers.components import SetTimes
from stowatt.solvers.session import Session
from stowatt.solvers.solution import Solution
from stowatt.solvers.solver import Solver
from stowatt.systems.battery_pool.inputs import (
    awarded_afternoon,
    check_columns,
    foresight_warnings,
    rate_series,
    user_forecasts,
)
from stowatt.systems.battery_pool.unused import KEY_RULES
from stowatt.systems.system import PolicyEntry, System

log = logging.getLogger(__name__)

AT_GATE = "gate_"
"""Begins the names of the state's arrays that make up an `Afternoon`."""
BID_ON_VIEW = "bid_on_view"
"""Names the rows that say whether a policy traded on what the gate showed it."""
SMALL_MPEC = 100
"""Homes times steps. Beyond this, `day-ahead` may take a solver hours."""


class BatteryPoolSystem(System[PoolSettings]):
    description = "a pool of home batteries in the day-ahead market"
    settings_class = PoolSettings
    objective = "profit"
    models: ClassVar[Mapping[str, str]] = {
        "dispatch": "the MILP of each home's best activations, with everything known",
        "day-ahead": "the MPEC in which the merit order shares out the commitment, for small pools",
        "activation": "the LP that shares out one step's request",
    }
    policy_class = PoolPolicy
    key_rules = KEY_RULES
    policies: ClassVar[Mapping[str, PolicyEntry]] = {
        "baseline": PolicyEntry("trades nothing", lambda _: Baseline()),
        "adp": PolicyEntry(
            "bids by Q-factors learned on past days", lambda case: Adp(case.policies.adp, case.forecast, case.currency)
        ),
        "lookahead": PolicyEntry(
            "plans each home on the next days' forecasts, hedged against their errors",
            lambda case: Lookahead(case.policies.lookahead, case.forecast),
        ),
        "perfect-foresight": PolicyEntry("knows all prices, load and PV of the period", lambda _: PerfectForesight()),
    }
    default_policies = ("lookahead", "adp", "perfect-foresight", "baseline")

    def __init__(self, case: Case[PoolSettings]) -> None:
        super().__init__(case)
        case.series["day_ahead"].require_single()
        self._rates = rate_series(case)
        self._awarded: Afternoon | None = None
        self.step = common_step(series.step for series in (*case.series.values(), *self._rates.values()))
        self.pool = Pool.of(self._home_names(), self.settings.plant, self.settings.market, self.settings.homes)
        check_columns(case, self.pool)

    @classmethod
    def example(cls) -> Example:
        return Example.of("battery-pool", example_frames())

    @property
    def default_policy(self) -> str:
        """A case that points to trained weights means to use them."""
        return "adp" if self.settings.policies.adp.trained else super().default_policy

    def _home_names(self) -> list[str]:
        named = [series for series in self.case.series.values() if series.labels]
        names = dict.fromkeys(home for series in named for home in series.labels)
        for home in self.settings.homes:
            if names and home not in names:
                raise InputError(f"homes.{home}: no column of load or PV is for this home. {suggest(home, names):.200}")
        return list(names or self.settings.homes or ["home"])

    def plant_size(self) -> Size:
        power_kw = np.maximum(self.pool.charge_max_kw, self.pool.discharge_max_kw)[self.pool.capacity_kwh > 0]
        return Size(float(self.pool.capacity_kwh.sum()) / KWH_PER_MWH, float(power_kw.sum()) / KWH_PER_MWH)

    def plant_facts(self) -> dict[str, Any]:
        return {"homes": len(self.pool)}

    def check(self) -> None:
        for series in self.case.inputs.values():
            series.over(self.case.period)
        self._warn_of_missing_columns()

    def _warn_of_missing_columns(self) -> None:
        for series in self.case.series.values():
            if series.labels and (missing := sorted(set(self.pool.names) - set(series.labels))):
                log.warning(
                    "%s has no column for %d home(s), such as %s: taken as zero.", series.key, len(missing), missing[0]
                )

    @cached_property
    def _whole_view(self) -> PoolView:
        return self._view(self.case.period.window(0), self.initial_state(0), self.case.period.days)

    @cached_property
    def _whole_period(self) -> PoolWindow:
        return self._whole_view.real_window(self.case.period)

    def build(self, model: str, solver: Solver) -> Block:
        if model == "activation":
            return self._activation()
        window = self._whole_period
        if model == "dispatch":
            return dispatch(window, EndValue.at_closing(window))
        mpec = day_ahead(window, EndValue.at_closing(window))
        if solver.name == "ipopt":
            complementarity.to_relaxed_nlp(mpec)
        elif solver.name == "scip":
            complementarity.to_sos1(mpec)
        else:
            complementarity.to_binaries(mpec)
        return mpec

    def _activation(self) -> Block:
        window, request_kw = self._whole_period.first_step(), self.settings.activation.request_kw
        free = flexibility(self.pool, window.level_kwh, window.surplus_kwh[0], window.hours)
        lowest, highest = float(free.lowest_kwh.sum()), float(free.highest_kwh.sum())
        request_kwh = max(lowest, highest, key=abs) / 2 if request_kw is None else request_kw * window.hours
        if not lowest - ROUNDING_KWH <= request_kwh <= highest + ROUNDING_KWH:
            raise InputError(
                f"activation.request_kw must lie between {lowest / window.hours + 0.0:g} and "
                f"{highest / window.hours:g} (the pool's flexibility in the first step), not {request_kw:g}."
            )
        return with_steps(
            activation(window.pool.at(0), free, request_kwh, float(window.price_per_mwh[0])), window.steps
        )

    def solve_named(self, model: str, solver: Solver) -> tuple[Solution, Outcome]:
        window = self._whole_period
        if model == "dispatch":
            plan_kwh, solution = best_plan(window, EndValue.at_closing(window), solver)
            return solution, self.outcome([settle(window, plan_kwh.sum(axis=1), plan_kwh, closing=True)])
        return super().solve_named(model, solver)

    def step_times(self, model: Block) -> SetTimes:
        times = self.case.period.times(self.step)
        return {"steps": times[:1] if model.local_name == "activation" else times}

    def stored_energy_values(self, model: Block, duals: pd.DataFrame) -> pd.DataFrame:
        """The mean over homes, whose balances are in kWh."""
        return 1000 * self._balance_duals(duals).groupby("time")["dual"].mean().to_frame("value")

    def solve(self, model: Block, solver: Solver) -> tuple[Solution, Outcome]:
        window, name = self._whole_period, model.local_name
        is_large = name != "activation" and window.surplus_kwh.size > SMALL_MPEC
        if is_large and name == "day-ahead" and solver.limits.time_limit is None:
            log.warning(
                "day-ahead may take very long for so many homes and steps. Set --time-limit, or solve dispatch."
            )
        session = solver.open(model)
        if is_large and session.name == "highs":
            plan_kwh = best_plan(window, EndValue.at_closing(window), Solver())[0]
            if name == "dispatch":
                offer_plan(session, window, plan_kwh)
            else:
                commitment_kwh = window.flat(plan_kwh.sum(axis=1))
                offer_commitment(session, window, commitment_kwh * deliverable_shares(window, commitment_kwh))
        return self._solve(session)

    def _solve(self, session: Session) -> tuple[Solution, Outcome]:
        model = session.model
        solution = session.solve(times=lambda: self.case.period.times(self.step))
        session.load()
        if model.local_name == "activation":
            plan_kwh = (session.values(model.share) * list(model.potential.values()))[None]
            rows = settle(self._whole_period.first_step(), plan_kwh.sum(axis=1), plan_kwh, closing=False)
        elif model.local_name == "day-ahead":
            rows = settle(self._whole_period, session.values(model.commitment), closing=True)
        else:
            plan_kwh = solved_plan(session)
            rows = settle(self._whole_period, plan_kwh.sum(axis=1), plan_kwh, closing=True)
        return solution, self.outcome([rows])

    def _view(self, day: Period, state: Arrays, days_left: int | None) -> PoolView:
        """Return a view that holds the whole of the prices, the readings and the tariffs."""
        levels = (state["level_kwh"].copy(), state["alone_level_kwh"].copy())
        market, forecast = self.settings.market, self.settings.forecast
        view = PoolView(day, self.step, self.pool, market, *levels, self.case.series, days_left, forecast.profile_days)
        forecasts = self.case.forecasts_for(day)
        return replace(view, corrects_profile=forecast.correct_profile, forecasts=forecasts, rates=self._rates)

    def _gate_time(self, day: Period) -> datetime:
        return on_day_before(day.first, NOON, day.timezone) if self.settings.market.gate == "noon" else day.start

    def _policy_view(self, policy: Policy[Any], day: Period, state: Arrays, days_left: int | None) -> PoolView:
        """Return what is known at the day's gate."""
        view, market = self._view(day, state, days_left), self.settings.market
        if policy.sees_future:
            return view
        prices = DAY_AHEAD_RESULTS if market.gate == "noon" else AfterStep()
        now = self._gate_time(day)
        view = replace(
            view,
            series=Gate(now, {"day_ahead": prices}).cut(view.series),
            rates=Gate(now, otherwise=prices if market.tariffs_follow_prices else InAdvance()).cut(view.rates),
        )
        pending = {
            name.removeprefix(AT_GATE): array.copy() for name, array in state.items() if name.startswith(AT_GATE)
        }
        return view.carried_forward(Afternoon(**pending)) if pending else view

    def learning_view(self, policy: Policy[Any], day: date | None = None) -> PoolView:
        first, days_left = (self.case.period.first, self.case.period.days) if day is None else (day, None)
        return self._policy_view(policy, Period(first, first, self.settings.timezone), self.initial_state(0), days_left)

    def price_view(self) -> PriceView:
        return replace(price_view(self._whole_view), forecasts=self.case.forecasts)

    def initial_state(self, path: int) -> Arrays:
        return {"level_kwh": self.pool.initial_level_kwh, "alone_level_kwh": self.pool.initial_level_kwh}

    def play(self, policy: PoolPolicy, path: int, window: int, state: Arrays) -> tuple[Arrays, Arrays]:
        day, days_left = self.case.period.window(window), self.case.period.days - window
        view = self._policy_view(policy, day, state, days_left)
        commitment_kwh, plan_kwh = _traded(policy, view)
        real = self._view(day, state, days_left).real_window(day)
        rows = settle(real, commitment_kwh, plan_kwh, closing=days_left == 1)
        state = {"level_kwh": rows["level_kwh"][-1], "alone_level_kwh": rows["home_alone_level_kwh"][-1]}
        if (gate := (self._gate_time(day.window(1)) - day.start) // self.step) < view.steps:
            plan_kwh = np.zeros_like(real.surplus_kwh) if plan_kwh is None else plan_kwh
            levels = (rows["level_kwh"][gate - 1], real.alone.level_kwh[gate - 1])
            afternoon = Afternoon(*levels, commitment_kwh[gate:], plan_kwh[gate:])
            state |= {AT_GATE + name: array for name, array in vars(afternoon).items()}
        return state, rows | {BID_ON_VIEW: np.array([not policy.sees_future and commitment_kwh.any()])}

    def outcome(self, paths: Sequence[Arrays]) -> Outcome:
        times = self.case.period.times(self.step)[: len(paths[0]["level_kwh"])]
        outcome = sum_up(self.pool, self.settings.market, paths[0], times, self.step / HOUR, self.case.money)
        if np.any(paths[0].get(BID_ON_VIEW, False)):
            return replace(
                outcome, warnings=[*outcome.warnings, *foresight_warnings(self.case, outcome.figures["profit"])]
            )
        return outcome

    def take_awards(self, awards: Path | pd.DataFrame, day: date) -> None:
        if self.settings.market.gate == "midnight":
            raise InputError('with market.gate = "midnight", nothing is left to deliver. Leave out --awards.')
        self._awarded = awarded_afternoon(awards, self.pool, Period(day, day, self.settings.timezone), self.step)

    def bids(self, policy: PoolPolicy, day: date) -> pd.DataFrame:
        self._warn_of_missing_columns()
        view = self.learning_view(policy, day)
        for series in user_forecasts(self.case).values():
            series.over(view.day)
        for series in self._rates.values():
            series.over(view.day.window(-1) if view.market.tariffs_follow_prices else view.day)
        if self._awarded:
            view = view.carried_forward(self._awarded)
        commitment_kwh, plan_kwh = _traded(policy, view)
        expected = view.window(view.expected_surplus_kwh(view.day), np.zeros(view.steps))
        done = expected.operate(commitment_kwh, plan_kwh)
        columns = {
            "commitment_kw": commitment_kwh / view.hours,
            "flexibility_min_kw": done.lowest_kwh.sum(axis=1) / view.hours,
            "flexibility_max_kw": done.highest_kwh.sum(axis=1) / view.hours,
            "level_kwh": done.level_kwh.sum(axis=1),
        }
        if (prices := policy.expected_prices(view)) is not None:
            columns[self.case.money("expected_day_ahead_price", "mwh")] = prices
        by_home = {"activation_kw": done.activation_kwh / view.hours}
        return timed_table(view.day.times(self.step), columns, self.pool, by_home)

    def single_orders(self, bids: pd.DataFrame, day: date) -> pd.DataFrame:
        view = self._view(Period(day, day, self.settings.timezone), self.initial_state(0), None)
        firsts = bids[["time", "commitment_kw"]].iloc[product_starts(view.products(view.day))]
        volume_mw = view.market.nearest_mw(firsts["commitment_kw"] / KWH_PER_MWH)
        return pd.DataFrame({"time": firsts["time"], "volume_mw": volume_mw, "limit": np.nan})

    @property
    def largest_trade_mw(self) -> float:
        hours = self.step / HOUR
        return float(max(self.pool.most_in_kwh(hours).sum(), self.pool.most_out_kwh(hours).sum())) / hours / KWH_PER_MWH


def _traded(policy: PoolPolicy, view: PoolView) -> Decision:
    """Return a policy's decision as it is traded. Only the bound may vary within a product."""
    commitment_kwh, plan_kwh = _decision(policy.commit(view), view)
    if max(products := view.products(view.day)) > 1 and not isinstance(policy, PerfectForesight):
        commitment_kwh = np.repeat(product_means(commitment_kwh, products), products)
    return decision_in_ticks(view, commitment_kwh, plan_kwh, policy.sees_future)


def _decision(given: ArrayLike, view: PoolView) -> Decision:
    """Return a policy's commitment in kWh, and its plan for each home if it has one."""
    try:
        power_kw = np.asarray(given, dtype=np.float64)
        power_kw = np.broadcast_to(power_kw, view.steps) if power_kw.ndim == 0 else power_kw
    except (ValueError, TypeError):
        power_kw = np.empty(0)
    if power_kw.shape not in ((view.steps,), (view.steps, len(view.pool))) or not (np.abs(power_kw) <= LARGEST).all():
        raise InputError(
            f"a policy must return {view.steps} finite numbers for {view.day}, one for each step, "
            f"or as many rows of {len(view.pool)}, one for each home."
        )
    energy_kwh = power_kw * view.hours
    return (energy_kwh, None) if energy_kwh.ndim == 1 else (energy_kwh.sum(axis=1), energy_kwh)
