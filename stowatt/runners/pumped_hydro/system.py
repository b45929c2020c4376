"""A day of pumped hydro or a battery: two gate closures, then delivery and settlement."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property
from math import gcd
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.calendar import HOUR, MINUTE, QUARTER_HOUR, Period, format_step, parse_step
from stowatt.data.products import product_starts
from stowatt.data.pumped_hydro import example_frames
from stowatt.data.series import TimeSeries
from stowatt.errors import InputError
from stowatt.models.algebra import Block
from stowatt.models.pumped_hydro.dispatch import Window, dispatch
from stowatt.plants.pumped_hydro.parameters import State
from stowatt.plants.pumped_hydro.physics import reachable_levels_mwh, split_power
from stowatt.plants.pumped_hydro.settlement import CASH_FLOWS, settle
from stowatt.policies.base import Policy
from stowatt.policies.pumped_hydro.auction import AuctionPolicy, DayView
from stowatt.policies.pumped_hydro.expectation import Expectation
from stowatt.policies.pumped_hydro.foresight import PerfectForesight, Rolling, known_window
from stowatt.policies.pumped_hydro.planning import at_day_ahead_gate, solve_window, with_known_prices
from stowatt.runners.case import Case
from stowatt.runners.pumped_hydro.settings import AuctionSettings, BatterySettings, PumpedHydroSettings
from stowatt.runners.system import Example, Outcome, PolicyEntry, System
from stowatt.solvers.solution import Solution
from stowatt.solvers.solver import Solver


class AuctionSystem(System[AuctionSettings]):
    objective = "profit"
    models: ClassVar[Mapping[str, str]] = {"dispatch": "the MILP of trades and operation, at known prices"}
    policy_class = AuctionPolicy
    policies: ClassVar[Mapping[str, PolicyEntry]] = {
        "perfect-foresight": PolicyEntry("knows all prices of the period", lambda _: PerfectForesight()),
        "rolling": PolicyEntry("knows the next days' prices", lambda case: Rolling(case.policies.rolling)),
        "expectation": PolicyEntry(
            "plans on the next days' expected prices",
            lambda case: Expectation(case.policies.expectation, case.forecast),
        ),
    }
    default_policies = ("expectation", "rolling", "perfect-foresight")
    machine_names: ClassVar[tuple[str, str]]

    def __init__(self, case: Case[AuctionSettings]) -> None:
        super().__init__(case)
        self.store = self.settings.plant.store()
        self.market = self.settings.resolved_market()
        self.step = self._finest_step()
        for series in case.series.values():
            series.require_single()
        if self.store.ramp_hours > self.step / HOUR:
            raise InputError(f"plant.ramp_minutes must lie between 0 and {self.step // MINUTE}, the length of a step.")

    def _finest_step(self) -> timedelta:
        steps = [series.step for series in self.case.series.values()]
        if self.market.day_ahead_product != "auto":
            steps.append(parse_step(self.market.day_ahead_product))
        step = MINUTE * gcd(*(step // MINUTE for step in [HOUR, *steps]))
        if step % QUARTER_HOUR:
            raise InputError(f'the prices have a step of {format_step(step)}. Resample them with step = "15min".')
        return step

    def check(self) -> None:
        period, plant = self.case.period, self.settings.plant
        for series in self.case.series.values():
            series.over(period)
        low_mwh, high_mwh = reachable_levels_mwh(self.store, plant.initial_state(), period, self.step)
        if plant.final_level_mwh is not None and not low_mwh - 1e-9 <= plant.final_level_mwh <= high_mwh + 1e-9:
            raise InputError(
                f"plant.final_level_mwh is out of reach: by the end of {period.last} the level can lie between "
                f"{low_mwh:g} and {high_mwh:g}, not at {plant.final_level_mwh:g}. Change it, or lengthen the period."
            )

    def build(self, model: str, solver: Solver) -> Block:
        return dispatch(with_known_prices(self._whole_period, solver))

    def solve(self, model: Block, solver: Solver) -> tuple[Solution, Outcome]:
        window = self._whole_period if self.market.trading == "sequential" else at_day_ahead_gate(self._whole_period)
        session = solver.open(model)
        best = solve_window(window, session)
        session.load()
        rows = settle(self.store, self.market, window.state, best.day_ahead_mw, best.intraday_mw, window.prices)
        return best.solution, self.outcome([rows])

    @cached_property
    def _whole_period(self) -> Window:
        period = self.case.period
        return known_window(self._view(period.window(0), self.settings.plant.initial_state(), period.days), period)

    def _view(self, day: Period, state: State, days_left: int | None) -> DayView:
        """Return a view that holds the whole of every series."""
        final_level_mwh = None if days_left is None else self.settings.plant.final_level_mwh
        return DayView(day, self.step, self.store, self.market, state, self.case.series, days_left, final_level_mwh)

    def _at_day_ahead_gate(self, view: DayView, policy: Policy[Any]) -> DayView:
        return view if policy.sees_future else replace(view, series=self.case.known_until(view.day.start))

    def _at_intraday_gate(self, view: DayView, policy: Policy[Any], day_ahead_mw: Floats) -> DayView:
        series: dict[str, TimeSeries] = self._at_day_ahead_gate(view, policy).series
        if not policy.sees_future:
            series["day_ahead"] = view.series["day_ahead"].until(view.day.end)
        return replace(view, series=series, day_ahead_mw=day_ahead_mw.copy())

    def learning_view(self, policy: Policy[Any], day: date | None = None) -> DayView:
        days_left: int | None
        if day is None:
            first, days_left = self.case.period.first, self.case.period.days
        else:
            # Bids have no end in sight, unless the case asks for a level on a day that is still to come.
            end = self.settings.end if self.settings.plant.final_level_mwh is not None else None
            first, days_left = day, (end - day).days + 1 if end and day <= end else None
        view = self._view(Period(first, first, self.settings.timezone), self.settings.plant.initial_state(), days_left)
        return self._at_day_ahead_gate(view, policy)

    def initial_state(self, path: int) -> Arrays:
        state = self.settings.plant.initial_state()
        return {"level_mwh": np.array(state.level_mwh), "power_mw": np.array(state.power_mw)}

    def play(self, policy: AuctionPolicy, path: int, window: int, state: Arrays) -> tuple[Arrays, Arrays]:
        period, begun = self.case.period, State(float(state["level_mwh"]), float(state["power_mw"]))
        view = self._view(period.window(window), begun, period.days - window)
        day_ahead_mw, intraday_mw = np.zeros(view.steps), np.zeros(view.steps)
        if self.market.trading != "intraday":
            day_ahead_mw = _decision(policy.day_ahead(self._at_day_ahead_gate(view, policy)), view)
        if self.market.trading != "day-ahead":
            intraday_mw = _decision(policy.intraday(self._at_intraday_gate(view, policy, day_ahead_mw)), view)
        rows = settle(self.store, self.market, begun, day_ahead_mw, intraday_mw, view.prices(view.day))
        return {name: np.array(rows[name][-1]) for name in state}, rows

    def outcome(self, paths: Sequence[Arrays]) -> Outcome:
        rows, money = paths[0], self.case.money
        profit = np.sum([rows[flow] for flow in CASH_FLOWS], axis=0)
        in_both = self.market.trading not in ("day-ahead", "intraday")
        spread = rows["spread"] if in_both else np.zeros_like(profit)
        schedule = {
            "time": self.case.period.times(self.step),
            "day_ahead_mw": rows["day_ahead_mw"],
            "intraday_mw": rows["intraday_mw"],
            **self._operation_columns(rows, ""),
            **{money(f"{flow}_cash"): rows[flow] + 0.0 for flow in CASH_FLOWS},
            money("profit"): profit + 0.0,
            money("spread_profit"): spread + 0.0,
        }
        parts = {"energy": rows["day_ahead"] + rows["intraday"] - spread, "spread": spread}
        parts |= {flow: rows[flow] for flow in CASH_FLOWS[2:]}
        drawn_mwh = split_power(rows["power_mw"])[1].sum() * (self.step / HOUR) / self.store.turbine.efficiency
        figures = {
            "profit": float(profit.sum()),
            "physical_profit": float((profit - spread).sum()),
            "spread_profit": float(spread.sum()),
            "money": {name: float(part.sum()) for name, part in parts.items() if part.any()},
            "cycles": float(drawn_mwh / self.store.capacity_mwh),
            "final_level_mwh": float(rows["level_mwh"][-1]),
        }
        return Outcome(figures, pd.DataFrame(schedule))

    def _operation_columns(self, rows: Arrays, price_prefix: str) -> Arrays:
        columns = {
            f"{name}_mw": mw + 0.0 for name, mw in zip(self.machine_names, split_power(rows["power_mw"]), strict=True)
        }
        columns["level_mwh"] = rows["level_mwh"]
        auctions = [name for name in ("day_ahead", "intraday") if name in self.case.series]
        return columns | {
            self.case.money(f"{price_prefix}{name}_price", "mwh"): rows[f"{name}_price"] for name in auctions
        }

    def bids(self, policy: AuctionPolicy, day: date) -> pd.DataFrame:
        view = self.learning_view(policy, day)
        day_ahead_mw = (
            np.zeros(view.steps) if self.market.trading == "intraday" else _decision(policy.day_ahead(view), view)
        )
        table = pd.DataFrame({"time": view.day.times(self.step), "day_ahead_mw": day_ahead_mw})
        if outlook := policy.outlook(view):
            table["intraday_mw"] = outlook["power_mw"] - day_ahead_mw
            table = table.assign(**self._operation_columns(outlook, "expected_"))
        if self.market.trading != "day-ahead":
            return table
        products = view.products(view.day)
        by_product = table.iloc[product_starts(products)].reset_index(drop=True)
        if outlook:
            by_product["level_mwh"] = outlook["level_mwh"][np.cumsum(products) - 1]
        return by_product


def _decision(given: ArrayLike, view: DayView) -> Floats:
    try:
        return np.array(np.broadcast_to(np.asarray(given, dtype=np.float64), view.steps))
    except (ValueError, TypeError):
        raise InputError(f"a policy must return {view.steps} numbers for {view.day}, one for each step.") from None


class PumpedHydroSystem(AuctionSystem):
    description = "pumped hydro in the day-ahead and intraday auctions"
    settings_class = PumpedHydroSettings
    machine_names = ("pump", "turbine")

    @classmethod
    def example(cls) -> Example:
        return Example.from_package("stowatt.runners.pumped_hydro", "pumped-hydro.toml", example_frames())


class BatterySystem(AuctionSystem):
    description = "a battery in the same auctions"
    settings_class = BatterySettings
    machine_names = ("charge", "discharge")

    @classmethod
    def example(cls) -> Example:
        return Example.from_package("stowatt.runners.pumped_hydro", "battery.toml", example_frames())
