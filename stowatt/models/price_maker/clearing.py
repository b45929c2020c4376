"""The `clearing` LP, Toubeau (19)-(39): one hour's auction of energy, reserve and its expected activation."""

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from stowatt.models.algebra import Block, Expression, Relation, assign, mutable, new_model
from stowatt.plants.price_maker.auction import Hour
from stowatt.plants.price_maker.parameters import DIRECTIONS, MODES, PRODUCTS, SELLS, Market, Plant

SIGN = dict(zip(MODES + DIRECTIONS, 2 * SELLS.tolist(), strict=True))
"""1 for a mode or direction that gives energy to the grid, and -1 for one that takes it."""
BY_RUNNING_LESS = {"discharge": "down", "charge": "up"}
BY_RUNNING_MORE = {"discharge": "up", "charge": "down"}


def clearing(hours: list[Hour]) -> Block:
    """Return the market of some hours. Each has the store's bids as Params, which are zero until they are set."""
    m = new_model("clearing", len(hours) * clearing_variables(hours[0]))
    m.steps = pyo.Set(initialize=range(len(hours)))

    @m.Block(m.steps)
    def hour(b: Block, t: int) -> None:
        add_given_bids(b, hours[t].market, hours[t].levels)
        assign_hour(b.market, hours[t])
        b.market.cost.deactivate()

    @m.Objective(sense=pyo.minimize)
    def cost(m: Block) -> Expression:
        """The cost of all hours. Toubeau (19)."""
        return sum(m.hour[t].market.cost.expr for t in m.steps)

    return m


def clearing_variables(hour: Hour) -> int:
    return (len(hour.capacity_mw) + len(MODES)) * (len(PRODUCTS) + hour.slope.size)


def add_given_bids(b: Block, market: Market, levels: int) -> None:
    """Declare the store's bids as Params, and the market that clears them."""
    b.bid_price = mutable(MODES, PRODUCTS, doc="the store's price per MWh, or per MW and hour")
    b.bid_quantity = mutable(MODES, PRODUCTS, doc="the store's quantity, MW")
    add_market(b, market, levels)


def hour_params(hour: Hour) -> dict[str, ArrayLike]:
    """Return the values of the market's mutable Params, by name."""
    return {"demand": hour.demand_mw, "capacity": hour.capacity_mw, "probability": hour.probability}


def assign_hour(m: Block, hour: Hour) -> None:
    for name, values in hour_params(hour).items():
        assign(m.component(name), np.ravel(values).tolist())


def add_market(b: Block, market: Market, levels: int) -> None:
    """Declare the LP as `b.market`. It takes `b.bid_price` and `b.bid_quantity` as given, be they Params or Vars."""
    b.market = pyo.Block()
    m: Block = b.market
    m.rivals = pyo.Set(initialize=market.rivals)
    m.modes = pyo.Set(initialize=MODES)
    m.units = pyo.Set(initialize=[*market.rivals, *MODES])
    m.directions = pyo.Set(initialize=DIRECTIONS)
    m.products = pyo.Set(initialize=PRODUCTS)
    m.levels = pyo.Set(initialize=range(levels))

    m.demand = mutable(doc="demand, MW")
    m.capacity = mutable(m.rivals, doc="a rival's capacity, or the wind forecast, MW")
    m.probability = mutable(m.directions, m.levels, doc="chance that the activation is in a level. Toubeau (1)")
    m.need = pyo.Param(
        m.directions, initialize=dict(zip(DIRECTIONS, market.reserve_mw.tolist(), strict=True)), doc="reserve, MW"
    )
    costs = np.column_stack([market.energy_costs, market.reserve_costs]).tolist()
    price = {(i, p): costs[row][column] for row, i in enumerate(m.rivals) for column, p in enumerate(PRODUCTS)}
    price |= dict(b.bid_price.items())

    m.cleared = pyo.Var(m.units, m.products, doc="energy and reserve awarded, MW")
    m.activated = pyo.Var(m.units, m.directions, m.levels, doc="reserve in use while the activation is in a level, MW")

    def gives(j: str) -> float:
        return SIGN[j] if j in MODES else 1

    @m.Constraint()
    def energy_balance(m: Block) -> Relation:
        """Generation and discharging meet demand and charging. Its dual is the energy price. Toubeau (20)."""
        return sum(gives(j) * m.cleared[j, "energy"] for j in m.units) == m.demand

    @m.Constraint(m.directions)
    def reserve_balance(m: Block, d: str) -> Relation:
        """The reserve is bought in full. Its dual is the capacity price. Toubeau (21), (22)."""
        return sum(m.cleared[j, d] for j in m.units) == m.need[d]

    @m.Constraint(m.directions, m.levels)
    def activation_balance(m: Block, d: str, k: int) -> Relation:
        """Each level's volume is met. Its dual is its probability times its balancing price. Toubeau (23), (24)."""
        return sum(m.activated[j, d, k] for j in m.units) == m.need[d] * (k + 1) / levels

    @m.Constraint(m.modes, m.products)
    def within_bid(m: Block, j: str, p: str) -> Relation:
        """The store is awarded no more than it bid. Toubeau (25)-(30)."""
        return m.cleared[j, p] <= b.bid_quantity[j, p]

    @m.Constraint(m.units)
    def room_to_run_less(m: Block, j: str) -> Relation:
        """Reserve that is given by running less needs as much energy. Toubeau (25), (26), (31), (33)."""
        return m.cleared[j, BY_RUNNING_LESS.get(j, "down")] <= m.cleared[j, "energy"]

    @m.Constraint(m.rivals)
    def room_to_run_more(m: Block, i: str) -> Relation:
        """A rival's energy and upward reserve share its capacity. Toubeau (32), (34)."""
        return m.cleared[i, "energy"] + m.cleared[i, "up"] <= m.capacity[i]

    @m.Constraint(m.units, m.directions)
    def within_reserve(m: Block, j: str, d: str) -> Relation:
        """Only reserve that was bought is activated. Toubeau (27)-(34)."""
        return m.activated[j, d, levels - 1] <= m.cleared[j, d]

    @m.Constraint(m.units, m.directions, m.levels)
    def merit_order(m: Block, j: str, d: str, k: int) -> Relation:
        """What is activated in one level stays so in the next. Toubeau (36)-(39)."""
        return in_slice(m, j, d, k) >= 0

    @m.Expression(m.units)
    def unit_cost(m: Block, j: str) -> Expression:
        """A unit's awards at its own prices. Its energy price also applies to its activation. Toubeau (19)."""
        energy = gives(j) * m.cleared[j, "energy"] + expected_activation(m, j)
        return price[j, "energy"] * energy + sum(price[j, d] * m.cleared[j, d] for d in m.directions)

    @m.Objective(sense=pyo.minimize)
    def cost(m: Block) -> Expression:
        """The expected cost of the hour. Toubeau (19)."""
        return sum(m.unit_cost[j] for j in m.units)


def in_slice(m: Block, j: str, d: str, k: int) -> Expression:
    """Return a unit's reserve in one slice: what a level activates beyond the level before."""
    return m.activated[j, d, k] - (m.activated[j, d, k - 1] if k else 0)


def expected_activation(m: Block, j: str) -> Expression:
    """Return the MWh that a unit's reserve is expected to give."""
    return sum(SIGN[d] * m.probability[d, k] * m.activated[j, d, k] for d in m.directions for k in m.levels)


def operating_cost(plant: Plant, energy: dict[str, Expression], activation: dict[str, Expression]) -> Expression:
    """Return the store's own cost, from each mode's energy and the MWh that its reserve is expected to give."""
    costs = zip(MODES, plant.cost_per_mwh.tolist(), strict=True)
    return sum(cost * (energy[j] + SIGN[j] * activation[j]) for j, cost in costs)


def store_profit(m: Block, plant: Plant) -> Expression:
    """Return the store's profit in a market that has its duals. Toubeau (2), made linear by strong duality.

    The store gets all that the buyers pay, less what the rivals get: their costs and the rents on their capacity.
    """
    paid = m.energy_balance_dual * m.demand + sum(m.reserve_balance_dual[d] * m.need[d] for d in m.directions)
    paid += sum(m.activation_balance_dual[d, k] * m.need[d] * (k + 1) / len(m.levels) for d, k in m.probability)
    to_rivals = sum(m.unit_cost[i] + m.room_to_run_more_dual[i] * m.capacity[i] for i in m.rivals)
    energy = {j: m.cleared[j, "energy"] for j in MODES}
    return paid - to_rivals - operating_cost(plant, energy, {j: expected_activation(m, j) for j in MODES})


def add_awards(b: Block) -> None:
    """Name the store's awards in `b.market` as every formulation does. Slices count upward first, then downward."""
    m = b.market
    b.slices = pyo.Set(initialize=range(len(m.probability)))
    places = list(m.probability)
    b.energy = pyo.Expression(MODES, rule=lambda b, j: m.cleared[j, "energy"], doc="a mode's energy, MW")
    b.sold = pyo.Expression(
        MODES, b.slices, rule=lambda b, j, k: in_slice(m, j, *places[k]), doc="a mode's reserve in a slice, MW"
    )


def add_prices(b: Block) -> None:
    """Name the prices of a `b.market` that has its duals, as every formulation does."""
    m = b.market
    places = list(m.probability)
    b.energy_price = pyo.Expression(expr=m.energy_balance_dual, doc="price per MWh")

    @b.Expression(b.slices)
    def slice_price(b: Block, k: int) -> Expression:
        """An MW in a slice earns the capacity price, and is activated in its own level and every higher one."""
        d, first = places[k]
        return m.reserve_balance_dual[d] + sum(m.activation_balance_dual[d, n] for n in m.levels if n >= first)
