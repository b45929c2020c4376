import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stowatt.errors import InputError
from stowatt.solvers import Limits, solve
from stowatt.solvers.solver import Solver

START = {"cost": [1, 2, 3], "cap": [5, 5, 5], "need": [6], "yield_": [1, 1, 1], "weight": [1], "offset": [0]}


def blend(values, domain=pyo.Reals):
    """Has a Param in every place: a cost, a product of two, a bound, a right-hand side, a coefficient, a constant."""
    m = pyo.ConcreteModel()
    for name, numbers in values.items():
        m.add_component(name, pyo.Param(range(len(numbers)), initialize=dict(enumerate(numbers)), mutable=True))
    m.x = pyo.Var(range(3), within=domain, bounds=lambda m, i: (0, m.cap[i]))
    m.bought = pyo.Var(within=pyo.NonNegativeReals)
    m.met = pyo.Constraint(expr=sum(m.yield_[i] * m.x[i] for i in m.x) + m.bought - m.offset[0] >= 2 * m.need[0] - 1)
    spent = m.cost[0] * m.x[0] + (m.cost[1] / 2 + 1) * m.x[1] + m.weight[0] * m.cost[2] * m.x[2]
    m.total = pyo.Objective(expr=spent + 20 * m.bought + 3 * m.offset[0])
    return m


changes = st.sampled_from(list(START)).flatmap(
    lambda name: st.tuples(
        st.just(name), st.lists(st.integers(0, 9), min_size=len(START[name]), max_size=len(START[name]))
    )
)


@pytest.mark.parametrize(("solver", "domain"), [("highs", pyo.Reals), ("highs", pyo.Integers), ("scip", pyo.Reals)])
@given(st.lists(changes, min_size=2, max_size=5))
def test_a_reused_model_equals_a_fresh_one_after_each_change(solver, domain, sequence):
    values, session = dict(START), Solver(solver).open(blend(START, domain), reusable=True)
    for name, numbers in sequence:
        values[name] = numbers
        session.set(session.model.component(name), numbers)
        assert session.solve(0).objective == pytest.approx(
            solve(blend(values, domain), "highs", Limits(gap=0)).objective
        )


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize("name", list(START))
def test_nan_is_refused_wherever_it_lands(solver, name):
    session = Solver(solver).open(blend(START), reusable=True)
    session.solve()
    with pytest.raises(InputError, match="not a number"):
        session.set(session.model.component(name), np.nan)
        session.solve()


def test_the_time_limit_is_for_each_solve_and_does_not_add_up():
    session = Solver("highs", Limits(time_limit=0.3)).open(blend(START), reusable=True)
    need = 0
    while session.highs.getRunTime() < 0.33:
        need = (need + 3) % 10
        session.set(session.model.need, need)
        assert session.solve().status == "optimal"


def test_one_model_is_built_for_each_shape():
    solver, built = Solver(), []
    for shape in "aabab":
        solver.reuse(shape, lambda shape=shape: built.append(shape) or blend(START))
    assert built == ["a", "b"]


def test_a_long_objective_of_params_times_sums_compiles():
    m = pyo.ConcreteModel()
    m.x, m.price = pyo.Var(range(1501), bounds=(1, 2)), pyo.Param(range(1500), initialize=1, mutable=True)
    m.cost = pyo.Objective(expr=sum(m.price[t] * (m.x[t] + m.x[t + 1] + 1) for t in range(1500)))
    session = Solver().open(m, reusable=True)
    session.set(m.price, 2)
    assert session.solve().objective == pytest.approx(1500 * 2 * 3)
