"""The `dispatch` MILP: Chasparis (10) without the merit order. No constraint joins two homes."""

import pyomo.environ as pyo

from stowatt.models.algebra import Block, Relation, new_model
from stowatt.models.battery_pool.homes import EndValue, add_homes, baseline_limit, moved, overloads, relief
from stowatt.plants.battery_pool.window import PoolWindow


def dispatch(window: PoolWindow, ending: EndValue) -> Block:
    m = new_model("dispatch", 8 * window.surplus_kwh.size)
    add_homes(m, window, ending)

    m.charging = pyo.Var(m.homes, m.steps, within=pyo.Binary, doc="1 if the battery may charge, 0 if discharge")
    m.limited = pyo.Var(m.homes, m.steps, within=pyo.Binary, doc="1 if the level cuts the baseline short")

    @m.Constraint(m.homes, m.steps)
    def charge_when_charging(m: Block, h: str, t: int) -> Relation:
        """A battery charges only in that mode, up to its power. Chasparis, Algorithms 2 and 3."""
        return m.charge[h, t] <= m.charge_max[h] * m.charging[h, t]

    @m.Constraint(m.homes, m.steps)
    def discharge_otherwise(m: Block, h: str, t: int) -> Relation:
        """It discharges only in the other mode. Chasparis, Algorithms 2 and 3."""
        return m.discharge[h, t] <= m.discharge_max[h] * (1 - m.charging[h, t])

    @m.Constraint(m.homes, m.steps)
    def baseline_within_level(m: Block, h: str, t: int) -> Relation:
        """The baseline neither overfills nor overdraws the battery. Chasparis, Algorithm 1."""
        return m.baseline[h, t] <= baseline_limit(m, h, t)

    @m.Constraint(m.homes, m.steps)
    def baseline_as_wanted(m: Block, h: str, t: int) -> Relation:
        """It takes the whole surplus or covers the whole shortage, unless it is limited. Chasparis, Algorithm 1."""
        return m.baseline[h, t] >= m.wanted[h, t] * (1 - m.limited[h, t])

    @m.Constraint(m.homes, m.steps)
    def baseline_at_limit(m: Block, h: str, t: int) -> Relation:
        """A limited baseline fills or empties the battery. Chasparis, Algorithm 1."""
        factor = 1 / m.charge_efficiency[h] if m.direction[h, t] > 0 else m.discharge_efficiency[h]
        widest_gap = max(factor * m.capacity[h] - m.wanted[h, t], 0)
        return baseline_limit(m, h, t) - m.baseline[h, t] <= widest_gap * (1 - m.limited[h, t])

    @m.Constraint(m.homes, m.steps)
    def nothing_beyond_limit(m: Block, h: str, t: int) -> Relation:
        """A limited baseline leaves no flexibility in its direction. This follows, but speeds up the solver."""
        further, most = (m.bought, m.charge_max) if m.direction[h, t] > 0 else (m.sold, m.discharge_max)
        return further[h, t] <= (most[h] - m.wanted[h, t]) * (1 - m.limited[h, t])

    if overloaded := overloads(m):
        _add_relief(m, overloaded)
    return m


def _add_relief(m: Block, overloaded: list[tuple[str, int]]) -> None:
    m.overloads = pyo.Set(initialize=overloaded, dimen=2)
    m.exhausted = pyo.Var(m.overloads, within=pyo.Binary, doc="1 if the level is too high or low to relieve in full")

    @m.Constraint(m.overloads)
    def connection_relieved(m: Block, h: str, t: int) -> Relation:
        """Where load or PV exceeds the connection's limit, the battery moves the excess, unless it is exhausted."""
        return moved(m, h, t) >= relief(m, h, t) * (1 - m.exhausted[h, t])

    @m.Constraint(m.overloads)
    def exhausted_follows_baseline(m: Block, h: str, t: int) -> Relation:
        """An exhausted battery moves no less than its baseline."""
        return moved(m, h, t) >= m.baseline[h, t] - m.wanted[h, t] * (1 - m.exhausted[h, t])
