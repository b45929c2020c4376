"""What `dispatch` and `day-ahead` share: the batteries' balances and the profit. Each adds the either-or rules."""

from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo

from stowatt.data.arrays import Floats
from stowatt.data.steps import with_steps
from stowatt.models.algebra import Block, Expression, Relation
from stowatt.plants.battery_pool.parameters import KWH_PER_MWH
from stowatt.plants.battery_pool.window import PoolWindow


@dataclass(frozen=True, eq=False)
class EndValue:
    """What it costs for each kWh by which a battery ends below a target."""

    target_kwh: Floats
    price_per_kwh: Floats

    @classmethod
    def at_closing(cls, window: PoolWindow) -> Self:
        """Return what settlement charges if the period ends with the window."""
        if window.market.make_whole:
            return cls(window.alone.level_kwh[-1], window.stored_value_per_kwh)
        return cls(*np.zeros((2, len(window.pool))))

    def only(self, homes: slice) -> "EndValue":
        return EndValue(self.target_kwh[homes], self.price_per_kwh[homes])


def add_homes(m: Block, window: PoolWindow, ending: EndValue) -> None:
    """Add the homes, their balances and the objective. Energy is in kWh a step at the terminals."""
    _add_params(with_steps(m, window.steps), window, ending)

    m.level = pyo.Var(m.homes, m.steps, bounds=lambda m, h, t: (0, m.capacity[h]), doc="level after the step, kWh")
    m.charge = pyo.Var(m.homes, m.steps, bounds=lambda m, h, t: (0, max(m.charge_limit[h, t], 0)), doc="energy in, kWh")
    m.discharge = pyo.Var(
        m.homes, m.steps, bounds=lambda m, h, t: (0, max(m.discharge_limit[h, t], 0)), doc="energy out, kWh"
    )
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
        charge_fee, discharge_fee = (fee[h] if fee.dim() == 1 else fee[h, t] for fee in (m.charge_fee, m.discharge_fee))
        trade = (m.price[t] - discharge_fee) * m.sold[h, t] - (m.price[t] + charge_fee) * m.bought[h, t]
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


def relief(m: Block, h: str, t: int) -> float:
    """Return the energy that the battery must move in the direction that the home wants, to relieve the connection."""
    return float(max(-m.charge_limit[h, t], -m.discharge_limit[h, t], 0))


def moved(m: Block, h: str, t: int) -> Expression:
    """Return the energy that the battery moves in the direction that the home wants."""
    return m.charge[h, t] if m.direction[h, t] > 0 else m.discharge[h, t]


def overloads(m: Block) -> list[tuple[str, int]]:
    """Return the homes and steps in which load or PV alone would exceed the connection's limit."""
    return [(h, t) for h in m.homes for t in m.steps if relief(m, h, t)]


def _add_params(m: Block, window: PoolWindow, ending: EndValue) -> None:
    pool, surplus = window.pool, window.surplus_kwh
    m.homes = pyo.Set(initialize=pool.names)
    m.steps = pyo.Set(initialize=range(len(surplus)))

    def by_home(values: Floats, doc: str) -> Any:
        return pyo.Param(m.homes, initialize=dict(zip(pool.names, values.tolist(), strict=True)), doc=doc)

    def by_home_and_step(values: Floats, doc: str) -> Any:
        table = dict(zip(product(m.homes, m.steps), values.T.ravel().tolist(), strict=True))
        return pyo.Param(m.homes, m.steps, initialize=table, doc=doc)

    def fee(per_mwh: Floats, doc: str) -> Any:
        return (by_home if per_mwh.ndim == 1 else by_home_and_step)(per_mwh / KWH_PER_MWH, doc)

    lowest, wanted, highest = window.energy_limits_kwh
    direction = np.where(surplus > 0, 1.0, -1.0)
    tariff = window.tariff_per_kwh * window.market.make_whole
    m.capacity = by_home(pool.capacity_kwh, "usable energy, kWh")
    m.initial_level = by_home(window.level_kwh, "level before the first step, kWh")
    m.charge_max = by_home(pool.most_in_kwh(window.hours), "most energy in, kWh a step")
    m.discharge_max = by_home(pool.most_out_kwh(window.hours), "most energy out, kWh a step")
    m.charge_efficiency = by_home(pool.charge_efficiency, "energy stored for each kWh in")
    m.discharge_efficiency = by_home(pool.discharge_efficiency, "energy out for each kWh from the store")
    m.charge_fee = fee(pool.charge_fee_per_mwh, "fee per kWh of charging activation")
    m.discharge_fee = fee(pool.discharge_fee_per_mwh, "fee per kWh of discharging activation")
    m.end_target = by_home(ending.target_kwh, "level that the battery should end with, kWh")
    m.end_price = by_home(ending.price_per_kwh, "cost per kWh that it lacks")
    m.direction = by_home_and_step(direction, "1 with a PV surplus, else -1")
    m.wanted = by_home_and_step(np.abs(wanted), "surplus or shortage within power, kWh")
    m.charge_limit = by_home_and_step(highest, "most energy in that power and connection allow, kWh")
    m.discharge_limit = by_home_and_step(-lowest, "most energy out that power and connection allow, kWh")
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
