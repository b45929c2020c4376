"""Ramps: a change of power takes time, and the energy that it misplaces is settled at balancing prices."""

import pyomo.environ as pyo

from stowatt.models.algebra import Block, Expression, Relation
from stowatt.models.auctions.window import Shape
from stowatt.models.pumped_hydro.operation import power_before, running_before
from stowatt.plants.auctions.store import Store


def add_ramps(m: Block, shape: Shape) -> None:
    """Split each change of power into up and down, which the grid operator prices differently.

    In `inverted_steps` a surplus earns more than a shortfall costs, so that ramping both ways at once would pay.
    """
    store, machines = shape.store, shape.store.machines
    m.inverted_steps = pyo.Set(initialize=shape.inverted_steps)
    m.ramp_up = pyo.Var(m.machines, m.steps, within=pyo.NonNegativeReals, doc="rise of power, MW")
    m.ramp_down = pyo.Var(m.machines, m.steps, within=pyo.NonNegativeReals, doc="fall of power, MW")
    m.rising = pyo.Var(m.machines, m.inverted_steps, within=pyo.Binary, doc="1 if the power rises")

    @m.Constraint(m.machines, m.steps)
    def ramp_split(m: Block, c: str, t: int) -> Relation:
        """A change of power is a rise less a fall. Finnah (14)."""
        return m.ramp_up[c, t] - m.ramp_down[c, t] == m.power[c, t] - power_before(m, c, t)

    @m.Constraint(m.machines, m.inverted_steps)
    def rise_only_if_rising(m: Block, c: str, t: int) -> Relation:
        """Not in the paper, whose model is unbounded in these steps."""
        return m.ramp_up[c, t] <= machines[c].usable_mw * m.rising[c, t]

    @m.Constraint(m.machines, m.inverted_steps)
    def fall_only_if_falling(m: Block, c: str, t: int) -> Relation:
        """Not in the paper, whose model is unbounded in these steps."""
        return m.ramp_down[c, t] <= machines[c].usable_mw * (1 - m.rising[c, t])

    if store.has_start_costs:
        _add_ramp_cuts(m, store)


def _add_ramp_cuts(m: Block, store: Store) -> None:
    """Add what every schedule meets anyway, but the relaxation does not. It makes long windows several times faster."""
    machines = store.machines

    @m.Constraint(m.machines, m.steps)
    def cut_start_ramps(m: Block, c: str, t: int) -> Relation:
        """A start ramps up by at least the minimum power. A cut, not in the paper."""
        return m.ramp_up[c, t] >= machines[c].min_mw * m.start[c, t]

    @m.Constraint(m.machines, m.steps)
    def cut_stop_ramps(m: Block, c: str, t: int) -> Relation:
        """A stop ramps down by at least the minimum power. A cut, not in the paper."""
        return m.ramp_down[c, t] >= machines[c].min_mw * (m.start[c, t] - m.running[c, t] + running_before(m, c, t))

    @m.Constraint(m.machines, m.inverted_steps)
    def cut_rise_within_power(m: Block, c: str, t: int) -> Relation:
        """A rise is no more than the power that it leads to. A cut, not in the paper."""
        return m.ramp_up[c, t] <= m.power[c, t]

    @m.Constraint(m.machines, m.inverted_steps)
    def cut_rise_within_headroom(m: Block, c: str, t: int) -> Relation:
        """A rise is no more than the room above the power before. A cut, not in the paper."""
        return m.ramp_up[c, t] + power_before(m, c, t) <= machines[c].usable_mw


def balancing_income(m: Block, shape: Shape) -> Expression:
    """Return what the ramps' surplus earns, less what their shortfall costs. Finnah (20)."""
    market = shape.market
    return (
        shape.store.ramp_hours
        / 2
        * sum(
            market.surplus_price.at(m.intraday_price[t]) * (m.ramp_up["pump", t] + m.ramp_down["turbine", t])
            - market.shortfall_price.at(m.intraday_price[t]) * (m.ramp_down["pump", t] + m.ramp_up["turbine", t])
            for t in m.steps
        )
    )
