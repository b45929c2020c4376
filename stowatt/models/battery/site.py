"""A site: generation and load share the battery's connection, and the meter is what is traded."""

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from stowatt.models.algebra import Block, Expression, Relation, mutable
from stowatt.models.auctions.window import DispatchWindow, Shape
from stowatt.plants.auctions.site import Site

LEAST_IMBALANCE_LOSS = 1e-4
"""What a MWh of imbalance loses at least against the day-ahead price, so that none is made on purpose."""


def add_site(m: Block, shape: Shape, site: Site) -> Expression:
    """Declare the meter, and return what the connection costs."""
    m.generation = mutable(m.steps, doc="power that the site can generate, MW")
    m.site_load = mutable(m.steps, doc="power that the site uses, MW")
    m.beyond_connection = mutable(m.steps, doc="load that generation and the connection cannot serve, MW")
    m.most_export = mutable(doc="most power that the meter can give, MW")
    m.most_import = mutable(doc="most power that the meter can take, MW")

    m.grid = pyo.Var(m.steps, bounds=(-m.most_export, m.most_import), doc="power taken from the grid, MW")
    m.imported = pyo.Var(m.steps, within=pyo.NonNegativeReals, doc="the positive part of that power, MW")
    m.curtailed = pyo.Var(m.steps, bounds=lambda m, t: (0, m.generation[t]), doc="generation that is let go, MW")
    m.unserved = pyo.Var(m.steps, bounds=lambda m, t: (0, m.beyond_connection[t]), doc="load that is not served, MW")

    imbalance_cost = _add_imbalance(m, shape) if shape.has_imbalance else 0

    @m.Constraint(m.steps)
    def meter_balance(m: Block, t: int) -> Relation:
        """The meter carries what the load, the generator and the battery leave."""
        served, generated = m.site_load[t] - m.unserved[t], m.generation[t] - m.curtailed[t]
        return m.grid[t] == served - generated + m.charge[t] - m.discharge[t]

    @m.Constraint(m.steps)
    def import_counted(m: Block, t: int) -> Relation:
        """Fees fall on power from the grid, so charging from the site's own generation bears none."""
        return m.imported[t] >= m.grid[t]

    @m.Expression(m.steps)
    def traded_power(m: Block, t: int) -> Expression:
        """The meter is traded, but for what varies within a product that no later auction can trade. In MW."""
        return m.grid[t] + m.surplus[t] - m.shortfall[t] if shape.has_imbalance else m.grid[t]

    cost = shape.step_hours * sum(
        m.grid_fee[t] * m.imported[t] + site.lost_load_price_per_mwh * m.unserved[t] for t in m.steps
    )
    if shape.rebate_steps:
        _add_rebates(m, shape)
    return cost + imbalance_cost + (_add_peaks(m, shape) if shape.month_steps else 0)


def _add_imbalance(m: Block, shape: Shape) -> Expression:
    m.surplus_price = mutable(m.steps, doc="what a surplus earns per MWh, at most the day-ahead price")
    m.shortfall_price = mutable(m.steps, doc="what a shortfall costs per MWh, at least the day-ahead price")
    m.surplus = pyo.Var(m.steps, within=pyo.NonNegativeReals, doc="bought and not taken, MW")
    m.shortfall = pyo.Var(m.steps, within=pyo.NonNegativeReals, doc="taken and not bought, MW")
    for t in set(m.steps).difference(shape.closed_steps) if shape.closed_steps else ():
        m.surplus[t].fix(0)
        m.shortfall[t].fix(0)
    return shape.step_hours * sum(
        m.shortfall_price[t] * m.shortfall[t] - m.surplus_price[t] * m.surplus[t] for t in m.steps
    )


def _add_rebates(m: Block, shape: Shape) -> None:
    m.rebate_steps = pyo.Set(initialize=shape.rebate_steps)
    m.importing = pyo.Var(
        m.rebate_steps, within=pyo.Binary, doc="1 if the meter takes power, where the fee is negative"
    )

    @m.Constraint(m.rebate_steps)
    def import_switched(m: Block, t: int) -> Relation:
        """A negative fee is earned only while the meter takes power."""
        return m.imported[t] <= m.most_import * m.importing[t]

    @m.Constraint(m.rebate_steps)
    def import_is_metered(m: Block, t: int) -> Relation:
        """A negative fee is earned on no more than the meter takes."""
        return m.imported[t] <= m.grid[t] + m.most_export * (1 - m.importing[t])


def _add_peaks(m: Block, shape: Shape) -> Expression:
    month_of = np.repeat(range(len(shape.month_steps)), shape.month_steps).tolist()
    m.months = pyo.Set(initialize=range(len(shape.month_steps)))
    m.peak_so_far = mutable(m.months, doc="highest import of the month before the window, MW")
    m.peak_price = mutable(m.months, doc="money per MW of peak; a rolling window bears its days' share of it")
    m.peak = pyo.Var(m.months, bounds=lambda m, k: (m.peak_so_far[k], None), doc="highest import of the month, MW")

    @m.Constraint(m.steps)
    def peak_counted(m: Block, t: int) -> Relation:
        """No import exceeds its month's peak."""
        return m.grid[t] <= m.peak[month_of[t]]

    return sum(m.peak_price[k] * (m.peak[k] - m.peak_so_far[k]) for k in m.months)


def site_params(window: DispatchWindow) -> dict[str, ArrayLike]:
    store, real, prices, market = window.store, window.conditions, window.prices, window.market
    if store.site is None:
        return {}
    values: dict[str, ArrayLike] = {
        "generation": real.generation_mw,
        "site_load": real.load_mw,
        "beyond_connection": np.maximum(real.load_mw - real.generation_mw - store.site.import_limit_mw, 0),
        "most_export": min(store.site.export_limit_mw, store.discharge.usable_mw + real.generation_mw.max()),
        "most_import": min(store.site.import_limit_mw, store.charge.usable_mw + real.load_mw.max()),
    }
    if window.shape.has_imbalance:
        price = prices.by_product(prices.day_ahead)
        values["surplus_price"] = np.minimum(market.surplus_price.at(prices.intraday), price - LEAST_IMBALANCE_LOSS)
        values["shortfall_price"] = np.maximum(market.shortfall_price.at(prices.intraday), price + LEAST_IMBALANCE_LOSS)
    if window.peak_prices:
        later_months = [0.0] * (len(window.peak_prices) - 1)
        values |= {"peak_price": window.peak_prices, "peak_so_far": [window.state.peak_mw, *later_months]}
    return values
