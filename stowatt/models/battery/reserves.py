"""FCR and aFRR: power is sold by the block, and the battery keeps the power and the energy to serve it."""

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike

from stowatt.models.algebra import Block, Expression, Relation, mutable
from stowatt.models.auctions.level import level_before
from stowatt.models.battery.reserve_window import ReserveShape, ReserveWindow

UNBACKED_PRICE = 1e4
"""For each MWh or MW by which a step falls short of its reserves. It is above any tender's pay."""


def add_reserves(m: Block, shape: ReserveShape) -> Expression:
    """Declare what is sold and what is activated of it, and return the pay for both."""
    names = [one.name for one in shape.reserves]
    block_of = {r: np.repeat(range(len(spans)), spans).tolist() for r, spans in zip(names, shape.blocks, strict=True)}

    m.reserves = pyo.Set(initialize=names)
    m.upward = pyo.Set(initialize=[one.name for one in shape.reserves if one.is_up])
    m.downward = pyo.Set(initialize=[one.name for one in shape.reserves if one.is_down])
    m.blocks = pyo.Set(initialize=range(max(map(len, shape.blocks))))
    m.reserve_min = mutable(m.reserves, m.blocks, doc="least to sell: what a tender that has cleared awarded, MW")
    m.reserve_max = mutable(m.reserves, m.blocks, doc="most to sell: that award, or 0 with no tender, MW")
    m.capacity_price = mutable(m.reserves, m.steps, doc="pay per MW and hour")
    m.activation_value = mutable(m.reserves, m.steps, doc="what activated energy earns after fees, per MW and hour")
    m.up_share = mutable(m.upward, m.steps, doc="share of the power sold that is activated upward")
    m.down_share = mutable(m.downward, m.steps, doc="share of the power sold that is activated downward")

    m.reserve = pyo.Var(
        m.reserves, m.blocks, bounds=lambda m, r, b: (m.reserve_min[r, b], m.reserve_max[r, b]), doc="power sold, MW"
    )

    @m.Expression(m.reserves, m.steps)
    def reserve_held(m: Block, r: str, t: int) -> Expression:
        """A step holds the power that was sold for its block, in MW."""
        return m.reserve[r, block_of[r][t]]

    @m.Expression(m.steps)
    def activated_up(m: Block, t: int) -> Expression:
        """The power that activation gives to the grid, in MW."""
        return sum(m.up_share[r, t] * m.reserve_held[r, t] for r in m.upward)

    @m.Expression(m.steps)
    def activated_down(m: Block, t: int) -> Expression:
        """The power that activation takes from the grid, in MW."""
        return sum(m.down_share[r, t] * m.reserve_held[r, t] for r in m.downward)

    if any(shape.whole_blocks):
        _add_lots(m, shape)
    return shape.step_hours * sum(
        (m.capacity_price[r, t] + m.activation_value[r, t]) * m.reserve_held[r, t] for r in m.reserves for t in m.steps
    )


def _add_lots(m: Block, shape: ReserveShape) -> None:
    step_mw = {one.name: one.tender.step_mw for one in shape.reserves}
    whole_blocks = dict(zip(step_mw, shape.whole_blocks, strict=True))
    m.in_lots = pyo.Set(initialize=[r for r in step_mw if whole_blocks[r]])
    m.lots = pyo.Var(
        m.in_lots,
        m.blocks,
        within=lambda m, r, b: pyo.NonNegativeIntegers if b < whole_blocks[r] else pyo.NonNegativeReals,
        doc="lots sold",
    )

    @m.Constraint(m.in_lots, m.blocks)
    def whole_lots(m: Block, r: str, b: int) -> Relation:
        """Power is sold in multiples of the tender's step."""
        return m.reserve[r, b] == step_mw[r] * m.lots[r, b]


def add_backing(m: Block, shape: ReserveShape) -> Expression:
    """Keep the power and the energy that the reserves need, and return what falling short of them costs."""
    m.entry_steps = pyo.Set(initialize=shape.entry_steps)
    if shape.backing_is_soft:
        m.unbacked = pyo.Var(m.steps, within=pyo.NonNegativeReals, doc="what a step lacks for its reserves, MW or MWh")
    if shape.has_margins:
        _add_margins(m, shape)
    _keep_power(m, shape)
    _keep_energy(m, shape)
    if shape.store.site:
        _keep_connection(m, shape)
    return UNBACKED_PRICE * sum(m.unbacked[t] for t in m.steps) if shape.backing_is_soft else 0


def _lacking(m: Block, shape: ReserveShape, t: int) -> Expression:
    return m.unbacked[t] if shape.backing_is_soft else 0


def _power_in_hand(m: Block, shape: ReserveShape, t: int) -> Expression:
    return sum(m.power_margin[r] * m.reserve_held[r, t] for r in m.reserves) if shape.has_margins else 0


def _level_in_hand(m: Block, shape: ReserveShape, t: int) -> Expression:
    return sum(m.level_margin[r] * m.reserve_held[r, t] for r in m.reserves) if shape.has_margins else 0


def _keep_power(m: Block, shape: ReserveShape) -> None:
    power_factor = {one.name: one.tender.power_factor for one in shape.reserves}

    @m.Constraint(m.steps)
    def power_kept_up(m: Block, t: int) -> Relation:
        """The schedule leaves the power for upward reserves free."""
        kept_free = sum(power_factor[r] * m.reserve_held[r, t] for r in m.upward) + _power_in_hand(m, shape, t)
        return m.discharge[t] - m.charge[t] + kept_free <= m.available_discharge[t] + _lacking(m, shape, t)

    @m.Constraint(m.steps)
    def power_kept_down(m: Block, t: int) -> Relation:
        """The schedule leaves the power for downward reserves free."""
        kept_free = sum(power_factor[r] * m.reserve_held[r, t] for r in m.downward) + _power_in_hand(m, shape, t)
        return m.charge[t] - m.discharge[t] + kept_free <= m.available_charge[t] + _lacking(m, shape, t)


def _keep_energy(m: Block, shape: ReserveShape) -> None:
    store, lead_steps = shape.store, shape.lead_steps
    energy_hours = {one.name: one.tender.energy_hours for one in shape.reserves}
    m.floor = mutable(m.steps, doc="lowest level that activation may lead to, MWh")
    m.ceiling = mutable(m.steps, doc="highest level that activation may lead to, MWh")
    m.entry_floor = mutable(m.entry_steps, doc="that lowest level, as it counts before the step, MWh")
    m.entry_ceiling = mutable(m.entry_steps, doc="that highest level, as it counts before the step, MWh")

    @m.Expression(m.steps)
    def energy_needed(m: Block, t: int) -> Expression:
        """The energy that full upward activation draws in the required time, in MWh."""
        return sum(energy_hours[r] * m.reserve_held[r, t] for r in m.upward) / store.discharge.efficiency

    @m.Expression(m.steps)
    def room_needed(m: Block, t: int) -> Expression:
        """The energy that full downward activation stores in the required time, in MWh."""
        return store.charge.efficiency * sum(energy_hours[r] * m.reserve_held[r, t] for r in m.downward)

    @m.Constraint(m.steps)
    def energy_kept_after(m: Block, t: int) -> Relation:
        """After a step, the level can serve its upward reserves."""
        return m.level[t] - m.energy_needed[t] - _level_in_hand(m, shape, t) + _lacking(m, shape, t) >= m.floor[t]

    @m.Constraint(m.steps)
    def room_kept_after(m: Block, t: int) -> Relation:
        """After a step, the level leaves room for its downward reserves."""
        return m.level[t] + m.room_needed[t] + _level_in_hand(m, shape, t) - _lacking(m, shape, t) <= m.ceiling[t]

    @m.Constraint(m.entry_steps)
    def energy_kept_before(m: Block, t: int) -> Relation:
        """Before a step, the level can serve its upward reserves. In other steps, the step before sees to that."""
        needed = m.energy_needed[t] + (_level_in_hand(m, shape, t - 1 - lead_steps) if t > lead_steps else 0)
        return level_before(m, t) - needed + _lacking(m, shape, t) >= m.entry_floor[t]

    @m.Constraint(m.entry_steps)
    def room_kept_before(m: Block, t: int) -> Relation:
        """Before a step, the level leaves room for its downward reserves."""
        needed = m.room_needed[t] + (_level_in_hand(m, shape, t - 1 - lead_steps) if t > lead_steps else 0)
        return level_before(m, t) + needed - _lacking(m, shape, t) <= m.entry_ceiling[t]


def _keep_connection(m: Block, shape: ReserveShape) -> None:
    m.export_limit = mutable(doc="the connection's limit on exports, or more than can flow, MW")
    m.import_limit = mutable(doc="the connection's limit on imports, or more than can flow, MW")

    @m.Constraint(m.steps)
    def export_kept(m: Block, t: int) -> Relation:
        """The connection can carry full upward activation."""
        return sum(m.reserve_held[r, t] for r in m.upward) - m.grid[t] <= m.export_limit + _lacking(m, shape, t)

    @m.Constraint(m.steps)
    def import_kept(m: Block, t: int) -> Relation:
        """The connection can carry full downward activation."""
        return sum(m.reserve_held[r, t] for r in m.downward) + m.grid[t] <= m.import_limit + _lacking(m, shape, t)


def _add_margins(m: Block, shape: ReserveShape) -> None:
    store = shape.store
    m.level_margin = mutable(m.reserves, doc="drift of the level until a trade restores it, for each MW sold, h")
    m.power_margin = mutable(m.reserves, doc="further power that those trades need, for each MW sold")
    m.drawn_margin = mutable(m.reserves, doc="further energy that may be drawn in an hour, for each MW sold")

    if store.max_cycles_per_day is not None:
        first_step, cycles_per_day = np.cumsum((0, *shape.day_steps)).tolist(), store.max_cycles_per_day

        @m.Constraint(m.days)
        def cycles_in_hand(m: Block, d: int) -> Relation:
            """A day keeps its cycle limit even if more is activated than expected."""
            drawn = sum(
                m.drawn[t]
                + shape.step_hours * sum(m.drawn_margin[r] * m.reserve_held[r, t] for r in m.reserves)
                - _lacking(m, shape, t)
                for t in range(first_step[d], first_step[d + 1])
            )
            return drawn <= cycles_per_day * store.capacity_mwh


def reserve_params(window: ReserveWindow) -> dict[str, ArrayLike]:
    expected, real, level_mwh = window.reserve_conditions, window.conditions, window.state.level_mwh
    lowest_mw, highest_mw = window.reserve_range_mw()
    # With nothing sold, the initial level need not keep the first step's bounds.
    floor, ceiling, first = expected.lowest_mwh.copy(), expected.highest_mwh.copy(), slice(window.lead_steps + 1)
    drift_mwh = window.margins.initial_mwh if window.margins else 0.0
    floor[first] = np.minimum(floor[first] + drift_mwh, level_mwh)
    ceiling[first] = np.maximum(ceiling[first] - drift_mwh, level_mwh)
    values: dict[str, ArrayLike] = {
        "reserve_min": lowest_mw,
        "reserve_max": highest_mw,
        "capacity_price": np.nan_to_num(expected.price),
        "activation_value": expected.energy_price * (expected.up - expected.down)
        - real.grid_fee_per_mwh * expected.down,
        "up_share": expected.up[[one.is_up for one in window.reserves]],
        "down_share": expected.down[[one.is_down for one in window.reserves]],
        "floor": expected.lowest_mwh,
        "ceiling": expected.highest_mwh,
        "entry_floor": floor[list(window.shape.entry_steps)],
        "entry_ceiling": ceiling[list(window.shape.entry_steps)],
    }
    if site := window.store.site:
        most_mw = 4 * window.most_mw + real.generation_mw.max() + real.load_mw.max()
        values["export_limit"] = min(site.export_limit_mw, most_mw)
        values["import_limit"] = min(site.import_limit_mw, most_mw)
    if margins := window.margins:
        values |= {"level_margin": margins.level_mwh, "power_margin": margins.power_mw}
        values["drawn_margin"] = margins.drawn_mw
    return values
