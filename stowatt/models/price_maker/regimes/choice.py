"""The store's choice of a regime. Each has its own copy of the quantities, so that revenue is linear in them."""

import pyomo.environ as pyo

from stowatt.models.algebra import Block, Expression, Relation
from stowatt.models.price_maker.clearing import BY_RUNNING_LESS, BY_RUNNING_MORE, SIGN, operating_cost
from stowatt.models.price_maker.regimes.search import Regime, Segment
from stowatt.plants.price_maker.auction import Hour
from stowatt.plants.price_maker.parameters import MODES, Plant


def add_choice(b: Block, plant: Plant, hour: Hour, regimes: list[Regime]) -> None:
    width_mw, slope = hour.width_mw.ravel().tolist(), hour.slope.ravel().tolist()
    max_mw = dict(zip(MODES, plant.max_mw.tolist(), strict=True))
    ceiling = [regime.ceilings[0].tolist() for regime in regimes]
    within = {r: regime.above for r, regime in enumerate(regimes) if regime.width and regime.above}

    b.regimes = pyo.Set(initialize=range(len(regimes)))
    b.segments = pyo.Set(initialize=list(within), doc="the regimes that lie between two kinks")
    b.slices = pyo.Set(initialize=range(2 * hour.levels))
    b.up = pyo.Set(initialize=range(hour.levels))
    b.down = pyo.Set(initialize=range(hour.levels, 2 * hour.levels))

    b.chosen = pyo.Var(b.regimes, within=pyo.Binary, doc="1 for the regime that the market clears in")
    b.rise = pyo.Var(b.segments, within=pyo.NonNegativeReals, doc="energy price above the regime's lowest")
    b.energy_in = pyo.Var(b.regimes, MODES, within=pyo.NonNegativeReals, doc="a mode's energy in a regime, MW")
    b.sold_in = pyo.Var(b.regimes, MODES, b.slices, within=pyo.NonNegativeReals, doc="its reserve in a regime, MW")
    b.discount = pyo.Var(b.slices, within=pyo.NonNegativeReals, doc="a slice's price below its ceiling")
    b.energy = pyo.Var(MODES, bounds=lambda b, j: (0, max_mw[j]), doc="a mode's energy, MW")
    b.sold = pyo.Var(MODES, b.slices, bounds=lambda b, j, k: (0, width_mw[k]), doc="a mode's reserve in a slice, MW")
    b.energy_price = pyo.Var(doc="price per MWh")
    b.slice_price = pyo.Var(b.slices, doc="what an MW in a slice is expected to earn")

    def net_energy(r: int) -> Expression:
        return sum(SIGN[j] * b.energy_in[r, j] for j in MODES)

    def relief(r: int, segment: Segment) -> Expression:
        freed = enumerate(segment.ceiling_slope.tolist())
        return net_energy(r) + sum(share * slice_sales(b, r, k) for k, share in freed if share)

    @b.Constraint()
    def one_regime(b: Block) -> Relation:
        """The market clears in one regime."""
        return pyo.quicksum(b.chosen.values()) == 1

    @b.Constraint(b.segments)
    def rise_within_segment(b: Block, r: int) -> Relation:
        """The energy price stays below the next kink."""
        return b.rise[r] <= regimes[r].width * b.chosen[r]

    @b.Constraint(b.regimes, b.slices)
    def within_slice(b: Block, r: int, k: int) -> Relation:
        """Both modes together sell at most a slice's width. Toubeau (23), (24)."""
        return slice_sales(b, r, k) <= width_mw[k] * b.chosen[r]

    @b.Constraint(b.regimes, MODES)
    def within_power(b: Block, r: int, j: str) -> Relation:
        """A mode can run more only up to its power. Toubeau (4), (6)."""
        more = sum(b.sold_in[r, j, k] for k in b.component(BY_RUNNING_MORE[j]))
        return b.energy_in[r, j] + more <= max_mw[j] * b.chosen[r]

    @b.Constraint(b.regimes, MODES)
    def reserve_backed(b: Block, r: int, j: str) -> Relation:
        """A mode can run less only by as much as it runs. Toubeau (3), (5)."""
        return free_energy(b, r, j) >= 0

    @b.Constraint(b.regimes)
    def price_no_lower(b: Block, r: int) -> Relation:
        """The store leaves the market short at any lower energy price. Toubeau (20)."""
        below = regimes[r].below
        return relief(r, below) <= below.shortage_mw * b.chosen[r] if below else pyo.Constraint.Skip

    @b.Constraint(b.regimes)
    def price_no_higher(b: Block, r: int) -> Relation:
        """The store leaves no shortage at any higher energy price. Toubeau (20)."""
        above = regimes[r].above
        return relief(r, above) >= above.shortage_mw * b.chosen[r] if above else pyo.Constraint.Skip

    @b.Constraint(MODES)
    def energy_summed(b: Block, j: str) -> Relation:
        """A mode's energy is that of the chosen regime."""
        return b.energy[j] == sum(b.energy_in[r, j] for r in b.regimes)

    @b.Constraint(MODES, b.slices)
    def reserve_summed(b: Block, j: str, k: int) -> Relation:
        """A mode's reserve is that of the chosen regime."""
        return b.sold[j, k] == sum(b.sold_in[r, j, k] for r in b.regimes)

    @b.Constraint()
    def energy_priced(b: Block) -> Relation:
        """The energy price is that of the chosen regime."""
        return b.energy_price == sum(regimes[r].price * b.chosen[r] for r in b.regimes) + sum(b.rise.values())

    @b.Constraint(b.slices)
    def slice_priced(b: Block, k: int) -> Relation:
        """A slice's price is the cheapest rival's offer, less the store's discount."""
        risen = sum(float(within[r].ceiling_slope[k]) * b.rise[r] for r in b.segments)
        return b.slice_price[k] == sum(ceiling[r][k] * b.chosen[r] for r in b.regimes) + risen - b.discount[k]

    @b.Expression()
    def profit(b: Block) -> Expression:
        """Expected profit. A rise is earned on a fixed shortage and a discount lost on a full slice. Toubeau (2)."""
        revenue = sum(regimes[r].price * net_energy(r) for r in b.regimes)
        revenue += sum(ceiling[r][k] * slice_sales(b, r, k) for r in b.regimes for k in b.slices)
        revenue += sum(within[r].shortage_mw * b.rise[r] for r in b.segments)
        revenue -= sum(width_mw[k] * b.discount[k] for k in b.slices)
        activation = {j: sum(slope[k] * b.sold[j, k] for k in b.slices) for j in MODES}
        return revenue - operating_cost(plant, dict(b.energy.items()), activation)


def slice_sales(b: Block, r: int, k: int) -> Expression:
    """Return both modes' reserve in a slice, in one regime."""
    return sum(b.sold_in[r, j, k] for j in MODES)


def free_energy(b: Block, r: int, j: str) -> Expression:
    """Return a mode's energy beyond what backs its reserve, in one regime."""
    return b.energy_in[r, j] - sum(b.sold_in[r, j, k] for k in b.component(BY_RUNNING_LESS[j]))
