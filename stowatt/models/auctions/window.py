"""One instance of a store's `dispatch` model: its days, prices, limits and state."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from stowatt.data.arrays import Floats
from stowatt.data.products import product_means, product_starts
from stowatt.plants.auctions.conditions import Conditions
from stowatt.plants.auctions.end_value import EndValue
from stowatt.plants.auctions.market import Market
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.store import State, Store

Intraday = Literal["open", "closed", "balanced"]
"""Intraday trades are free, are not made, or cancel out within each day-ahead product."""


@dataclass(frozen=True)
class Shape:
    """All that determines the model apart from its mutable Params. Windows of one shape share a model."""

    store: Store
    market: Market
    step_hours: float
    day_steps: tuple[int, ...]
    products: tuple[int, ...]
    intraday: Intraday
    decided_steps: int
    bounds_are_soft: bool
    has_final_level: bool
    end_value_levels: int
    end_value_is_concave: bool
    inverted_steps: tuple[int, ...]
    """With ramps, the steps in which a surplus earns more than a shortfall costs."""
    rebate_steps: tuple[int, ...]
    """On a site, the steps in which the grid fee is negative."""
    month_steps: tuple[int, ...]
    """With a peak price, the number of steps in each calendar month."""
    has_imbalance: bool
    """Whether a site's flows vary within a day-ahead product, with no intraday auction to trade the difference."""
    closed_steps: tuple[int, ...]
    """Where intraday trades are made, the steps whose auction did not take place."""

    @property
    def held_steps(self) -> list[int]:
        """The steps that must keep the power of the step before, since both lie in one day-ahead product."""
        if self.intraday != "closed" or self.store.site:
            return []
        return sorted(set(range(sum(self.products))) - set(product_starts(self.products).tolist()))


@dataclass(frozen=True)
class CycleBudget:
    """The most energy that a window may draw from the store, and the most for that and its last level together."""

    drawn_mwh: float
    drawn_and_left_mwh: float


@dataclass(frozen=True, eq=False)
class DispatchWindow:
    has_further_markets: ClassVar[bool] = False
    """Whether the plant sells more than energy, which no recursion knows of."""

    store: Store
    market: Market
    state: State
    prices: Prices
    intraday: Intraday = "open"
    day_ahead_mw: Floats | None = None
    """The position by step, once the day-ahead auction has cleared. Later steps than these are still open."""
    final_level_mwh: float | None = None
    end_value: EndValue | None = None
    given_conditions: Conditions | None = None
    bounds_are_soft: bool = False
    """Whether the level may miss a bound at a high price, as it must where a forecast of flows was wrong."""
    decided_steps: int | None = None
    """The steps that are carried out. Later ones only value the state, so their binaries are relaxed."""
    budget: CycleBudget | None = None
    drawn_price: float = 0.0
    """A price on each MWh drawn from the store. It steers the plan, and is never settled."""
    peak_prices: tuple[float, ...] = ()
    """For each month, the part of a site's peak price that the window's days have to earn."""

    @cached_property
    def conditions(self) -> Conditions:
        return self.given_conditions or Conditions.plain(self.store, self.market, len(self.prices.day_ahead))

    @cached_property
    def shape(self) -> Shape:
        store, prices, market, end_value, real = self.store, self.prices, self.market, self.end_value, self.conditions
        inverted = market.surplus_price.at(prices.intraday) > market.shortfall_price.at(prices.intraday)
        flows_vary = any(np.abs(mw - prices.by_product(mw)).max() > 1e-9 for mw in (real.load_mw, real.generation_mw))
        return Shape(
            store,
            market,
            prices.step_hours,
            prices.period.steps_per_day(prices.step),
            prices.products,
            self.intraday,
            self.decided_steps or len(prices.day_ahead),
            self.bounds_are_soft,
            self.final_level_mwh is not None,
            end_value.levels if end_value else 0,
            end_value is not None and end_value.is_concave_in_level_alone,
            tuple(np.flatnonzero(inverted).tolist()) if store.ramp_hours else (),
            tuple(np.flatnonzero(real.grid_fee_per_mwh < 0).tolist()) if store.site else (),
            prices.month_steps() if self.peak_prices else (),
            (self.intraday == "closed" or bool(prices.closed_steps)) and flows_vary,
            () if self.intraday == "closed" else tuple(prices.closed_steps),
        )

    def position_range_mw(self) -> tuple[Floats, Floats]:
        """Return the least and the most to buy in each day-ahead product. Once it has cleared, both are equal."""
        store, real, products = self.store, self.conditions, self.prices.products
        lowest_mw, highest_mw = real.position_range_mw(store, self.market, products)
        lowest_mw[np.isinf(lowest_mw)] = -store.discharge.usable_mw - real.generation_mw.max()
        highest_mw[np.isinf(highest_mw)] = store.charge.usable_mw + real.load_mw.max()
        if self.day_ahead_mw is not None:
            cleared = int(np.searchsorted(np.cumsum(products), len(self.day_ahead_mw), "right"))
            lowest_mw[:cleared] = highest_mw[:cleared] = product_means(self.day_ahead_mw, products[:cleared])
        return lowest_mw, highest_mw
