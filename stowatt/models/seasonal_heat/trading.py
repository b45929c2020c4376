"""The vessel in its markets: `dispatch`, `open-end`, and Lago's `day-ahead` (8), `two-market` (9), `imbalance` (10).

They differ in their grids, their markets and their ends, and share all other equations.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from stowatt.data.arrays import Floats
from stowatt.data.steps import Steps, with_steps
from stowatt.models.algebra import Block, Expression, Relation, mutable, new_model, with_params
from stowatt.models.seasonal_heat.vessel import add_vessel, shortage_cost
from stowatt.plants.seasonal_heat.conditions import HeatConditions
from stowatt.plants.seasonal_heat.parameters import Vessel
from stowatt.plants.seasonal_heat.settlement import stored_heat_price

PERIOD_MODELS = ("dispatch", "open-end")
"""The models of the whole period at its real prices and demand."""
MISSING_HEAT_PRICES = 3
"""Heat that is missing at the end costs this many times the mean price: enough to be bought, and no more."""


@dataclass(frozen=True)
class ProblemShape:
    """All that determines a model apart from its mutable Params. Problems of one shape share a model."""

    name: str
    vessel: Vessel
    hours: tuple[float, ...]
    trades_imbalance: bool
    products: tuple[int, ...]
    has_grid_fee: bool


@dataclass(frozen=True, eq=False)
class TradingProblem:
    """The data of one model: the vessel, its temperatures at the start and at the end, the prices and the demand."""

    name: str
    vessel: Vessel
    conditions: HeatConditions
    temperatures_c: Floats
    end_temperatures_c: Floats
    products: tuple[int, ...] = ()
    """The steps in each day-ahead product. By default every step is one."""
    day_ahead_range_mw: tuple[Floats, Floats] | None = None
    """For `imbalance`, each step's lowest and highest day-ahead volume. They are equal where it has cleared."""
    grid_fee_per_mwh: float = 0

    @cached_property
    def shape(self) -> ProblemShape:
        hours = tuple(self.conditions.hours.tolist())
        trades_imbalance = self.conditions.imbalance_short is not None
        products = self.products or (1,) * len(hours)
        return ProblemShape(self.name, self.vessel, hours, trades_imbalance, products, self.grid_fee_per_mwh > 0)

    def params(self) -> dict[str, ArrayLike]:
        """Return the values of the model's mutable Params, by name."""
        given, vessel, fee = self.conditions, self.vessel, self.grid_fee_per_mwh
        values: dict[str, ArrayLike] = {
            "initial_temperature": np.minimum(self.temperatures_c, vessel.max_temperature_c),
            "demand": given.demand,
            "ground_temperature": given.ground_temperature,
            "day_ahead_price": given.day_ahead,
        }
        if fee:
            values["grid_fee"] = fee
        if self.name == "open-end":
            values["stored_heat_price"] = stored_heat_price(given.day_ahead, given.hours, fee)
        else:
            end_c = self.end_temperatures_c[: vessel.exchanger_layers]
            values["end_temperature"] = np.minimum(end_c, vessel.max_temperature_c)
        if self.name not in PERIOD_MODELS:
            values["missing_heat_price"] = MISSING_HEAT_PRICES * stored_heat_price(
                abs(given.day_ahead), given.hours, fee
            )
        if given.imbalance_short is not None and given.imbalance_long is not None:
            # Where a surplus earned more than a shortfall pays, the model would have both at once.
            values["short_price"] = given.imbalance_short
            values["long_price"] = np.minimum(given.imbalance_long, given.imbalance_short)
        if self.day_ahead_range_mw is not None:
            values["day_ahead_min"], values["day_ahead_max"] = self.day_ahead_range_mw
        return values


def trading_model(problem: TradingProblem) -> Block:
    """Return the model of a problem, with its Params set."""
    m = with_steps(_declare(problem.shape), Steps(problem.conditions.times(), problem.conditions.hours))
    return with_params(m, problem.params())


def _declare(shape: ProblemShape) -> Block:
    vessel, hours = shape.vessel, shape.hours
    product_of = np.repeat(range(len(shape.products)), shape.products).tolist()

    m = new_model(shape.name, (len(vessel.layer_volumes_m3) + 2 * vessel.exchanger_layers + 5) * len(hours))
    add_vessel(m, vessel, hours)
    if shape.name == "open-end":
        end_cost = _add_open_end(m, vessel)
    else:
        m.end_temperature = mutable(m.exchangers, doc="temperature to be reached at the end, °C")
        end_cost = _add_firm_end(m) if shape.name == "dispatch" else _add_soft_end(m, vessel)
    if shape.has_grid_fee:
        m.grid_fee = mutable(doc="fee per MWh taken from the grid")

    m.products = pyo.Set(initialize=range(len(shape.products)))
    m.day_ahead_price = mutable(m.steps, doc="day-ahead price per MWh")
    if shape.name == "imbalance":
        m.day_ahead_min = mutable(m.products, doc="day-ahead volume that has cleared, MW")
        m.day_ahead_max = mutable(m.products, doc="that volume, and what can still be bought, MW")

    def day_ahead_range(m: Block, h: int) -> tuple[Expression, Expression]:
        return (m.day_ahead_min[h], m.day_ahead_max[h]) if shape.name == "imbalance" else (0, vessel.connection_mw)

    m.day_ahead = pyo.Var(m.products, bounds=day_ahead_range, doc="bought day-ahead, MW. Lago (8d), (9j)")
    if shape.trades_imbalance:
        _add_imbalance(m, vessel, product_of)

    @m.Constraint(m.steps)
    def purchases_stored(m: Block, t: int) -> Relation:
        """The layers take all that is bought and not sold again. Lago (8e), (9e)."""
        imbalance = m.shortfall[t] - m.surplus[t] if shape.trades_imbalance else 0
        return sum(m.charge[t, i] for i in m.exchangers) == m.day_ahead[product_of[t]] + imbalance

    def step_cost(t: int) -> Expression:
        bought = m.day_ahead_price[t] * m.day_ahead[product_of[t]]
        if shape.trades_imbalance:
            bought += m.short_price[t] * m.shortfall[t] - m.long_price[t] * m.surplus[t]
        if shape.has_grid_fee:
            bought += m.grid_fee * sum(m.charge[t, i] for i in m.exchangers)
        return hours[t] * bought + shortage_cost(m, vessel, hours[t], t)

    @m.Objective(sense=pyo.minimize)
    def cost(m: Block) -> Expression:
        """Purchases less sales, fees, backup heat, and heat that is missing at the end. Lago (8a), (9a), (10a)."""
        return sum(step_cost(t) for t in m.steps) + end_cost

    return m


def _add_imbalance(m: Block, vessel: Vessel, product_of: Sequence[int]) -> None:
    m.short_price = mutable(m.steps, doc="what a shortfall pays per MWh")
    m.long_price = mutable(m.steps, doc="what a surplus earns per MWh")
    m.shortfall = pyo.Var(m.steps, bounds=(0, vessel.connection_mw), doc="taken beyond the day-ahead volume, MW")
    m.surplus = pyo.Var(m.steps, bounds=(0, vessel.connection_mw), doc="day-ahead volume not taken, MW. Lago (9k)")

    @m.Constraint(m.steps)
    def connection_limited(m: Block, t: int) -> Relation:
        """Both markets share the connection. Lago (9d)."""
        return m.day_ahead[product_of[t]] + m.shortfall[t] - m.surplus[t] <= vessel.connection_mw


def _add_open_end(m: Block, vessel: Vessel) -> Expression:
    m.stored_heat_price = mutable(doc="what settlement charges per MWh by which the stored heat has fallen")
    heat_capacity, end = vessel.mwh_per_k.tolist(), len(m.steps)
    return m.stored_heat_price * sum(
        heat_capacity[i] * (m.temperature[0, i] - m.temperature[end, i]) for i in m.exchangers
    )


def _add_firm_end(m: Block) -> Expression:
    @m.Constraint(m.exchangers)
    def ends_no_colder(m: Block, i: int) -> Relation:
        """The layers with an exchanger end no colder than their targets. Lago (8j)."""
        return m.temperature[len(m.steps), i] >= m.end_temperature[i]

    return 0


def _add_soft_end(m: Block, vessel: Vessel) -> Expression:
    m.missing_heat_price = mutable(doc="penalty per MWh that is missing at the end")
    m.end_shortfall = pyo.Var(m.exchangers, within=pyo.NonNegativeReals, doc="how far a layer ends too cold, K")

    @m.Constraint(m.exchangers)
    def ends_on_target(m: Block, i: int) -> Relation:
        """The layers with an exchanger reach their targets, or pay for what is missing. Lago (8j), (10c), made soft."""
        return m.temperature[len(m.steps), i] + m.end_shortfall[i] >= m.end_temperature[i]

    return _end_penalty(m, vessel)


def _end_penalty(m: Block, vessel: Vessel) -> Expression:
    heat_capacity = vessel.mwh_per_k.tolist()
    return m.missing_heat_price * sum(heat_capacity[i] * m.end_shortfall[i] for i in m.exchangers)


def penalties_paid(m: Block, problem: TradingProblem) -> float:
    """Return the part of a solved model's cost that is no money: the penalties for cold layers and missing heat."""
    vessel, hours = problem.vessel, problem.conditions.hours.tolist()
    shortages = sum(shortage_cost(m, vessel, hours[t], t) for t in m.steps)
    backup = vessel.backup_cost_per_mwh * sum(hours[t] * m.backup[t] for t in m.steps)
    return float(pyo.value(shortages - backup + (0 if problem.name in PERIOD_MODELS else _end_penalty(m, vessel))))
