"""The layered vessel on a grid of steps of any length: what all the models share."""

from collections.abc import Sequence

import pyomo.environ as pyo

from stowatt.models.algebra import Block, Expression, Relation, mutable
from stowatt.plants.seasonal_heat.parameters import Vessel

DEARER_THAN_BACKUP = 1.1


def add_vessel(m: Block, vessel: Vessel, hours: Sequence[float]) -> None:
    """Add the layers' temperatures, and the heat that goes in and out."""
    heat_capacity = vessel.mwh_per_k.tolist()

    m.steps = pyo.Set(initialize=range(len(hours)))
    m.edge_steps = pyo.Set(initialize=range(len(hours) + 1), doc="the start of each step, and the end")
    m.layers = pyo.Set(initialize=range(len(heat_capacity)), doc="top first")
    m.exchangers = pyo.Set(initialize=range(vessel.exchanger_layers), doc="the layers that have a heat exchanger")

    m.initial_temperature = mutable(m.layers, doc="temperature at the start, °C")
    m.demand = mutable(m.steps, doc="heat demand, MW")
    m.ground_temperature = mutable(m.steps, doc="temperature of the ground, °C")

    m.temperature = pyo.Var(m.edge_steps, m.layers, bounds=(None, vessel.max_temperature_c), doc="°C. Lago (8i)")
    m.charge = pyo.Var(m.steps, m.exchangers, within=pyo.NonNegativeReals, doc="heat put in, MW")
    m.discharge = pyo.Var(m.steps, m.exchangers, within=pyo.NonNegativeReals, doc="heat drawn, MW")
    m.backup = pyo.Var(m.steps, within=pyo.NonNegativeReals, doc="heat from the backup heater, MW")
    m.too_cold = pyo.Var(m.steps, within=pyo.NonNegativeReals, doc="how far a layer is below its lower limits, K")
    risen = _add_buoyancy(m, vessel, hours) if vessel.buoyancy else {}

    @m.Constraint(m.layers)
    def starts_as_measured(m: Block, i: int) -> Relation:
        """The plan begins at the vessel's temperatures. Lago (8b)."""
        return m.temperature[0, i] == m.initial_temperature[i]

    @m.Constraint(m.steps, m.layers)
    def heat_balance(m: Block, t: int, i: int) -> Relation:
        """A layer exchanges heat with its neighbours, the ground and its exchanger. Lago (8c), (15)."""
        conduction, loss = hours[t] * vessel.conduction_per_hour, hours[t] * vessel.loss_per_hour
        neighbours = [j for j in (i - 1, i + 1) if 0 <= j < len(heat_capacity)]
        kept = (1 - len(neighbours) * conduction - loss) * m.temperature[t, i]
        gained = sum(conduction * m.temperature[t, j] for j in neighbours) + loss * m.ground_temperature[t]
        heat_in = risen.get((t, i), 0) - risen.get((t, i - 1), 0)
        if i < vessel.exchanger_layers:
            heat_in += hours[t] * (m.charge[t, i] - m.discharge[t, i])
        return m.temperature[t + 1, i] - kept - gained - heat_in / heat_capacity[i] == 0

    @m.Constraint(m.steps)
    def demand_met(m: Block, t: int) -> Relation:
        """The layers and the backup heater cover demand. Lago (8f)."""
        return sum(m.discharge[t, i] for i in m.exchangers) + m.backup[t] == m.demand[t]

    @m.Constraint(m.steps, m.exchangers)
    def charge_limited(m: Block, t: int, i: int) -> Relation:
        """The hotter a layer is, the less its exchanger can put in. Lago (8g)."""
        return m.charge[t, i] <= vessel.exchanger_mw_per_k * (vessel.charge_fluid_c - m.temperature[t, i])

    @m.Constraint(m.steps, m.exchangers)
    def discharge_limited(m: Block, t: int, i: int) -> Relation:
        """The colder a layer is, the less its exchanger can draw. Lago (8h), made soft."""
        above_return = m.temperature[t, i] + m.too_cold[t] - vessel.return_fluid_c
        return m.discharge[t, i] <= vessel.exchanger_mw_per_k * above_return

    if vessel.min_temperature_c > vessel.return_fluid_c:

        @m.Constraint(m.steps, m.exchangers)
        def warm_enough(m: Block, t: int, i: int) -> Relation:
            """No layer is drawn below the lowest temperature. Lago (8i), made soft."""
            return m.temperature[t + 1, i] + m.too_cold[t] >= vessel.min_temperature_c


def _add_buoyancy(m: Block, vessel: Vessel, hours: Sequence[float]) -> dict[tuple[int, int], Expression]:
    """Return the heat, in MWh, that rises to each layer from the one below in each step."""
    m.upper_layers = pyo.Set(initialize=range(len(m.layers) - 1), doc="all layers but the lowest")
    m.inversion = pyo.Var(m.steps, m.upper_layers, within=pyo.NonNegativeReals, doc="how much hotter it is below, K")

    @m.Constraint(m.steps, m.upper_layers)
    def inversion_defined(m: Block, t: int, i: int) -> Relation:
        """The inversion is the smooth positive part of the temperature below less a layer's own."""
        hotter_below = m.temperature[t, i + 1] - m.temperature[t, i]
        return m.inversion[t, i] * (m.inversion[t, i] - hotter_below) == vessel.buoyancy_smoothing_k**2

    @m.Constraint(m.steps, m.upper_layers)
    def inversion_at_least(m: Block, t: int, i: int) -> Relation:
        """This follows from the above, and keeps Ipopt from getting stuck on the way to the negative root."""
        return m.inversion[t, i] >= m.temperature[t, i + 1] - m.temperature[t, i]

    mixing = {length: vessel.mixing_mwh_per_k(length).tolist() for length in set(hours)}
    return {(t, i): mixing[hours[t]][i] * m.inversion[t, i] for t, i in m.inversion}


def shortage_cost(m: Block, vessel: Vessel, hours: float, t: int) -> Expression:
    """Return a step's cost of backup heat, and a penalty on cold layers that outweighs the heat it would let pass."""
    passed_mwh_per_k = hours * vessel.exchanger_layers * vessel.exchanger_mw_per_k
    if vessel.min_temperature_c > vessel.return_fluid_c:
        passed_mwh_per_k += float(vessel.exchanger_mwh_per_k.sum())
    price = vessel.backup_cost_per_mwh
    return price * hours * m.backup[t] + DEARER_THAN_BACKUP * price * passed_mwh_per_k * m.too_cold[t]
