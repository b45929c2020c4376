"""The store's level under uncertain activation, Toubeau (8)-(18). Slices count upward first, then downward."""

import numpy as np
import pyomo.environ as pyo

from stowatt.data.arrays import Floats
from stowatt.models.algebra import Block, Expression, Relation, mutable
from stowatt.models.price_maker.clearing import SIGN
from stowatt.plants.price_maker.parameters import MODES, SELLS, Plant


def add_levels(m: Block, plant: Plant, slices: int) -> None:
    """Declare the scheduled level, and the reserve promised so far."""
    m.slices = pyo.Set(initialize=range(slices))
    m.midnight_level = mutable(doc="level at midnight if no reserve is activated after the gate, MWh")
    m.carried = mutable(m.slices, doc="how far a slice's full activation from the gate to midnight would move it, MWh")
    m.level = pyo.Var(m.steps, doc="level after the hour if no reserve is activated, MWh")
    m.promised = pyo.Var(m.steps, m.slices, doc="how far a slice's full activation since the gate would move it, MWh")

    @m.Constraint(m.steps)
    def level_follows(m: Block, t: int) -> Relation:
        """The level follows the cleared energy. Toubeau (8)."""
        return m.level[t] == (m.level[t - 1] if t else m.midnight_level) + scheduled_change(m, plant, t)

    @m.Constraint(m.steps, m.slices)
    def promises_add_up(m: Block, t: int, k: int) -> Relation:
        """Reserve adds up from the gate closure on, yesterday's included. Toubeau (9), (10)."""
        return m.promised[t, k] == (m.promised[t - 1, k] if t else m.carried[k]) + _reserve(m, plant, t, k)


def add_median_level(m: Block, median: Floats) -> None:
    median_drain = (SELLS[:, None] * median).ravel().tolist()

    @m.Expression(m.steps)
    def median_level(m: Block, t: int) -> Expression:
        """The level if each slice is activated at its median."""
        return m.level[t] - sum(median_drain[k] * m.promised[t, k] for k in m.slices)


def add_final_level(m: Block, plant: Plant, typical_level: Expression, may_miss: bool) -> None:
    """Declare the target. Where earlier days may have put it out of reach, `missed_target` makes up the rest."""
    if may_miss:
        m.missed_target = pyo.Var(within=pyo.NonNegativeReals, doc="the part of the target that is out of reach, MWh")

    @m.Constraint()
    def final_level_met(m: Block) -> Relation:
        """At typical activation, the day ends at the target level or above. Toubeau (13)."""
        return typical_level[m.steps.last()] + (m.missed_target if may_miss else 0) >= plant.target_level_mwh


def add_chance_constraints(m: Block, quantile: Floats) -> None:
    levels, shares = quantile.shape[-1], quantile.tolist()
    m.lowest_level = mutable(m.steps, doc="the lower limit, or as far as yesterday's reserve alone breaks it, MWh")
    m.highest_level = mutable(m.steps, doc="the upper limit, or as far as yesterday's reserve alone breaks it, MWh")

    @m.Expression(m.steps)
    def low_level(m: Block, t: int) -> Expression:
        """The level if each upward slice is activated at its quantile."""
        return m.level[t] - sum(shares[t][0][k] * m.promised[t, k] for k in range(levels))

    @m.Expression(m.steps)
    def high_level(m: Block, t: int) -> Expression:
        """The level if each downward slice is activated at its quantile."""
        return m.level[t] + sum(shares[t][1][k] * m.promised[t, levels + k] for k in range(levels))

    @m.Constraint(m.steps)
    def energy_for_upward_reserve(m: Block, t: int) -> Relation:
        """The store holds enough for upward activation at each slice's quantile. Toubeau (11), (18)."""
        return m.low_level[t] >= m.lowest_level[t]

    @m.Constraint(m.steps)
    def room_for_downward_reserve(m: Block, t: int) -> Relation:
        """The store has room for downward activation at each slice's quantile. Toubeau (12), (18)."""
        return m.high_level[t] <= m.highest_level[t]


def add_scenario_constraints(m: Block, plant: Plant, usage: Floats) -> None:
    """Declare a level for each scenario of `usage`, which runs by scenario and hour of the delivery day."""
    limits_mwh = (plant.min_level_mwh, plant.capacity_mwh)
    drain = drain_by_slice(usage).tolist()

    m.scenarios = pyo.Set(initialize=range(len(usage)))
    m.scenario_start = mutable(m.scenarios, doc="level at midnight in a scenario, MWh")
    m.scenario_level = pyo.Var(m.scenarios, m.steps, bounds=limits_mwh, doc="level after the hour in a scenario, MWh")

    @m.Constraint(m.scenarios, m.steps)
    def scenario_level_follows(m: Block, s: int, t: int) -> Relation:
        """In each scenario, the level follows the energy and that scenario's activation. Toubeau III-B (iii)."""
        before = m.scenario_level[s, t - 1] if t else m.scenario_start[s]
        return m.scenario_level[s, t] == before + scheduled_change(m, plant, t) - activated(m, plant, t, drain[s][t])


def drain_by_slice(usage: Floats) -> Floats:
    """Return a usage with one last axis for the model's slices. It is negative for those that fill the store."""
    return np.reshape(SELLS[:, None] * usage, (*usage.shape[:-2], -1))


def activated(m: Block, plant: Plant, t: int, drain: list[float]) -> Expression:
    """Return the MWh that an hour's activation takes from the store."""
    return sum(share * _reserve(m, plant, t, k) for k, share in enumerate(drain) if share)


def scheduled_change(m: Block, plant: Plant, t: int) -> Expression:
    stored = zip(MODES, plant.stored_per_mwh.tolist(), strict=True)
    return sum(-SIGN[j] * share * m.hour[t].energy[j] for j, share in stored)


def _reserve(m: Block, plant: Plant, t: int, k: int) -> Expression:
    return sum(share * m.hour[t].sold[j, k] for j, share in zip(MODES, plant.stored_per_mwh.tolist(), strict=True))
