"""The names that a battery's model was released with, which are those of pumped hydro.

Each is a reference to the model's own components. It adds no row and no column, and is in no exported file.
"""

import pyomo.environ as pyo

from stowatt.models.algebra import Block

BY_MACHINE = {
    "power": ("charge", "discharge"),
    "running": ("charging", "discharging"),
    "below_maximum": ("charge_switched", "discharge_switched"),
}


def add_released_names(m: Block) -> None:
    m.machines = pyo.Set(initialize=["pump", "turbine"])
    for alias, names in BY_MACHINE.items():
        parts = zip(m.machines, map(m.component, names), strict=True)
        m.add_component(alias, pyo.Reference({(c, t): part[t] for c, part in parts for t in m.steps}))
    m.one_machine = pyo.Reference(m.one_direction)
    # These never had a member or an effect in a battery's model.
    m.above_minimum = pyo.Constraint(m.machines, m.steps)
    m.initial_power = pyo.Param(m.machines, default=0.0, mutable=True)
    m.initially_running = pyo.Param(m.machines, default=0.0, mutable=True)
