"""What a plant may add: one mode an hour, and the battery of the paper's appendix."""

import numpy as np
import pyomo.environ as pyo

from stowatt.models.algebra import Block, Expression, Relation, mutable
from stowatt.plants.price_maker.parameters import MODES, BatteryCurves, Plant


def add_one_mode(m: Block, plant: Plant, market_mw: float) -> None:
    """Allow one mode an hour. No mode alone can trade more than `market_mw`, which keeps a huge power harmless."""
    discharge_mw, charge_mw = np.minimum(plant.max_mw, market_mw).tolist()
    m.charging = pyo.Var(m.steps, within=pyo.Binary, doc="1 if the hour is the charge mode's")

    @m.Constraint(m.steps, MODES)
    def one_mode(m: Block, t: int, j: str) -> Relation:
        """Only one mode has power in an hour."""
        if j == "charge":
            return _highest_power(m, t, j) <= charge_mw * m.charging[t]
        return _highest_power(m, t, j) <= discharge_mw * (1 - m.charging[t])


def add_battery(m: Block, plant: Plant, battery: BatteryCurves, typical_level: Expression) -> Expression:
    """Limit charging by the level at typical activation, and return the cost of wear."""
    bends_mwh = (plant.capacity_mwh * np.array(battery.levels)).tolist()

    m.segments = pyo.Set(initialize=range(len(bends_mwh) - 1), doc="the ranges of the level. Toubeau (A.1)")
    m.first_charge_limit = mutable(doc="the charging limit at the level of midnight, MW")
    m.first_wear = mutable(doc="the cost of degradation from full to the level of midnight")
    m.in_segment = pyo.Var(m.steps, m.segments, within=pyo.Binary, doc="1 for the level's range. Toubeau (A.2)")
    m.along = pyo.Var(m.steps, m.segments, bounds=(0, 1), doc="how far through that range the level is")
    m.wear_cost = pyo.Var(m.steps, within=pyo.NonNegativeReals, doc="the hour's cost of degradation")

    def interpolated(values: list[float], t: int) -> Expression:
        return sum(values[n] * m.in_segment[t, n] + (values[n + 1] - values[n]) * m.along[t, n] for n in m.segments)

    @m.Constraint(m.steps)
    def one_segment(m: Block, t: int) -> Relation:
        """The level lies in one range. Toubeau (A.3)."""
        return sum(m.in_segment[t, n] for n in m.segments) == 1

    @m.Constraint(m.steps, m.segments)
    def within_segment(m: Block, t: int, n: int) -> Relation:
        """It moves only within that range. Toubeau (A.4)."""
        return m.along[t, n] <= m.in_segment[t, n]

    @m.Constraint(m.steps)
    def level_in_segments(m: Block, t: int) -> Relation:
        """The curves are read at the level of typical activation. Toubeau (A.5)."""
        return interpolated(bends_mwh, t) == typical_level[t]

    @m.Constraint(m.steps)
    def charge_limited(m: Block, t: int) -> Relation:
        """Charging, with its downward reserve, is limited by the level before the hour. Toubeau (A.6), (A.7)."""
        limit = interpolated(plant.charge_limit_mw(bends_mwh).tolist(), t - 1) if t else m.first_charge_limit
        return _highest_power(m, t, "charge") <= limit

    @m.Constraint(m.steps)
    def wear_paid(m: Block, t: int) -> Relation:
        """Each rise in degradation is paid for. Toubeau (A.8), (A.9)."""
        wear = plant.wear(bends_mwh).tolist()
        return m.wear_cost[t] >= interpolated(wear, t) - (interpolated(wear, t - 1) if t else m.first_wear)

    return pyo.quicksum(m.wear_cost.values())


def _highest_power(m: Block, t: int, j: str) -> Expression:
    """Return a mode's energy with the reserve that it gives by running more."""
    levels = len(m.slices) // 2
    first = levels if j == "charge" else 0
    return m.hour[t].energy[j] + sum(m.hour[t].sold[j, first + k] for k in range(levels))
