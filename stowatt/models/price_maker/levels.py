"""The store's level under uncertain activation, Toubeau (8)-(18). Slices count upward first, then downward."""

import numpy as np
import pyomo.environ as pyo

from stowatt.data.arrays import Floats
from stowatt.models.algebra import Block, Expression, Relation
from stowatt.models.price_maker.clearing import SIGN
from stowatt.plants.price_maker.parameters import MODES, SELLS, Plant
from stowatt.plants.price_maker.physics import Start, level_limits_mwh, reserve_mwh


def add_levels(m: Block, plant: Plant, start: Start, median: Floats) -> None:
    """Declare the scheduled level, the reserve promised so far, and the target at the end of the day."""
    midnight_mwh = float(start.midnight_level_mwh(plant, np.zeros(1)))
    carried_mwh = reserve_mwh(plant, start.slice_mw).sum(axis=0).ravel().tolist()
    median_drain = (SELLS[:, None] * median).ravel().tolist()

    m.slices = pyo.Set(initialize=range(median.size))
    m.level = pyo.Var(m.steps, doc="level after the hour if no reserve is activated, MWh")
    m.promised = pyo.Var(m.steps, m.slices, doc="how far a slice's full activation since the gate would move it, MWh")

    @m.Constraint(m.steps)
    def level_follows(m: Block, t: int) -> Relation:
        """The level follows the cleared energy. Toubeau (8)."""
        return m.level[t] == (m.level[t - 1] if t else midnight_mwh) + _scheduled_change(m, plant, t)

    @m.Constraint(m.steps, m.slices)
    def promises_add_up(m: Block, t: int, k: int) -> Relation:
        """Reserve adds up from the gate closure on, yesterday's included. Toubeau (9), (10)."""
        return m.promised[t, k] == (m.promised[t - 1, k] if t else carried_mwh[k]) + _reserve(m, plant, t, k)

    @m.Expression(m.steps)
    def median_level(m: Block, t: int) -> Expression:
        """The level if each slice is activated at its median."""
        return m.level[t] - sum(median_drain[k] * m.promised[t, k] for k in m.slices)

    @m.Constraint()
    def final_level_met(m: Block) -> Relation:
        """At the median activation, the day ends at the target level or above. Toubeau (13)."""
        return m.median_level[m.steps.last()] >= plant.target_level_mwh


def add_chance_constraints(m: Block, plant: Plant, start: Start, quantile: Floats) -> None:
    levels, shares = quantile.shape[-1], quantile.tolist()
    lowest_mwh, highest_mwh = level_limits_mwh(plant, start, quantile).T.tolist()

    @m.Constraint(m.steps)
    def energy_for_upward_reserve(m: Block, t: int) -> Relation:
        """The store holds enough for upward activation at each slice's quantile. Toubeau (11), (18)."""
        return m.level[t] - sum(shares[t][0][k] * m.promised[t, k] for k in range(levels)) >= lowest_mwh[t]

    @m.Constraint(m.steps)
    def room_for_downward_reserve(m: Block, t: int) -> Relation:
        """The store has room for downward activation at each slice's quantile. Toubeau (12), (18)."""
        return m.level[t] + sum(shares[t][1][k] * m.promised[t, levels + k] for k in range(levels)) <= highest_mwh[t]


def add_scenario_constraints(m: Block, plant: Plant, start: Start, usage: Floats) -> None:
    limits_mwh = (plant.min_level_mwh, plant.capacity_mwh)
    midnight_mwh = np.clip(start.midnight_level_mwh(plant, usage[:, : start.hours]), *limits_mwh).tolist()
    drain = (SELLS[:, None] * usage[:, start.hours :]).reshape(len(usage), len(m.steps), -1).tolist()

    m.scenarios = pyo.Set(initialize=range(len(usage)))
    m.scenario_level = pyo.Var(m.scenarios, m.steps, bounds=limits_mwh, doc="level after the hour in a scenario, MWh")

    @m.Constraint(m.scenarios, m.steps)
    def scenario_level_follows(m: Block, s: int, t: int) -> Relation:
        """In each scenario, the level follows the energy and that scenario's activation. Toubeau III-B (iii)."""
        before = m.scenario_level[s, t - 1] if t else midnight_mwh[s]
        activated = sum(share * _reserve(m, plant, t, k) for k, share in enumerate(drain[s][t]) if share)
        return m.scenario_level[s, t] == before + _scheduled_change(m, plant, t) - activated


def _scheduled_change(m: Block, plant: Plant, t: int) -> Expression:
    stored = zip(MODES, plant.stored_per_mwh.tolist(), strict=True)
    return sum(-SIGN[j] * share * m.hour[t].energy[j] for j, share in stored)


def _reserve(m: Block, plant: Plant, t: int, k: int) -> Expression:
    return sum(share * m.hour[t].sold[j, k] for j, share in zip(MODES, plant.stored_per_mwh.tolist(), strict=True))
