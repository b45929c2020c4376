"""A day of a pool of home batteries: one commitment, then delivery by the homes, and settlement."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stowatt.cases.battery_pool import PoolSettings
from stowatt.cases.case import Case
from stowatt.cases.starter import Example
from stowatt.data.arrays import Arrays, Floats
from stowatt.data.battery_pool import example_frames
from stowatt.data.calendar import HOUR, Period, common_step
from stowatt.data.gate import Gate
from stowatt.data.sections import LARGEST
from stowatt.errors import InputError, suggest
from stowatt.models import complementarity
from stowatt.models.algebra import Block
from stowatt.models.battery_pool.activation import activation
from stowatt.models.battery_pool.day_ahead import day_ahead
from stowatt.models.battery_pool.dispatch import dispatch
from stowatt.models.battery_pool.homes import EndValue
from stowatt.plants.battery_pool.accounts import sum_up, timed_table
from stowatt.plants.battery_pool.parameters import Pool
from stowatt.plants.battery_pool.physics import flexibility
from stowatt.plants.battery_pool.settlement import ROUNDING_KWH, PoolWindow, settle
from stowatt.plants.outcome import Outcome
from stowatt.policies.base import Policy
from stowatt.policies.battery_pool.adp import Adp
from stowatt.policies.battery_pool.foresight import PerfectForesight
from stowatt.policies.battery_pool.lookahead import Lookahead
from stowatt.policies.battery_pool.planning import best_plan, offer_commitment, offer_plan, solved_plan
from stowatt.policies.battery_pool.view import Baseline, PoolPolicy, PoolView
from stowatt.solvers.components import SetTimes
from stowatt.solvers.session import Session
from stowatt.solvers.solution import Solution
from stowatt.solvers.solver import Solver
from stowatt.systems.battery_pool.unused import KEY_RULES
from stowatt.systems.system import PolicyEntry, System

log = logging.getLogger(__name__)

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
            "plans each home on the next days' forecasts",
            lambda case: Lookahead(case.policies.lookahead, case.forecast),
        ),
        "perfect-foresight": PolicyEntry("knows all prices, load and PV of the period", lambda _: PerfectForesight()),
    }
    default_policies = ("adp", "lookahead", "perfect-foresight", "baseline")

    def __init__(self, case: Case[PoolSettings]) -> None:
        super().__init__(case)
        case.series["day_ahead"].require_single()
        self.step = common_step(series.step for series in case.series.values())
        self.pool = Pool.of(self._home_names(), self.settings.plant, self.settings.market, self.settings.homes)

    @classmethod
    def example(cls) -> Example:
        return Example.of("battery-pool", example_frames())

    def _home_names(self) -> list[str]:
        named = [series for series in self.case.series.values() if series.labels]
        names = dict.fromkeys(home for series in named for home in series.labels)
        for home in self.settings.homes:
            if names and home not in names:
                raise InputError(f"homes.{home}: no column of load or PV is for this home. {suggest(home, names):.200}")
        return list(names or self.settings.homes or ["home"])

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
    def _whole_period(self) -> PoolWindow:
        return self._view(self.case.period.window(0), self.initial_state(0), None).real_window(self.case.period)

    @cached_property
    def _first_step(self) -> PoolWindow:
        whole = self._whole_period
        return replace(whole, surplus_kwh=whole.surplus_kwh[:1], price_per_mwh=whole.price_per_mwh[:1])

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
        window, request_kw = self._first_step, self.settings.activation.request_kw
        free = flexibility(self.pool, window.level_kwh, window.surplus_kwh[0], window.hours)
        lowest, highest = float(free.lowest_kwh.sum()), float(free.highest_kwh.sum())
        request_kwh = max(lowest, highest, key=abs) / 2 if request_kw is None else request_kw * window.hours
        if not lowest - ROUNDING_KWH <= request_kwh <= highest + ROUNDING_KWH:
            raise InputError(
                f"activation.request_kw must lie between {lowest / window.hours + 0.0:g} and "
                f"{highest / window.hours:g} (the pool's flexibility in the first step), not {request_kw:g}."
            )
        return activation(self.pool, free, request_kwh, float(window.price_per_mwh[0]))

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
                offer_commitment(session, window, plan_kwh.sum(axis=1))
        return self._solve(session)

    def _solve(self, session: Session) -> tuple[Solution, Outcome]:
        model = session.model
        solution = session.solve(times=lambda: self.case.period.times(self.step))
        session.load()
        if model.local_name == "activation":
            plan_kwh = (session.values(model.share) * list(model.potential.values()))[None]
            rows = settle(self._first_step, plan_kwh.sum(axis=1), plan_kwh, closing=False)
        elif model.local_name == "day-ahead":
            rows = settle(self._whole_period, session.values(model.commitment), closing=True)
        else:
            plan_kwh = solved_plan(session)
            rows = settle(self._whole_period, plan_kwh.sum(axis=1), plan_kwh, closing=True)
        return solution, self.outcome([rows])

    def _view(self, day: Period, state: Arrays, days_left: int | None) -> PoolView:
        """Return a view that holds the whole of every series."""
        levels = (state["level_kwh"].copy(), state["alone_level_kwh"].copy())
        market, profile_days = self.settings.market, self.settings.forecast.profile_days
        return PoolView(day, self.step, self.pool, market, *levels, self.case.series, days_left, profile_days)

    def _policy_view(self, policy: Policy[Any], day: Period, state: Arrays, days_left: int | None) -> PoolView:
        view = self._view(day, state, days_left)
        series = Gate(day.start).with_foresight(policy.sees_future).cut(view.series)
        return replace(view, series=series, forecasts=self.case.forecasts_for(day))

    def learning_view(self, policy: Policy[Any], day: date | None = None) -> PoolView:
        first, days_left = (self.case.period.first, self.case.period.days) if day is None else (day, None)
        return self._policy_view(policy, Period(first, first, self.settings.timezone), self.initial_state(0), days_left)

    def initial_state(self, path: int) -> Arrays:
        return {"level_kwh": self.pool.initial_level_kwh, "alone_level_kwh": self.pool.initial_level_kwh}

    def play(self, policy: PoolPolicy, path: int, window: int, state: Arrays) -> tuple[Arrays, Arrays]:
        day, days_left = self.case.period.window(window), self.case.period.days - window
        view = self._policy_view(policy, day, state, days_left)
        commitment_kwh, plan_kwh = _decision(policy.commit(view), view)
        real = self._view(day, state, days_left).real_window(day)
        rows = settle(real, commitment_kwh, plan_kwh, closing=days_left == 1)
        return {"level_kwh": rows["level_kwh"][-1], "alone_level_kwh": rows["home_alone_level_kwh"][-1]}, rows

    def outcome(self, paths: Sequence[Arrays]) -> Outcome:
        times = self.case.period.times(self.step)[: len(paths[0]["level_kwh"])]
        return sum_up(self.pool, self.settings.market, paths[0], times, self.step / HOUR, self.case.money)

    def bids(self, policy: PoolPolicy, day: date) -> pd.DataFrame:
        self._warn_of_missing_columns()
        view = self.learning_view(policy, day)
        commitment_kwh, plan_kwh = _decision(policy.commit(view), view)
        done = view.window(view.expected_surplus_kwh(view.day), np.zeros(view.steps)).operate(commitment_kwh, plan_kwh)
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


def _decision(given: ArrayLike, view: PoolView) -> tuple[Floats, Floats | None]:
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
