"""The `dispatch` MILP of a battery, over any number of days at known or expected prices."""

import pyomo.environ as pyo
from numpy.typing import ArrayLike

from stowatt.models.algebra import Block, Expression
from stowatt.models.auctions.cycles import add_cycles
from stowatt.models.auctions.dispatch import finished, new_dispatch, shared_params
from stowatt.models.auctions.ending import add_ending
from stowatt.models.auctions.trading import add_trading
from stowatt.models.auctions.window import DispatchWindow
from stowatt.models.battery.ageing import add_ageing, ageing_params
from stowatt.models.battery.aliases import add_released_names
from stowatt.models.battery.reserve_window import ReserveShape, ReserveWindow
from stowatt.models.battery.reserves import add_backing, add_reserves, reserve_params
from stowatt.models.battery.site import add_site, site_params
from stowatt.models.battery.store import add_own_connection, add_store, store_params


def dispatch(window: DispatchWindow) -> Block:
    """Return the model of a window, with its Params set."""
    shape, store = window.shape, window.store
    segments = len(store.ageing.cycle_life) if store.ageing else 0
    m = new_dispatch(shape, 7 + (4 if store.site else 0) + 2 * segments)
    reserve_pay = add_reserves(m, shape) if isinstance(shape, ReserveShape) else 0
    operating_cost = add_store(m, shape)
    connection_cost = add_site(m, shape, store.site) if store.site else add_own_connection(m, shape)
    ageing_cost = add_ageing(m, shape, store.ageing) if store.ageing else 0
    cycling_cost = add_cycles(m, shape)
    unbacked_cost = add_backing(m, shape) if isinstance(shape, ReserveShape) else 0
    end_value = add_ending(m, shape)
    trading_cost = add_trading(m, shape)

    @m.Objective(sense=pyo.maximize)
    def profit(m: Block) -> Expression:
        """Sales less purchases, fees and wear, and the value of what is left. After Finnah (19), (20)."""
        return (
            end_value
            + reserve_pay
            - trading_cost
            - operating_cost
            - connection_cost
            - ageing_cost
            - cycling_cost
            - unbacked_cost
        )

    add_released_names(m)
    return finished(m, window, dispatch_params(window))


def dispatch_params(window: DispatchWindow) -> dict[str, ArrayLike]:
    """Return the values of the model's mutable Params, by name."""
    params = shared_params(window) | store_params(window) | site_params(window) | ageing_params(window)
    return params | reserve_params(window) if isinstance(window, ReserveWindow) else params
