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
from stowatt.models.auctions.window import DispatchWindow
from stowatt.plants.auctions.bids import BidCurves, bands
from stowatt.plants.auctions.control import resting_level_mwh
from stowatt.plants.auctions.end_value import EndValue
from stowatt.plants.auctions.physics import drawn_mwh
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.settlement import ageing_rows, cash_flows, settle
from stowatt.policies.auctions.end_values import concave_envelope
from stowatt.policies.auctions.expectation import Expectation, ExpectationSettings, as_traded
from stowatt.policies.auctions.forecasting import AuctionForecastSettings
from stowatt.policies.auctions.planning import WITHOUT_HEURISTICS
from stowatt.policies.auctions.view import DayView
from stowatt.policies.auctions.windows import ends_at_set_level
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

    def solve_from(self, session: Session, view: DayView, power_mw: Floats) -> Solution:
        """Solve, with one schedule offered as a start for every scenario."""
        session.tune("highs", **WITHOUT_HEURISTICS)
        for block in session.model.scenario.values():
            self.planner.offer(session, block, power_mw)
        return session.solve(GAP, lambda: view.day.times((view.day.end - view.day.start) / len(power_mw)))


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
            self.keep_forecast(view, self.forecaster.expected(view, view.day))
            return self.forecaster.scenarios(view, self.scenarios, self.tools.rng(view.day.first.toordinal()))

    def prices_to_trade_at(self, view: DayView) -> Prices:
        if view.day_ahead_mw is not None:
            return super().prices_to_trade_at(view)
        draws = self.draws(view)
        day_ahead, intraday = np.mean([(one.day_ahead, one.intraday) for one in draws], axis=0)
        return as_traded(view, replace(draws[0], day_ahead=day_ahead, intraday=intraday))

    def model(self, view: DayView) -> Block:
        window = self.with_ending(view, self.day_window(view))
        return two_stage(
            self.planner.dispatch, [replace(window, prices=as_traded(view, one)) for one in self.draws(view)]
        )

    def solve(self, view: DayView, session: Session) -> tuple[Solution, Floats]:
        with self.tools.solver.unrecorded():
            solution = self.solve_from(session, view, self.plan(view).power_mw[: view.steps])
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
        self._fell_back = False

    def day_ahead(self, view: DayView) -> Floats | BidCurves:
        # Only orders at any price are sure to leave the level that the case asks for.
        self._fell_back = ends_at_set_level(self.day_window(view))
        if self._fell_back:
            return super().day_ahead(view)
        curves = self.solve(view, self.tools.solver.open(self.model(view)))[1]
        if not self.settings.test_scenarios:
            return curves
        # A few draws can fit the curves to their noise, which only fresh ones show.
        day, fresh = self._day_ahead_only(view), self.draws(view, self.settings.test_scenarios, 1)
        with self.tools.solver.unrecorded():
            position_mw = product_means(self.planner.plan(day, self.tools.solver).day_ahead_mw, day.prices.products)
        at_any_price = BidCurves.at_any_price(position_mw)
        self._fell_back = mean_profit(day, at_any_price, fresh) >= mean_profit(day, curves, fresh)
        if self._fell_back and self.tools.solver.record:
            self.tools.solver.show(self.planner.dispatch(day))
        return at_any_price if self._fell_back else curves

    def planned_operation(self, view: DayView) -> Arrays:
        """Curves with no intraday auction after them have no plan, so the plant follows whatever has cleared."""
        if view.market.trading != "day-ahead":
            return super().planned_operation(view)
        with self.tools.solver.unrecorded():
            return super().planned_operation(view) if self._fell_back else {}

    def day_figures(self, view: DayView) -> dict[str, float]:
        return {"plain_order_days": float(self._fell_back)}

    def draws(self, view: DayView, count: int, *stream: int) -> list[Prices]:
        """Draw day-ahead prices. Each stream's are independent of the others'."""
        with self.tools.stopwatch.phase("forecast"):
            self.keep_forecast(view, self.forecaster.expected(view, view.day))
            rng = self.tools.rng(view.day.first.toordinal(), *stream)
            return self.forecaster.scenarios(view, count, rng, self.settings.correlation, intraday=False)

    def outlook(self, view: DayView) -> Arrays:
        prices = self.expected(view, 1)
        return {"day_ahead_price": prices.day_ahead, "intraday_price": prices.intraday}

    def model(self, view: DayView) -> Block:
        return price_volume(self.planner.dispatch, self.bidding(view))

    def solve(self, view: DayView, session: Session) -> tuple[Solution, BidCurves]:
        bidding = self.bidding(view)
        first = bidding.windows[0]
        mean = np.mean([window.prices.day_ahead for window in bidding.windows], axis=0)
        at_mean = replace(first, prices=replace(first.prices, day_ahead=mean, intraday=mean), intraday="closed")
        with self.tools.solver.unrecorded():
            solution = self.solve_from(session, view, self.planner.plan(at_mean, self.tools.solver).power_mw)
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
        return self.with_ending(view, replace(self.day_window(view), intraday="closed"))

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
        state, store = replace(view.state, level_mwh=float(level_mwh)), replace(view.store, ramp_hours=0.0)
        coarse = replace(day, store=store, state=state, intraday="open", end_value=None)
        coarse = replace(coarse, given_conditions=day.conditions.in_spans_of(span))
        windows = [
            replace(coarse, prices=Prices(view.day, span * view.step, products, row, row))
            for row in draws.reshape(len(draws), -1, span).mean(axis=2)
        ]
        end_value = day.end_value
        if end_value is not None:
            levels_mwh = end_value.levels_mwh(store)
            end_value = EndValue(concave_envelope(end_value.at_rest(store, levels_mwh), levels_mwh)[None], levels_mwh)
        # At a smaller loss it would pay to plan on imbalance, which the plant never makes on purpose.
        return Bidding(windows, limits, max(3 * error, 1.0), end_value)


def mean_profit(day: DispatchWindow, curves: BidCurves, draws: list[Prices]) -> float:
    """Return what curves earn in settlement with no intraday auction, and what the level they leave is worth."""
    total, budget_mwh = 0.0, day.budget.drawn_mwh if day.budget else np.inf
    for prices in draws:
        position_mw = curves.clear(prices)
        trades = (day.store, day.market, day.state, position_mw, 0 * position_mw, prices)
        rows = settle(*trades, conditions=day.conditions, budget_mwh=budget_mwh, plan={})
        rows |= ageing_rows(day.store, day.state, rows["level_mwh"])
        total += sum(flow.sum() for flow in cash_flows(rows).values())
        total -= day.drawn_price * drawn_mwh(day.store, rows["power_mw"], prices.step_hours).sum()
        if day.end_value is not None:
            total += day.end_value.at_rest(day.store, rows["level_mwh"][-1])
    return float(total / len(draws))
