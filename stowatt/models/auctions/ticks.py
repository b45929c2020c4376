"""Whole volume ticks in a solved `dispatch` model, so that rounding keeps a user's own rows too."""

import math

import pyomo.environ as pyo

from stowatt.models.algebra import Block, Relation

FURTHER_TICKS = 1


def add_ticks(m: Block, tick_mw: float, products: int, steps: int) -> None:
    """Let the trades of the first products and steps take only the whole ticks around the values that they hold."""
    trades = [m.day_ahead[h] for h in range(products)] + [m.intraday[t] for t in range(steps)]
    trades = [trade for trade in trades if not trade.fixed]

    def around(m: Block, j: int) -> tuple[int, int]:
        ticks = trades[j].value / tick_mw
        further = FURTHER_TICKS * (abs(ticks) > 1e-6)
        return math.floor(ticks + 1e-6) - further, math.ceil(ticks - 1e-6) + further

    m.ticks = pyo.Var(range(len(trades)), within=pyo.Integers, bounds=around, doc="whole ticks of a trade")

    @m.Constraint(range(len(trades)))
    def whole_ticks(m: Block, j: int) -> Relation:
        """A trade is a whole number of ticks."""
        return trades[j] == tick_mw * m.ticks[j]
