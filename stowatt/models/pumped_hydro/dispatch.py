"""The `dispatch` MILP, Finnah (9)-(24), over any number of days at known or expected prices."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from stowatt.data.arrays import Floats
from stowatt.data.products import product_means
from stowatt.data.steps import Steps, with_steps
from stowatt.models.algebra import Block, Expression, Relation, mutable, new_model, with_params
from stowatt.models.auctions.ending import add_end_value, add_final_level
from stowatt.models.pumped_hydro.operation import add_operation, add_ramps, operating_profit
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
    inverted_steps: tuple[int, ...]
    has_final_level: bool
    end_value_levels: int
    end_value_is_concave: bool


@dataclass(frozen=True, eq=False)
class DispatchWindow:
    """One instance of the model."""

    store: Store
    market: Market
    state: State
    prices: Prices
    intraday: Intraday = "open"
    day_ahead_mw: Floats | None = None
    """The position by step, once the day-ahead auction has cleared. Later steps than these are still open."""
    final_level_mwh: float | None = None
    end_value: EndValue | None = None

    @cached_property
    def shape(self) -> Shape:
        prices, market, end_value = self.prices, self.market, self.end_value
        inverted = market.surplus_price.at(prices.intraday) > market.shortfall_price.at(prices.intraday)
        return Shape(
            self.store,
            market,
            prices.step_hours,
            prices.period.steps_per_day(prices.step),
            prices.products,
            self.intraday,
            tuple(np.flatnonzero(inverted).tolist()) if self.store.ramp_hours else (),
            self.final_level_mwh is not None,
            end_value.levels if end_value else 0,
            end_value is not None and end_value.is_concave_in_level_alone,
        )

    def params(self) -> dict[str, ArrayLike]:
        """Return the values of the model's mutable Params, by name."""
        products, power_mw = self.prices.products, self.state.power_mw
        lowest_mw, highest_mw = (np.full(sum(products), mw, float) for mw in self.market.day_ahead_range_mw(self.store))
        if self.day_ahead_mw is not None:
            lowest_mw[: len(self.day_ahead_mw)] = highest_mw[: len(self.day_ahead_mw)] = self.day_ahead_mw
        values: dict[str, ArrayLike] = {
            "initial_level": self.state.level_mwh,
            "initial_power": [max(power_mw, 0), max(-power_mw, 0)],
            "initially_running": [power_mw > 0, power_mw < 0],
            "day_ahead_price": self.prices.day_ahead,
            "intraday_price": self.prices.intraday,
            "day_ahead_min": product_means(lowest_mw, products),
            "day_ahead_max": product_means(highest_mw, products),
        }
        if self.final_level_mwh is not None:
            values["final_level"] = self.final_level_mwh
        if self.end_value is not None:
            values["point_value"] = self.end_value.table
        return values


def dispatch(window: DispatchWindow) -> Block:
    """Return the model of a window, with its Params set."""
    m = with_steps(_declare(window.shape), Steps.of(window.prices.period, window.prices.step))
    return with_params(m, window.params())


def _declare(shape: Shape) -> Block:
    store, hours = shape.store, shape.step_hours
    product_of = np.repeat(range(len(shape.products)), shape.products).tolist()
    first_step = np.cumsum((0, *shape.products)).tolist()

    m = new_model("dispatch", (7 if store.is_continuous else 13) * len(product_of))
    add_operation(m, store, hours, shape.day_steps)
    if store.ramp_hours:
        add_ramps(m, store, shape.inverted_steps)
    if shape.has_final_level:
        add_final_level(m)
    end_value = (
        add_end_value(m, store, shape.end_value_levels, shape.end_value_is_concave) if shape.end_value_levels else 0
    )

    m.products = pyo.Set(initialize=range(len(shape.products)))
    m.day_ahead_price = mutable(m.steps, doc="day-ahead price per MWh")
    m.intraday_price = mutable(m.steps, doc="intraday price per MWh")
    m.day_ahead_min = mutable(m.products, doc="lowest day-ahead position, MW. Finnah (9)")
    m.day_ahead_max = mutable(m.products, doc="highest day-ahead position, MW. Finnah (9)")

    m.day_ahead = pyo.Var(
        m.products, bounds=lambda m, h: (m.day_ahead_min[h], m.day_ahead_max[h]), doc="bought day-ahead, MW"
    )
    m.intraday = pyo.Var(m.steps, doc="bought intraday, MW")
    if shape.intraday == "closed":
        m.intraday.fix(0)

    @m.Constraint(m.steps)
    def trades_delivered(m: Block, t: int) -> Relation:
        """The plant delivers the sum of both auctions' positions. Finnah (11)."""
        return m.day_ahead[product_of[t]] + m.intraday[t] == m.power["pump", t] - m.power["turbine", t]

    if shape.intraday == "balanced":

        @m.Constraint(m.products)
        def intraday_balanced(m: Block, h: int) -> Relation:
            """Intraday trades only shape a product's energy, so the spread earns nothing. After Finnah (40)."""
            return sum(m.intraday[t] for t in range(first_step[h], first_step[h + 1])) == 0

    def step_profit(t: int) -> Expression:
        bought = m.day_ahead_price[t] * m.day_ahead[product_of[t]] + m.intraday_price[t] * m.intraday[t]
        return operating_profit(m, store, shape.market, hours, t, m.intraday_price[t]) - hours * bought

    @m.Objective(sense=pyo.maximize)
    def profit(m: Block) -> Expression:
        """Sales less purchases, the plant's own costs, and the value of what is left. Finnah (19), (20)."""
        return sum(step_profit(t) for t in m.steps) + end_value

    return m
