"""Policies that make the day-ahead bid against drawn prices: Finnah's Appendices A and B."""

from abc import abstractmethod
from dataclasses import replace
from math import gcd
from typing import Annotated

import numpy as np

from stowatt.data.arrays import Arrays, Floats
from stowatt.data.products import product_means
from stowatt.data.sections import Positive, Share, within
from stowatt.models.algebra import Block
from stowatt.models.auctions.price_volume import Bidding, price_volume
from stowatt.models.auctions.two_stage import two_stage
from stowatt.models.pumped_hydro.dispatch import DispatchWindow
from stowatt.plants.auctions.bids import BidCurves, bands, resting_level_mwh
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.settlement import CASH_FLOWS, settle
from stowatt.plants.auctions.store import State
from stowatt.policies.auctions.end_values import concave_envelope
from stowatt.policies.auctions.expectation import Expectation, ExpectationSettings, as_traded
from stowatt.policies.auctions.forecasting import AuctionForecastSettings
from stowatt.policies.auctions.planning import WITHOUT_HEURISTICS, plan
from stowatt.policies.auctions.view import DayView
from stowatt.solvers.session import Session
from stowatt.solvers.solution import Solution

GAP = 0.01
"""The paper's, for both models."""
Scenarios = Annotated[int, within(1, 500)]


class ScenarioPolicy(Expectation):
    """Has a model of its own for the day-ahead gate. The intraday gate is that of `expectation`."""

    @abstractmethod
    def model(self, view: DayView) -> Block:
        """Return the model of the view's day."""

    @abstractmethod
    def solve(self, view: DayView, session: Session) -> tuple[Solution, Floats | BidCurves]:
        """Solve a session that holds that model, perhaps with a user's own constraints, for the day-ahead bid."""


class TwoStageSettings(ExpectationSettings):
    scenarios: Scenarios = 10
    """The draws of the day-ahead prices."""


class TwoStage(ScenarioPolicy):
    """Algorithm 4. Only "no-arbitrage" ties the scenarios to each other and needs the whole model.

    In every other trading mode the best position for all draws is the best one for their mean.
    """

    def __init__(self, settings: TwoStageSettings, forecast: AuctionForecastSettings) -> None:
        super().__init__(settings, forecast)
        self.scenarios = settings.scenarios

    def day_ahead(self, view: DayView) -> Floats | BidCurves:
        if view.market.trading != "no-arbitrage":
            return super().day_ahead(view)
        return self.solve(view, self.tools.solver.open(self.model(view)))[1]

    def draws(self, view: DayView) -> list[Prices]:
        with self.tools.stopwatch.phase("forecast"):
            return self.forecaster.scenarios(view, self.scenarios, self.tools.rng(view.day.first.toordinal()))

    def prices_to_trade_at(self, view: DayView) -> Prices:
        if view.day_ahead_mw is not None:
            return super().prices_to_trade_at(view)
        draws = self.draws(view)
        day_ahead, intraday = np.mean([(one.day_ahead, one.intraday) for one in draws], axis=0)
        return as_traded(view, replace(draws[0], day_ahead=day_ahead, intraday=intraday))

    def model(self, view: DayView) -> Block:
        window = self.window(view)
        return two_stage([replace(window, prices=as_traded(view, one)) for one in self.draws(view)])

    def solve(self, view: DayView, session: Session) -> tuple[Solution, Floats]:
        best = self.plan(view)
        solution = _solve_from(session, view, best.day_ahead_mw + best.intraday_mw)
        return solution, np.repeat(session.values(session.model.position), view.products(view.day))


class PriceVolumeSettings(ExpectationSettings):
    scenarios: Scenarios = 20
    """The draws of the day-ahead prices."""
    limit_prices: Annotated[int, within(1, 201)] = 31
    """The evenly spaced prices at which a product's curve may step."""
    price_range: Positive | None = None
    """How far they reach on either side of the expected price. By default three standard deviations of the draws."""
    test_scenarios: Annotated[int, within(0, 10_000)] = 200
    """Further draws, on which the curves must beat orders at any price to be bid. With 0 they always are."""
    correlation: Share = 1
    """A factor on the covariances between a day's prices, for experiments. At 0 each product is drawn on its own."""


class PriceVolume(ScenarioPolicy):
    """Algorithm 3. It bids curves, and knows nothing of an intraday auction until they have cleared."""

    def __init__(self, settings: PriceVolumeSettings, forecast: AuctionForecastSettings) -> None:
        super().__init__(settings, forecast)
        self.settings = settings
        self._latest: tuple[DayView, Bidding] | None = None

    def day_ahead(self, view: DayView) -> Floats | BidCurves:
        if view.days_left == 1 and view.final_level_mwh is not None:
            # Only orders at any price are sure to leave the level that the case asks for.
            return super().day_ahead(view)
        curves = self.solve(view, self.tools.solver.open(self.model(view)))[1]
        if not self.settings.test_scenarios:
            return curves
        # A few draws can fit the curves to their noise, which only fresh ones show.
        day = self._day_ahead_only(view)
        position_mw = product_means(plan(day, self.tools.solver).day_ahead_mw, day.prices.products)
        at_any_price = BidCurves.at_any_price(position_mw)
        fresh = self.draws(view, self.settings.test_scenarios, 1)
        return max(at_any_price, curves, key=lambda bid: mean_profit(day, bid, fresh))

    def draws(self, view: DayView, count: int, *stream: int) -> list[Prices]:
        """Draw day-ahead prices. Each stream's are independent of the others'."""
        with self.tools.stopwatch.phase("forecast"):
            rng = self.tools.rng(view.day.first.toordinal(), *stream)
            return self.forecaster.scenarios(view, count, rng, self.settings.correlation, intraday=False)

    def outlook(self, view: DayView) -> Arrays:
        prices = self.expected(view, 1)
        return {"day_ahead_price": prices.day_ahead, "intraday_price": prices.intraday}

    def model(self, view: DayView) -> Block:
        return price_volume(self.bidding(view))

    def solve(self, view: DayView, session: Session) -> tuple[Solution, BidCurves]:
        bidding = self.bidding(view)
        first = bidding.windows[0]
        mean = np.mean([window.prices.day_ahead for window in bidding.windows], axis=0)
        at_mean = replace(first, prices=replace(first.prices, day_ahead=mean, intraday=mean), intraday="closed")
        solution = _solve_from(session, view, plan(at_mean, self.tools.solver).day_ahead_mw)
        position_mw = session.values(session.model.position).reshape(len(bidding.limits), -1)
        # The model says nothing of a band that no draw lies in, so it is given the nearest band's position.
        drawn = np.array([bands(bidding.limits, window.prices) for window in bidding.windows]).T
        distances = np.abs(np.arange(position_mw.shape[1])[None, :, None] - drawn[:, None, :])
        nearest = np.take_along_axis(drawn, distances.argmin(axis=2), axis=1)
        position_mw = np.take_along_axis(position_mw, nearest, axis=1).round(7)
        return solution, BidCurves(bidding.limits, np.minimum.accumulate(position_mw, axis=1) + 0.0)

    def bidding(self, view: DayView) -> Bidding:
        """Return the instance of the view's day, in steps of a product."""
        if self._latest is None or self._latest[0] is not view:
            self._latest = view, self._bidding(view)
        return self._latest[1]

    def _day_ahead_only(self, view: DayView) -> DispatchWindow:
        return self.with_ending(
            view, DispatchWindow(view.store, view.market, view.state, self.expected(view, 1), "closed")
        )

    def _bidding(self, view: DayView) -> Bidding:
        day = self._day_ahead_only(view)
        expected = day.prices
        span = gcd(*expected.products)
        products = tuple(steps // span for steps in expected.products)
        draws = np.array([one.day_ahead for one in self.draws(view, self.settings.scenarios)])
        error = float(np.sqrt(np.mean((draws - expected.day_ahead) ** 2)))
        reach = self.settings.price_range or 3 * error
        offsets = np.linspace(-reach, reach, self.settings.limit_prices) * (self.settings.limit_prices > 1)
        limits = (product_means(expected.day_ahead, expected.products)[:, None] + offsets).round(2)

        level_mwh = np.clip(resting_level_mwh(view.store, view.state, expected.step_hours), 0, view.store.capacity_mwh)
        state, store = State(float(level_mwh), view.state.power_mw), replace(view.store, ramp_hours=0.0)
        windows = [
            DispatchWindow(store, view.market, state, Prices(view.day, span * view.step, products, row, row))
            for row in draws.reshape(len(draws), -1, span).mean(axis=2)
        ]
        windows = [replace(window, final_level_mwh=day.final_level_mwh) for window in windows]
        off = None if day.end_value is None else day.end_value.table[len(day.end_value.table) // 2]
        # At a smaller loss it would pay to plan on imbalance, which the plant never makes on purpose.
        return Bidding(windows, limits, max(3 * error, 1.0), None if off is None else concave_envelope(off))


def mean_profit(day: DispatchWindow, curves: BidCurves, draws: list[Prices]) -> float:
    """Return what curves earn in settlement with no intraday auction, and what the level they leave is worth."""
    total = 0.0
    for prices in draws:
        position_mw = curves.clear(prices)
        rows = settle(day.store, day.market, day.state, position_mw, 0 * position_mw, prices, unplanned=True)
        total += sum(rows[flow].sum() for flow in CASH_FLOWS)
        if day.end_value is not None:
            levels_mwh = np.linspace(0, day.store.capacity_mwh, day.end_value.levels)
            total += np.interp(rows["level_mwh"][-1], levels_mwh, day.end_value.table[len(day.end_value.table) // 2])
    return float(total / len(draws))


def _solve_from(session: Session, view: DayView, power_mw: Floats) -> Solution:
    """Solve, with one schedule offered as a start for every scenario."""
    session.tune("highs", **WITHOUT_HEURISTICS)
    for block in session.model.scenario.values():
        session.start_from(block.running, [power_mw > 0, power_mw < 0])
    return session.solve(GAP, lambda: view.day.times((view.day.end - view.day.start) / len(power_mw)))
