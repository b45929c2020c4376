"""What the `dispatch` models of all stores have in common, and how the models with scenarios get at them."""

from collections.abc import Callable

import pyomo.environ as pyo
from numpy.typing import ArrayLike

from stowatt.data.steps import Steps, with_steps
from stowatt.models.algebra import Block, mutable, new_model, with_params
from stowatt.models.auctions.cycles import cycle_params
from stowatt.models.auctions.ending import ending_params
from stowatt.models.auctions.level import level_params
from stowatt.models.auctions.trading import trading_params
from stowatt.models.auctions.window import DispatchWindow, Shape
from stowatt.models.changes import note_as_built

Dispatch = Callable[[DispatchWindow], Block]
"""Builds a plant's `dispatch` model."""


def new_dispatch(shape: Shape, variables_per_step: int) -> Block:
    m = new_model("dispatch", variables_per_step * sum(shape.day_steps))
    m.steps = pyo.Set(initialize=range(sum(shape.day_steps)))
    m.grid_fee = mutable(m.steps, doc="fee per MWh from the grid")
    return m


def on_or_off(shape: Shape, t: int) -> pyo.Set:
    """Return the domain of a step's binaries. They are relaxed in the steps that only value the decided ones."""
    return pyo.Binary if t < shape.decided_steps else pyo.UnitInterval


def shared_params(window: DispatchWindow) -> dict[str, ArrayLike]:
    """Return the values of the mutable Params of the blocks in `auctions`, by name."""
    blocks = level_params(window) | cycle_params(window) | trading_params(window) | ending_params(window)
    return blocks | {"grid_fee": window.conditions.grid_fee_per_mwh}


def finished(m: Block, window: DispatchWindow, params: dict[str, ArrayLike]) -> Block:
    """Give a declared model its Params and the times of its steps."""
    return note_as_built(with_steps(with_params(m, params), Steps.of(window.prices.period, window.prices.step)))
