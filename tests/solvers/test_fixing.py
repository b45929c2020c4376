import numpy as np
import pyomo.environ as pyo
import pytest

from stowatt.errors import NoSolutionError
from stowatt.solvers.solver import Solver


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_variables_are_fixed_for_a_while_and_the_users_own_fixing_stands(solver):
    m = pyo.ConcreteModel()
    m.take = pyo.Var(range(4), within=pyo.Binary)
    m.take[3].fix(0)
    m.two = pyo.Constraint(expr=sum(m.take.values()) <= 2)
    m.worth = pyo.Objective(expr=sum(2**n * m.take[n] for n in range(4)), sense=pyo.maximize)
    session = Solver(solver).open(m)
    with session.fixing([(m.take, np.array([1, np.nan, np.nan, 1]))]):
        assert session.solve().objective == pytest.approx(1 + 4)
    with session.fixing([(m.take, np.ones(4))]), pytest.raises(NoSolutionError, match="infeasible"):
        session.solve()
    assert session.solve().objective == pytest.approx(2 + 4)
    assert [one.fixed for one in m.take.values()] == [False, False, False, True]
