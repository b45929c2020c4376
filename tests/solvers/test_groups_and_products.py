import numpy as np
import pyomo.environ as pyo
import pytest

from stowatt.errors import InputError
from stowatt.solvers.session import Group
from stowatt.solvers.solver import Solver


def priced_model():
    m = pyo.ConcreteModel()
    m.a, m.b, m.c = (pyo.Param(initialize=1.0, mutable=True) for _ in range(3))
    m.x, m.y = pyo.Var(bounds=(m.c, None)), pyo.Var()
    m.floor = pyo.Constraint(expr=m.y >= m.a * m.a + m.a * m.b * m.c)
    m.cost = pyo.Objective(expr=m.a * (m.b + 1) * m.x + m.y + m.b)
    m.params, m.variables = Group(m.a, m.b, m.c), Group(m.y, m.x)
    return m


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_groups_set_and_read_a_model_with_products_of_params(solver):
    m = priced_model()
    session = Solver(solver).open(m, reusable=True)
    for a, b, c in [(2, 3, 4), (5, 3, 4), (5, 1, 4), (5, 1, 7), (2, 3, 4)]:
        session.set(m.params, [a, b, c])
        y = a * a + a * b * c
        assert session.solve().objective == pytest.approx(a * (b + 1) * c + y + b)
        assert session.values(m.variables) == pytest.approx([y, c])
    session.set(m.a, 2)
    with pytest.raises(InputError, match="not a number"):
        session.set(m.params, [1, np.nan, 1])
        session.solve()
