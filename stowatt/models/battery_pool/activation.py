"""The `activation` LP, Chasparis (7) and (8): which homes deliver one step's request."""

import pyomo.environ as pyo

from stowatt.models.algebra import Block, Expression, Relation, new_model
from stowatt.plants.battery_pool.parameters import KWH_PER_MWH, Pool
from stowatt.plants.battery_pool.physics import Flexibility


def activation(pool: Pool, free: Flexibility, request_kwh: float, price_per_mwh: float = 0) -> Block:
    """Return the model of a request, which is positive when buying. The price adds a constant to the objective."""
    buying = request_kwh > 0
    potentials = free.highest_kwh if buying else free.lowest_kwh
    fees = (pool.charge_fee_per_mwh if buying else pool.discharge_fee_per_mwh) / KWH_PER_MWH

    m = new_model("activation", len(pool))
    m.homes = pyo.Set(initialize=pool.names)
    m.request = pyo.Param(initialize=request_kwh, doc="energy to buy, or to sell if negative, kWh")
    m.price = pyo.Param(initialize=price_per_mwh / KWH_PER_MWH, doc="day-ahead price per kWh")
    m.potential = pyo.Param(
        m.homes,
        initialize=dict(zip(pool.names, potentials.tolist(), strict=True)),
        doc="flexibility in the request's direction, kWh",
    )
    m.fee = pyo.Param(
        m.homes, initialize=dict(zip(pool.names, fees.tolist(), strict=True)), doc="fee per kWh in that direction"
    )

    m.share = pyo.Var(m.homes, bounds=(0, 1), doc="share of the potential that is activated")

    @m.Constraint()
    def request_met(m: Block) -> Relation:
        """The activations add up to the request. Chasparis (7), (8)."""
        return sum(m.share[h] * m.potential[h] for h in m.homes) == m.request

    @m.Objective(sense=pyo.maximize)
    def profit(m: Block) -> Expression:
        """The request's worth in the market, less the fees. Chasparis (7), (8), (10)."""
        return -m.price * m.request - sum(m.fee[h] * abs(m.potential[h]) * m.share[h] for h in m.homes)

    return m
