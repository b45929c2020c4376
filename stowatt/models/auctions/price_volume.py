"""The price-volume bids of Finnah, Appendix A: a curve for each day-ahead product, then a day for each scenario."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from stowatt.data.arrays import Floats
from stowatt.models.algebra import Block, Expression, Relation
from stowatt.models.auctions.dispatch import Dispatch
from stowatt.models.auctions.scenarios import scenario_model
from stowatt.models.auctions.window import DispatchWindow
from stowatt.plants.auctions.bids import bands
from stowatt.plants.auctions.end_value import EndValue
from stowatt.plants.auctions.store import Store


@dataclass(frozen=True, eq=False)
class Bidding:
    """One instance of the model."""

    windows: list[DispatchWindow]
    """A day for each scenario, with no ramps and with the day-ahead prices in the intraday prices' place."""
    limits: Floats
    """The limit prices that orders may have, by product."""
    least_loss_per_mwh: float
    """What a MWh that is not delivered loses at least, whatever the balancing prices."""
    end_value: EndValue | None = None
    """A concave value of the last level."""


def price_volume(dispatch: Dispatch, bidding: Bidding) -> Block:
    """Return the model of a day. Finnah's (A.9) to (A.15) are the `dispatch` model of each scenario.

    No intraday auction is open, so that model's intraday trade is the imbalance here.
    """
    windows, market, store = bidding.windows, bidding.windows[0].market, bidding.windows[0].store
    band = [bands(bidding.limits, window.prices).tolist() for window in windows]

    m = scenario_model("price-volume", dispatch, windows)
    lowest_mw, highest_mw = (mw.tolist() for mw in windows[0].position_range_mw())
    m.bands = pyo.Set(initialize=range(bidding.limits.shape[1] + 1))
    m.position = pyo.Var(
        m.products,
        m.bands,
        bounds=lambda m, h, b: (lowest_mw[h], highest_mw[h]),
        doc="bought if the price lies in a band, MW",
    )
    m.surplus = pyo.Var(m.scenarios, m.steps, within=pyo.NonNegativeReals, doc="bought and not stored, MW")
    m.shortfall = pyo.Var(m.scenarios, m.steps, within=pyo.NonNegativeReals, doc="sold and not delivered, MW")

    @m.Constraint(m.products, m.bands)
    def curve_falls(m: Block, h: int, b: int) -> Relation:
        """A higher price drops orders to buy and adds orders to sell. Finnah (A.13)."""
        return m.position[h, b] <= m.position[h, b - 1] if b else pyo.Constraint.Skip

    @m.Constraint(m.scenarios, m.products)
    def curve_clears(m: Block, s: int, h: int) -> Relation:
        """A scenario's position is the curve's at that scenario's price. Finnah (A.5), (A.6)."""
        return m.scenario[s].day_ahead[h] == m.position[h, band[s][h]]

    @m.Constraint(m.scenarios, m.steps)
    def imbalance_split(m: Block, s: int, t: int) -> Relation:
        """What the plant does not follow is a surplus or a shortfall. Finnah (A.7), (A.8)."""
        return m.scenario[s].intraday[t] == m.shortfall[s, t] - m.surplus[s, t]

    def imbalance_loss(s: int, t: int) -> Expression:
        price, least = float(windows[s].prices.day_ahead[t]), bidding.least_loss_per_mwh
        surplus_loss, shortfall_loss = price - market.surplus_price.at(price), market.shortfall_price.at(price) - price
        per_hour = max(surplus_loss, least) * m.surplus[s, t] + max(shortfall_loss, least) * m.shortfall[s, t]
        return windows[s].prices.step_hours * per_hour

    left = _add_value_left(m, bidding.end_value, store) if bidding.end_value else 0

    @m.Objective(sense=pyo.maximize)
    def expected_profit(m: Block) -> Expression:
        """The mean of the scenarios' profits, less what imbalance loses against the market. Finnah (A.4)."""
        profits = (m.scenario[s].profit.expr - sum(imbalance_loss(s, t) for t in m.steps) for s in m.scenarios)
        return (sum(profits) + left) / len(m.scenarios)

    return m


def _add_value_left(m: Block, end_value: EndValue, store: Store) -> Expression:
    levels_mwh, values = end_value.levels_mwh(store), end_value.table[0]
    slopes = np.diff(values) / np.diff(levels_mwh)
    m.segments = pyo.Set(initialize=range(len(slopes)))
    m.value_left = pyo.Var(m.scenarios, doc="value of the last level")

    @m.Constraint(m.scenarios, m.segments)
    def value_below_segments(m: Block, s: int, k: int) -> Relation:
        """A concave value lies below the line through each of its segments. The paper's day ends with no value."""
        above_mwh = m.scenario[s].level[m.steps.last()] - float(levels_mwh[k])
        return m.value_left[s] <= float(values[k]) + float(slopes[k]) * above_mwh

    return pyo.quicksum(m.value_left.values())
