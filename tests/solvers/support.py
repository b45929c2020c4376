"""Small models with known optima, and the solvers that a machine may lack."""

import numpy as np
import pyomo.environ as pyo
import pytest

from stowatt.solvers.catalogue import is_installed


def installed(*names):
    """Return test parameters that skip where a solver is missing."""
    return [pytest.param(n, marks=pytest.mark.skipif(not is_installed(n), reason=f"no {n}")) for n in names]


FOREIGN = installed("gurobi", "cplex", "xpress", "cbc", "glpk")


def workshop(domain=pyo.NonNegativeReals):
    """By hand: the LP's optimum is 28 at (3, 1.5), with duals 0.75 and 0.5. In integers it is 27 at (4, 0)."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(within=domain), pyo.Var(within=domain)
    m.wood = pyo.Constraint(expr=6 * m.x + 4 * m.y <= 24)
    m.labour = pyo.Constraint(expr=m.x + 2 * m.y <= 6)
    m.profit = pyo.Objective(expr=5 * m.x + 4 * m.y + 7, sense=pyo.maximize)
    return m


def market_split(slack):
    """A problem that branch and bound cannot finish. With slack, a first solution is easy."""
    weights = np.random.default_rng(1).integers(0, 100, (6, 50)).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(50), within=pyo.Binary)
    m.short = pyo.Var(range(6), bounds=(0, 1e4 if slack else 0))
    m.split = pyo.Constraint(
        range(6),
        rule=lambda m, i: sum(w * m.x[j] for j, w in enumerate(weights[i])) + m.short[i] == sum(weights[i]) // 2,
    )
    m.missed = pyo.Objective(expr=sum(m.short.values()))
    return m


def maximised(split):
    """Turn `market_split` into a gain, whose bound stays at 1000."""
    split.missed.expr, split.missed.sense = 1000 - split.missed.expr, pyo.maximize
    return split
