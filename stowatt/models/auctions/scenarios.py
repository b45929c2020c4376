"""What the models with price scenarios share: a `dispatch` model for each scenario."""

from collections.abc import Sequence

import pyomo.environ as pyo

from stowatt.data.steps import Steps, with_steps
from stowatt.models.algebra import Block, new_model
from stowatt.models.auctions.dispatch import Dispatch
from stowatt.models.auctions.window import DispatchWindow


def scenario_model(name: str, dispatch: Dispatch, windows: Sequence[DispatchWindow]) -> Block:
    """Return a model whose block `scenario[s]` is the `dispatch` model of a window, with its objective set aside."""
    m = new_model(name, 15 * len(windows) * len(windows[0].prices.intraday))
    m.scenarios = pyo.Set(initialize=range(len(windows)))
    m.products = pyo.Set(initialize=range(len(windows[0].prices.products)))
    m.steps = pyo.Set(initialize=range(len(windows[0].prices.day_ahead)))
    m.scenario = pyo.Block(m.scenarios)
    for block, window in zip(m.scenario.values(), windows, strict=True):
        block.transfer_attributes_from(dispatch(window))
        block.profit.deactivate()
    return with_steps(m, Steps.of(windows[0].prices.period, windows[0].prices.step))
