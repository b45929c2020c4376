"""The battery itself: it charges or discharges, and its level follows."""

import pyomo.environ as pyo
from numpy.typing import ArrayLike

from stowatt.models.algebra import Block, Expression, Relation, mutable
from stowatt.models.auctions.dispatch import on_or_off
from stowatt.models.auctions.level import add_level, level_before, stored_inflow
from stowatt.models.auctions.window import DispatchWindow, Shape
from stowatt.models.battery.reserve_window import ReserveShape


def add_store(m: Block, shape: Shape) -> Expression:
    """Declare how the battery can run, and return what that costs."""
    store, step_hours = shape.store, shape.step_hours
    kept = store.kept(step_hours)

    m.available_charge = mutable(m.steps, doc="most charging power in the step, MW")
    m.available_discharge = mutable(m.steps, doc="most discharging power in the step, MW")

    m.charge = pyo.Var(m.steps, bounds=lambda m, t: (0, m.available_charge[t]), doc="power taken, MW")
    m.discharge = pyo.Var(m.steps, bounds=lambda m, t: (0, m.available_discharge[t]), doc="power given, MW")
    m.charging = pyo.Var(m.steps, within=lambda m, t: on_or_off(shape, t), doc="1 if the battery may charge")
    m.discharging = pyo.Var(m.steps, within=lambda m, t: on_or_off(shape, t), doc="1 if the battery may discharge")
    missed_level_cost = add_level(m, shape)

    @m.Expression(m.steps)
    def drawn(m: Block, t: int) -> Expression:
        """The energy that discharging takes out of the store, in MWh."""
        return step_hours / store.discharge.efficiency * _given(m, shape, t)

    @m.Constraint(m.steps)
    def charge_switched(m: Block, t: int) -> Relation:
        """The battery takes power only while it is charging. Finnah (12)."""
        return m.charge[t] <= store.charge.usable_mw * m.charging[t]

    @m.Constraint(m.steps)
    def discharge_switched(m: Block, t: int) -> Relation:
        """The battery gives power only while it is discharging. Finnah (12)."""
        return m.discharge[t] <= store.discharge.usable_mw * m.discharging[t]

    @m.Constraint(m.steps)
    def one_direction(m: Block, t: int) -> Relation:
        """The battery never charges and discharges in one step. Finnah (13)."""
        return m.charging[t] + m.discharging[t] <= 1

    @m.Constraint(m.steps)
    def level_balance(m: Block, t: int) -> Relation:
        """The level follows the energy charged and discharged, less losses and self-discharge. Finnah (15)."""
        stored = step_hours * (
            store.charge.efficiency * _taken(m, shape, t) - _given(m, shape, t) / store.discharge.efficiency
        )
        return m.level[t] == kept * level_before(m, t) + stored + stored_inflow(m, shape, t)

    if shape.held_steps:
        _add_product_cuts(m, shape)
    return missed_level_cost + store.cycle_cost_per_mwh * step_hours * sum(_given(m, shape, t) for t in m.steps)


def _taken(m: Block, shape: Shape, t: int) -> Expression:
    return m.charge[t] + m.activated_down[t] if isinstance(shape, ReserveShape) else m.charge[t]


def _given(m: Block, shape: Shape, t: int) -> Expression:
    return m.discharge[t] + m.activated_up[t] if isinstance(shape, ReserveShape) else m.discharge[t]


def _add_product_cuts(m: Block, shape: Shape) -> None:
    """Add what every schedule meets anyway, so that the solver branches once for a product and not for each step."""
    m.held_steps = pyo.Set(initialize=shape.held_steps)

    @m.Constraint(m.held_steps)
    def cut_charge_held(m: Block, t: int) -> Relation:
        """With no intraday auction, the power is the same throughout a product. A cut, not in the paper."""
        return m.charge[t] == m.charge[t - 1]

    @m.Constraint(m.held_steps)
    def cut_charging_held(m: Block, t: int) -> Relation:
        """The battery may charge throughout a product, or not at all. A cut, not in the paper."""
        return m.charging[t] == m.charging[t - 1]

    @m.Constraint(m.held_steps)
    def cut_discharging_held(m: Block, t: int) -> Relation:
        """The battery may discharge throughout a product, or not at all. A cut, not in the paper."""
        return m.discharging[t] == m.discharging[t - 1]


def add_own_connection(m: Block, shape: Shape) -> Expression:
    """Connect the battery to the grid by itself, and return the fees."""

    @m.Expression(m.steps)
    def traded_power(m: Block, t: int) -> Expression:
        """The power taken from the grid, in MW."""
        return m.charge[t] - m.discharge[t]

    return shape.step_hours * sum(m.grid_fee[t] * m.charge[t] for t in m.steps)


def store_params(window: DispatchWindow) -> dict[str, ArrayLike]:
    discharge_mw, charge_mw = window.conditions.power_range_mw(window.store)
    return {"available_charge": charge_mw, "available_discharge": discharge_mw}
