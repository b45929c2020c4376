"""Small models for the tests of the maths pages, written as those in stowatt/models are."""

import pyomo.environ as pyo


def store(efficiency=0.9, hours=0.5, has_fee=False):
    m = pyo.ConcreteModel()
    product_of = [0, 0, 1, 1]
    m.steps = pyo.Set(initialize=range(4))
    m.products = pyo.Set(initialize=range(2))
    m.initial_level = pyo.Param(initialize=0, mutable=True, doc="level before the first step, MWh")
    m.price = pyo.Param(m.steps, initialize=dict(enumerate([3, 1, 4, 1])), doc="price per MWh")
    m.bought = pyo.Var(m.products, bounds=lambda m, h: (-m.price[2 * h], None), doc="bought, MW. Author (7)")
    m.level = pyo.Var(m.steps, within=pyo.NonNegativeReals, doc="level after the step, MWh")
    fees = _add_fee(m) if has_fee else 0

    def level_before(t):
        return m.level[t - 1] if t else m.initial_level

    @m.Constraint(m.steps)
    def balance(m, t):
        """The level follows. Author (3)."""
        stored = hours * m.bought[product_of[t]]
        return m.level[t] == level_before(t) + stored / efficiency

    @m.Constraint(m.products)
    def falling(m, h):
        """No product buys more than the one before."""
        return m.bought[h] <= m.bought[h - 1] if h else pyo.Constraint.Skip

    @m.Objective(sense=pyo.minimize)
    def cost(m):
        """Purchases."""
        return hours * sum(m.price[t] * m.bought[product_of[t]] for t in m.steps) + fees

    return m


def _add_fee(m):
    m.fee = pyo.Param(initialize=0, mutable=True, doc="fee per MWh")
    m.alias = pyo.Reference(m.level)
    return m.fee * pyo.quicksum(m.level.values())


def filled_in_a_loop():
    m = store()

    @m.Constraint()
    def hidden(m):
        """The source does not show what the list holds."""
        levels = [m.level[0]]
        for t in (1, 2):
            levels.append(m.level[t])
        return sum(levels) <= 1

    return m
