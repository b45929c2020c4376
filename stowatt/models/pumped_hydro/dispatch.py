"""The `dispatch` MILP of pumped hydro, Finnah (9)-(24), over any number of days at known or expected prices."""

import pyomo.environ as pyo
from numpy.typing import ArrayLike

from stowatt.models.algebra import Block, Expression
from stowatt.models.auctions.cycles import add_cycles
from stowatt.models.auctions.dispatch import finished, new_dispatch, shared_params
from stowatt.models.auctions.ending import add_ending
from stowatt.models.auctions.trading import add_trading
from stowatt.models.auctions.window import DispatchWindow
from stowatt.models.pumped_hydro.operation import add_operation, operation_params
from stowatt.models.pumped_hydro.ramps import add_ramps, balancing_income


def dispatch(window: DispatchWindow) -> Block:
    """Return the model of a window, with its Params set."""
    shape, store = window.shape, window.store
    m = new_dispatch(shape, 7 if store.is_continuous else 13)
    operating_cost = add_operation(m, shape)
    if store.ramp_hours:
        add_ramps(m, shape)
    cycling_cost = add_cycles(m, shape)
    end_value = add_ending(m, shape)
    trading_cost = add_trading(m, shape)
    balancing = balancing_income(m, shape) if store.ramp_hours else 0

    @m.Objective(sense=pyo.maximize)
    def profit(m: Block) -> Expression:
        """Sales less purchases, the plant's own costs, and the value of what is left. Finnah (19), (20)."""
        return balancing + end_value - trading_cost - operating_cost - cycling_cost

    return finished(m, window, dispatch_params(window))


def dispatch_params(window: DispatchWindow) -> dict[str, ArrayLike]:
    """Return the values of the model's mutable Params, by name."""
    return shared_params(window) | operation_params(window)
