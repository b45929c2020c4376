"""The two-stage stochastic program of Finnah, Appendix B: one day-ahead position, then a day for each scenario."""

from collections.abc import Sequence

import pyomo.environ as pyo

from stowatt.models.algebra import Block, Expression, Relation
from stowatt.models.auctions.dispatch import Dispatch
from stowatt.models.auctions.scenarios import scenario_model
from stowatt.models.auctions.window import DispatchWindow


def two_stage(dispatch: Dispatch, windows: Sequence[DispatchWindow]) -> Block:
    """Return the model of a day. Each window has drawn day-ahead prices, and the intraday prices then expected.

    Finnah's (B.2) to (B.12) are the `dispatch` model of each scenario.
    """
    m = scenario_model("two-stage", dispatch, windows)
    m.position = pyo.Var(m.products, doc="bought day-ahead, MW")

    @m.Constraint(m.scenarios, m.products)
    def one_position(m: Block, s: int, h: int) -> Relation:
        """The position is taken before any price is known, so it is the same in every scenario. Finnah (B.3)."""
        return m.scenario[s].day_ahead[h] == m.position[h]

    @m.Objective(sense=pyo.maximize)
    def expected_profit(m: Block) -> Expression:
        """The mean of the scenarios' profits. Finnah (B.1)."""
        return sum(m.scenario[s].profit.expr for s in m.scenarios) / len(m.scenarios)

    return m
