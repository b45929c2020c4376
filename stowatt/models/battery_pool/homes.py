"""What `dispatch` and `day-ahead` share: the batteries' balances and the profit. Each adds the either-or rules."""

from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo

from stowatt.data.arrays import Floats
from stowatt.models.algebra import Block, Expression, Relation
from stowatt.plants.battery_pool.parameters import KWH_PER_MWH
from stowatt.plants.battery_pool.settlement import PoolWindow


@dataclass(frozen=True, eq=False)
class EndValue:
    """What it costs for each kWh by which a battery ends below a target."""

    target_kwh: Floats
    price_per_kwh: Floats

    @classmethod
    def at_closing(cls, window: PoolWindow) -> Self:
        """Return what settlement charges if the period ends with the window."""
        if window.market.make_whole:
            return cls(window.alone.level_kwh[-1], window.pool.stored_value_per_kwh)
        return cls(*np.zeros((2, len(window.pool))))

    def only(self, homes: slice) -> "EndValue":
        return EndValue(self.target_kwh[homes], self.price_per_kwh[homes])


def add_homes(m: Block, window: PoolWindow, ending: EndValue) -> None:
    """Add the homes, their balances and the objective. Energy is in kWh a step at the terminals."""
    _add_params(m, window, ending)

    m.level = pyo.Var(m.homes, m.steps, bounds=lambda m, h, t: (0, m.capacity[h]), doc="level after the step, kWh")
    m.charge = pyo.Var(m.homes, m.steps, bounds=lambda m, h, t: (0, m.charge_max[h]), doc="energy in, kWh")
    m.discharge = pyo.Var(m.homes, m.steps, bounds=lambda m, h, t: (0, m.discharge_max[h]), doc="energy out, kWh")
    m.baseline = pyo.Var(
        m.homes, m.steps, bounds=lambda m, h, t: (0, m.wanted[h, t]), doc="energy that the home itself moves, kWh"
    )

    def most_bought(m: Block, h: str, t: int) -> tuple[float, float]:
        return 0, m.charge_max[h] + m.wanted[h, t] * (m.direction[h, t] < 0)

    def most_sold(m: Block, h: str, t: int) -> tuple[float, float]:
        return 0, m.discharge_max[h] + m.wanted[h, t] * (m.direction[h, t] > 0)

    m.bought = pyo.Var(m.homes, m.steps, bounds=most_bought, doc="charging activation, kWh")
    m.sold = pyo.Var(m.homes, m.steps, bounds=most_sold, doc="discharging activation, kWh")
    m.lacking = pyo.Var(m.homes, within=pyo.NonNegativeReals, doc="last level's distance below the target, kWh")

    @m.Constraint(m.homes, m.steps)
    def level_balance(m: Block, h: str, t: int) -> Relation:
        """The level gains what is charged and loses what is discharged, with losses. Chasparis, Algorithm 3."""
        stored = m.charge_efficiency[h] * m.charge[h, t] - m.discharge[h, t] / m.discharge_efficiency[h]
        return m.level[h, t] == level_before(m, h, t) + stored

    @m.Constraint(m.homes, m.steps)
    def activation_is_departure(m: Block, h: str, t: int) -> Relation:
        """A battery moves its baseline plus what the pool activates. Chasparis, Algorithm 3."""
        return (
            m.charge[h, t] - m.discharge[h, t] == m.direction[h, t] * m.baseline[h, t] + m.bought[h, t] - m.sold[h, t]
        )

    @m.Constraint(m.homes)
    def end_below_target(m: Block, h: str) -> Relation:
        """What the last level lacks of its target is counted."""
        return m.lacking[h] >= m.end_target[h] - m.level[h, m.steps.last()]

    def step_profit(h: str, t: int) -> Expression:
        trade = (m.price[t] - m.discharge_fee[h]) * m.sold[h, t] - (m.price[t] + m.charge_fee[h]) * m.bought[h, t]
        return trade - m.bill_rate[h, t] * m.baseline[h, t] if window.market.make_whole else trade

    @m.Objective(sense=pyo.maximize)
    def profit(m: Block) -> Expression:
        """Sales less purchases and fees, Chasparis (10), less the change in bills and the charge that is owed."""
        owed = sum(m.end_price[h] * m.lacking[h] for h in m.homes)
        return sum(step_profit(h, t) for h in m.homes for t in m.steps) + m.bills_alone - owed


def level_before(m: Block, h: str, t: int) -> Expression:
    return m.level[h, t - 1] if t else m.initial_level[h]


def energy_to_fill(m: Block, h: str, t: int) -> Expression:
    """Return the energy that would fill the battery."""
    return (m.capacity[h] - level_before(m, h, t)) / m.charge_efficiency[h]


def energy_to_empty(m: Block, h: str, t: int) -> Expression:
    """Return the energy that would empty the battery."""
    return m.discharge_efficiency[h] * level_before(m, h, t)


def baseline_limit(m: Block, h: str, t: int) -> Expression:
    """Return how much the level lets the home move in the direction that it wants."""
    return energy_to_fill(m, h, t) if m.direction[h, t] > 0 else energy_to_empty(m, h, t)


def _add_params(m: Block, window: PoolWindow, ending: EndValue) -> None:
    pool, surplus = window.pool, window.surplus_kwh
    m.homes = pyo.Set(initialize=pool.names)
    m.steps = pyo.Set(initialize=range(len(surplus)))

    def by_home(values: Floats, doc: str) -> Any:
        return pyo.Param(m.homes, initialize=dict(zip(pool.names, values.tolist(), strict=True)), doc=doc)

    def by_home_and_step(values: Floats, doc: str) -> Any:
        table = dict(zip(product(m.homes, m.steps), values.T.ravel().tolist(), strict=True))
        return pyo.Param(m.homes, m.steps, initialize=table, doc=doc)

    most_in, most_out = pool.charge_max_kw * window.hours, pool.discharge_max_kw * window.hours
    direction = np.where(surplus > 0, 1.0, -1.0)
    tariff = window.tariff_per_kwh * window.market.make_whole
    m.capacity = by_home(pool.capacity_kwh, "usable energy, kWh")
    m.initial_level = by_home(window.level_kwh, "level before the first step, kWh")
    m.charge_max = by_home(most_in, "most energy in, kWh a step")
    m.discharge_max = by_home(most_out, "most energy out, kWh a step")
    m.charge_efficiency = by_home(pool.charge_efficiency, "energy stored for each kWh in")
    m.discharge_efficiency = by_home(pool.discharge_efficiency, "energy out for each kWh from the store")
    m.charge_fee = by_home(pool.charge_fee_per_mwh / KWH_PER_MWH, "fee per kWh of charging activation")
    m.discharge_fee = by_home(pool.discharge_fee_per_mwh / KWH_PER_MWH, "fee per kWh of discharging activation")
    m.end_target = by_home(ending.target_kwh, "level that the battery should end with, kWh")
    m.end_price = by_home(ending.price_per_kwh, "cost per kWh that it lacks")
    m.direction = by_home_and_step(direction, "1 with a PV surplus, else -1")
    m.wanted = by_home_and_step(np.abs(np.clip(surplus, -most_out, most_in)), "surplus or shortage within power, kWh")
    m.bill_rate = by_home_and_step(direction * tariff, "with make_whole, the bill's change per kWh of baseline")
    m.bills_alone = pyo.Param(
        initialize=float((tariff * window.alone.baseline_kwh).sum()),
        doc="with make_whole, what the baselines would add to the bills had the homes never joined",
    )
    m.price = pyo.Param(
        m.steps,
        initialize=dict(enumerate((window.price_per_mwh / KWH_PER_MWH).tolist())),
        doc="day-ahead price per kWh",
    )
