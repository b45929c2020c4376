import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

from stowatt.errors import InputError
from stowatt.models.complementarity import to_sos1
from stowatt.models.kkt import add_duals, add_kkt
from stowatt.solvers import solve


@pytest.mark.parametrize("seed", range(3))
def test_conditions_alone_give_an_lps_solution_and_duals(seed):
    rng = np.random.default_rng(seed)
    cost, weights, most = rng.uniform(1, 5, 4).tolist(), rng.uniform(0.5, 2, 4).tolist(), rng.uniform(1, 2, 4).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4))
    m.need = pyo.Constraint(expr=sum(weights[i] * m.x[i] for i in m.x) == 2.5)
    m.least = pyo.Constraint(range(4), rule=lambda m, i: m.x[i] >= 0)
    m.most = pyo.Constraint(range(4), rule=lambda m, i: m.x[i] <= most[i])
    m.cost = pyo.Objective(expr=sum(cost[i] * m.x[i] for i in m.x))
    add_kkt(m)
    to_sos1(m)
    m.opposite = pyo.Objective(expr=m.cost.expr, sense=pyo.maximize)
    reference = linprog(cost, A_eq=[weights], b_eq=[2.5], bounds=[(0, high) for high in most])
    assert solve(m).objective == pytest.approx(reference.fun)
    assert m.need_dual.value == pytest.approx(reference.eqlin.marginals[0])
    assert [m.most_dual[i].value for i in m.x] == pytest.approx(-reference.upper.marginals, abs=1e-7)


def buyer_of_ten():
    """A buyer takes 10 units from a leader, who has 6, or from rivals that ask 3 for 5 units and 8 for more."""
    m = pyo.ConcreteModel()
    m.price, m.offered = pyo.Var(bounds=(0, 20)), pyo.Var(bounds=(0, 6))
    lp = m.lp = pyo.Block()
    lp.bought = pyo.Var(range(3))
    lp.need = pyo.Constraint(expr=sum(lp.bought.values()) == 10)
    lp.least = pyo.Constraint(range(3), rule=lambda lp, i: lp.bought[i] >= 0)
    lp.most = pyo.Constraint(range(2), rule=lambda lp, i: lp.bought[i] <= [m.offered, 5][i])
    lp.cost = pyo.Objective(expr=m.price * lp.bought[0] + 3 * lp.bought[1] + 8 * lp.bought[2])
    return m


def test_a_leader_in_costs_and_right_hand_sides_withholds():
    m = buyer_of_ten()
    add_kkt(m.lp)
    to_sos1(m)
    m.revenue = pyo.Objective(expr=m.lp.need_dual * m.lp.bought[0], sense=pyo.maximize)
    assert solve(m).objective == pytest.approx(5 * 8)
    assert not m.price.fixed


def test_the_dual_objective_reaches_the_cost():
    m = buyer_of_ten()
    m.price.fix(1)
    m.offered.fix(2)
    m.dual_objective = pyo.Objective(expr=sum(row.dual_value for row in add_duals(m.lp)), sense=pyo.maximize)
    assert solve(m).objective == pytest.approx(2 * 1 + 5 * 3 + 3 * 8)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda lp: lp.bought[0].setlb(0), "bounds as constraints"),
        (lambda lp: lp.cost.set_sense(pyo.maximize), "must minimise"),
        (lambda lp: lp.least[0].set_value((0, lp.bought[0], 1)), "two bounds"),
        (lambda lp: lp.least[0].set_value(lp.bought[0] ** 2 >= 0), "not linear"),
    ],
)
def test_what_is_no_plain_lp_is_refused(spoil, message):
    m = buyer_of_ten()
    spoil(m.lp)
    with pytest.raises(InputError, match=message):
        add_kkt(m.lp)
