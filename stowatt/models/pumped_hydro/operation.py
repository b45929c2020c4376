"""The plant's part of every model: working ranges, starts, ramps and the level."""

import pyomo.environ as pyo

from stowatt.models.algebra import Block, Expression, Relation, mutable
from stowatt.plants.auctions.market import Market
from stowatt.plants.auctions.store import Store


def add_operation(m: Block, store: Store, step_hours: float, day_steps: tuple[int, ...]) -> None:
    """Declare how the plant can run over days of `day_steps` steps."""
    machines = store.machines
    kept = (1 - store.self_discharge_per_hour) ** step_hours

    m.steps = pyo.Set(initialize=range(sum(day_steps)))
    m.machines = pyo.Set(initialize=list(machines))
    m.initial_level = mutable(doc="level before the first step, MWh")
    m.initial_power = mutable(m.machines, doc="power before the first step, MW")
    m.initially_running = mutable(m.machines, doc="1 if the machine ran before the first step")

    m.power = pyo.Var(m.machines, m.steps, bounds=lambda m, c, t: (0, machines[c].max_mw), doc="power, MW")
    m.running = pyo.Var(m.machines, m.steps, within=pyo.Binary, doc="1 if the machine runs")
    m.level = pyo.Var(m.steps, bounds=(0, store.capacity_mwh), doc="level after the step, MWh")

    @m.Constraint(m.machines, m.steps)
    def below_maximum(m: Block, c: str, t: int) -> Relation:
        """A machine has power only while it runs. Finnah (12)."""
        return m.power[c, t] <= machines[c].max_mw * m.running[c, t]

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
        before = m.level[t - 1] if t else m.initial_level
        stored = store.pump.efficiency * energy("pump", t) - energy("turbine", t) / store.turbine.efficiency
        return m.level[t] == kept * before + stored

    if store.has_start_costs:
        _add_starts(m)
    if store.max_cycles_per_day is not None:
        _add_cycle_limit(
            m, store.max_cycles_per_day * store.capacity_mwh * store.turbine.efficiency / step_hours, day_steps
        )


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


def _add_cycle_limit(m: Block, most_mw_steps: float, day_steps: tuple[int, ...]) -> None:
    m.days = pyo.Set(initialize=range(len(day_steps)))

    @m.Constraint(m.days)
    def cycle_limit(m: Block, d: int) -> Relation:
        """A day draws no more from the store than its cycles allow."""
        first = sum(day_steps[:d])
        return sum(m.power["turbine", t] for t in range(first, first + day_steps[d])) <= most_mw_steps


def add_ramps(m: Block, store: Store, inverted_steps: tuple[int, ...]) -> None:
    """Split each change of power into up and down, which the grid operator prices differently.

    In `inverted_steps` a surplus earns more than a shortfall costs, so that ramping both ways at once would pay.
    """
    machines = store.machines
    m.inverted_steps = pyo.Set(initialize=inverted_steps)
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
        return m.ramp_up[c, t] <= machines[c].max_mw * m.rising[c, t]

    @m.Constraint(m.machines, m.inverted_steps)
    def fall_only_if_falling(m: Block, c: str, t: int) -> Relation:
        """Not in the paper, whose model is unbounded in these steps."""
        return m.ramp_down[c, t] <= machines[c].max_mw * (1 - m.rising[c, t])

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
        return m.ramp_up[c, t] + power_before(m, c, t) <= machines[c].max_mw


def operating_profit(
    m: Block, store: Store, market: Market, step_hours: float, t: int, price: Expression
) -> Expression:
    """Return what a step earns apart from trading: balancing, less fees, wear and starts. Finnah (20)."""
    profit = -step_hours * (
        market.grid_fee_per_mwh * m.power["pump", t] + store.cycle_cost_per_mwh * m.power["turbine", t]
    )
    if store.has_start_costs:
        profit -= store.pump.start_cost * m.start["pump", t] + store.turbine.start_cost * m.start["turbine", t]
    if store.ramp_hours:
        surplus = market.surplus_price.at(price) * (m.ramp_up["pump", t] + m.ramp_down["turbine", t])
        shortfall = market.shortfall_price.at(price) * (m.ramp_down["pump", t] + m.ramp_up["turbine", t])
        profit += store.ramp_hours / 2 * (surplus - shortfall)
    return profit
