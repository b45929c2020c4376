"""The positions in the day-ahead and intraday auctions. Finnah (9), (11), (19)."""

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from stowatt.models.algebra import Block, Expression, Relation, mutable
from stowatt.models.auctions.window import DispatchWindow, Shape


def add_trading(m: Block, shape: Shape) -> Expression:
    """Declare the positions that add up to the plant's `traded_power`, and return their cost."""
    product_of = np.repeat(range(len(shape.products)), shape.products).tolist()
    first_step = np.cumsum((0, *shape.products)).tolist()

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
    for t in shape.closed_steps:
        m.intraday[t].fix(0)

    @m.Constraint(m.steps)
    def trades_delivered(m: Block, t: int) -> Relation:
        """The plant delivers the sum of both auctions' positions. Finnah (11)."""
        return m.day_ahead[product_of[t]] + m.intraday[t] == m.traded_power[t]

    if shape.intraday == "balanced":

        @m.Constraint(m.products)
        def intraday_balanced(m: Block, h: int) -> Relation:
            """Intraday trades only shape a product's energy, so the spread earns nothing. After Finnah (40)."""
            return sum(m.intraday[t] for t in range(first_step[h], first_step[h + 1])) == 0

    return shape.step_hours * sum(
        m.day_ahead_price[t] * m.day_ahead[product_of[t]] + m.intraday_price[t] * m.intraday[t] for t in m.steps
    )


def trading_params(window: DispatchWindow) -> dict[str, ArrayLike]:
    lowest_mw, highest_mw = window.position_range_mw()
    prices: dict[str, ArrayLike] = {
        "day_ahead_price": window.prices.day_ahead,
        "intraday_price": window.prices.intraday,
    }
    return prices | {"day_ahead_min": lowest_mw, "day_ahead_max": highest_mw}
