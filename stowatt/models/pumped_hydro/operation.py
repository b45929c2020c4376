"""How a pumped hydro plant runs: working ranges, starts and the level."""

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from stowatt.models.algebra import Block, Expression, Relation, mutable
from stowatt.models.auctions.dispatch import on_or_off
from stowatt.models.auctions.level import add_level, level_before, stored_inflow
from stowatt.models.auctions.window import DispatchWindow, Shape


def add_operation(m: Block, shape: Shape) -> Expression:
    """Declare how the plant can run, and return what that costs apart from trading. Finnah (20)."""
    store, machines, step_hours = shape.store, shape.store.machines, shape.step_hours
    kept = store.kept(step_hours)

    m.machines = pyo.Set(initialize=list(machines))
    m.initial_power = mutable(m.machines, doc="power before the first step, MW")
    m.initially_running = mutable(m.machines, doc="1 if the machine ran before the first step")
    m.available = mutable(m.machines, m.steps, doc="most power in the step, MW")

    m.power = pyo.Var(m.machines, m.steps, bounds=lambda m, c, t: (0, m.available[c, t]), doc="power, MW")
    m.running = pyo.Var(m.machines, m.steps, within=lambda m, c, t: on_or_off(shape, t), doc="1 if the machine runs")
    cost = add_level(m, shape)

    @m.Expression(m.steps)
    def traded_power(m: Block, t: int) -> Expression:
        """The power taken from the grid, in MW."""
        return m.power["pump", t] - m.power["turbine", t]

    @m.Expression(m.steps)
    def drawn(m: Block, t: int) -> Expression:
        """The energy that generating takes out of the store, in MWh."""
        return step_hours / store.turbine.efficiency * m.power["turbine", t]

    @m.Constraint(m.machines, m.steps)
    def below_maximum(m: Block, c: str, t: int) -> Relation:
        """A machine has power only while it runs. Finnah (12)."""
        return m.power[c, t] <= machines[c].usable_mw * m.running[c, t]

    @m.Constraint(m.machines, m.steps)
    def above_minimum(m: Block, c: str, t: int) -> Relation:
        """A running machine keeps to its working range. Finnah (12)."""
        return m.power[c, t] >= machines[c].min_mw * m.running[c, t] if machines[c].min_mw else pyo.Constraint.Skip

    @m.Constraint(m.steps)
    def one_machine(m: Block, t: int) -> Relation:
        """The store never fills and empties in one step. Finnah (13)."""
        return m.running["pump", t] + m.running["turbine", t] <= 1

    def energy(c: str, t: int) -> Expression:
        lag = store.ramp_hours / 2 * (m.power[c, t] - power_before(m, c, t)) if store.ramp_hours else 0
        return step_hours * m.power[c, t] - lag

    @m.Constraint(m.steps)
    def level_balance(m: Block, t: int) -> Relation:
        """The level follows the energy pumped and generated, which lags the power by half a ramp. Finnah (15)."""
        stored = store.pump.efficiency * energy("pump", t) - energy("turbine", t) / store.turbine.efficiency
        return m.level[t] == kept * level_before(m, t) + stored + stored_inflow(m, shape, t)

    cost += step_hours * sum(m.grid_fee[t] * m.power["pump", t] for t in m.steps)
    if store.has_start_costs:
        _add_starts(m)
        cost += sum(machines[c].start_cost * m.start[c, t] for c in m.machines for t in m.steps)
    return cost


def power_before(m: Block, c: str, t: int) -> Expression:
    return m.power[c, t - 1] if t else m.initial_power[c]


def running_before(m: Block, c: str, t: int) -> Expression:
    return m.running[c, t - 1] if t else m.initially_running[c]


def _add_starts(m: Block) -> None:
    m.start = pyo.Var(m.machines, m.steps, bounds=(0, 1), doc="1 if the machine starts")

    @m.Constraint(m.machines, m.steps)
    def start_counted(m: Block, c: str, t: int) -> Relation:
        """A machine that runs, and did not before, has started. Finnah (23)."""
        return m.start[c, t] >= m.running[c, t] - running_before(m, c, t)


def operation_params(window: DispatchWindow) -> dict[str, ArrayLike]:
    power_mw = window.state.power_mw
    return {
        "initial_power": [max(power_mw, 0), max(-power_mw, 0)],
        "initially_running": [power_mw > 0, power_mw < 0],
        "available": np.array(window.conditions.power_range_mw(window.store)[::-1]),
    }
