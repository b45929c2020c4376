"""The market as the store meets it: it clears bids, and checks what a bidder claims that they clear to."""

from collections.abc import Callable
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from stowatt.data.arrays import Floats
from stowatt.errors import NoSolutionError
from stowatt.models.algebra import Block
from stowatt.models.price_maker import reclearing
from stowatt.models.price_maker.bilevel import as_clearing
from stowatt.models.price_maker.clearing import hour_params
from stowatt.plants.price_maker.auction import Auction, Bids, Clearing, Hour
from stowatt.plants.price_maker.parameters import MODES, Plant
from stowatt.plants.price_maker.prices import capacity_prices, level_duals
from stowatt.solvers.session import Session
from stowatt.solvers.solver import Solver

TIE = 1e-5
"""Prices or MW that differ by less are equal."""
COST_TOLERANCE, RELATIVE_COST_TOLERANCE = 0.05, 1e-6


class Exchange:
    """Serves one plant and market. It has a solver of its own, so that no user's limit cuts a clearing short."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._solver = Solver("highs")
        # A day's replays and their shaded bids repeat the same bids in many hours.
        self._adverse: WeakKeyDictionary[Hour, dict[bytes, Floats]] = WeakKeyDictionary()

    def clear(self, auction: Auction, bids: Bids) -> Clearing:
        """Return, of all the awards and prices that clear the market, those with the least profit for the store."""
        results = []
        for t, hour in enumerate(auction.hours):
            known, key = self._adverse.setdefault(hour, {}), bids.price[t].tobytes() + bids.quantity_mw[t].tobytes()
            if key not in known:
                known[key] = self._cleared("adverse", hour, bids, t)
            results.append(known[key])
        return self._as_clearing(auction, results)

    def clear_as_planned(self, auction: Auction, bids: Bids, forecast: Auction, plan: Clearing) -> Clearing:
        """Clear the real market, with ties falling as near as they can to what the bids would get in the forecast."""
        results = []
        for t, (hour, expected) in enumerate(zip(auction.hours, forecast.hours, strict=True)):
            awards = np.append(plan.energy_mw[t], plan.slice_mw[t])
            if (hour.demand_mw, hour.wind_mw) == (expected.demand_mw, expected.wind_mw):
                results.append(np.concatenate([awards, plan.energy_price[[t]], plan.slice_price[t].ravel()]))
            else:
                results.append(self._cleared("planned", hour, bids, t, planned_award=awards))
        return self._as_clearing(auction, results)

    def _cleared(self, goal: reclearing.Goal, hour: Hour, bids: Bids, t: int, **params: ArrayLike) -> Floats:
        """Find one optimum of an hour's market, then the best of all its optima for a goal."""
        build = partial(reclearing.with_duals, plant=self._plant)
        optimal = self._session("optimal", partial(build, goal="optimal"), hour, bids, t)
        _solved(optimal, side_limit=np.inf)
        sides = optimal.values(optimal.model.side).reshape(2, -1)
        chosen = self._session(goal, partial(build, goal=goal), hour, bids, t)
        _solved(chosen, side_limit=np.where(sides[::-1] > TIE, np.maximum(sides, 0), np.inf), **params)
        return chosen.values(chosen.model.result)

    def _as_clearing(self, auction: Auction, results: list[Floats]) -> Clearing:
        self._solver.end_window()
        sizes = [len(MODES), len(MODES) * auction.hours[0].slope.size, 1]
        return as_clearing(*np.split(np.array(results), np.cumsum(sizes), axis=1))

    def check(self, auction: Auction, bids: Bids, claim: Clearing) -> None:
        """Refuse a claim unless its awards and its prices are both optimal in the market's own LP."""
        capacity_price = capacity_prices(auction, bids, claim)
        by_level = level_duals(claim, capacity_price).reshape(len(auction.hours), -1)
        duals = np.column_stack([claim.energy_price, capacity_price, by_level])
        for t, hour in enumerate(auction.hours):
            cost = _solved(self._session("cost", reclearing.least_cost, hour, bids, t))
            priced = self._session("prices", reclearing.at_claimed_prices, hour, bids, t)
            gaps = {"prices": cost - _solved(priced, claimed_dual=duals[t])}
            held = self._session("awards", reclearing.at_claimed_awards, hour, bids, t)
            try:
                gaps["awards"] = (
                    _solved(held, claimed_energy=claim.energy_mw[t], claimed_reserve=claim.slice_mw[t]) - cost
                )
            except NoSolutionError:
                gaps["awards"] = np.inf
            for part, gap in gaps.items():
                if gap > COST_TOLERANCE + RELATIVE_COST_TOLERANCE * abs(cost):
                    raise NoSolutionError(
                        f"the solution fails the re-clearing check at {auction.times[t]}: at its bids, its {part} miss "
                        f"the market's optimum by {gap:,.2f}. Try another --model or --solver."
                    )
        self._solver.end_window()

    def _session(self, name: str, build: Callable[[Hour], Block], hour: Hour, bids: Bids, t: int) -> Session:
        session = self._solver.reuse((name, hour.levels), partial(build, hour))
        m = session.model
        for param, values in hour_params(hour).items():
            session.set(m.market.component(param), values)
        session.set(m.bid_price, bids.price[t])
        session.set(m.bid_quantity, bids.quantity_mw[t])
        return session


def _solved(session: Session, **params: ArrayLike) -> float:
    for name, values in params.items():
        session.set(session.model.component(name), values)
    return session.solve().objective
