import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

from stowatt.errors import InputError, NoSolutionError
from stowatt.solvers import Limits, solve
from stowatt.solvers.catalogue import is_installed

GLPK = pytest.param("glpk", marks=pytest.mark.skipif(not is_installed("glpk"), reason="GLPK is not installed"))
SOLVERS = ["highs", "scip", GLPK]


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


@pytest.mark.parametrize("solver", SOLVERS)
def test_hand_worked_optima(solver):
    lp, milp = workshop(), workshop(pyo.NonNegativeIntegers)
    solution = solve(lp, solver)
    assert (solution.status, solution.solver) == ("optimal", solver)
    assert (solution.objective, lp.x.value, lp.y.value) == pytest.approx((28, 3, 1.5))
    assert (solve(milp, solver).objective, milp.x.value) == pytest.approx((27, 4))


def test_duals_are_the_gain_per_unit_of_the_right_hand_side():
    m = workshop()
    duals = solve(m).duals
    assert (duals[m.wood], duals[m.labour]) == pytest.approx((0.75, 0.5))


def test_scip_takes_a_model_that_asks_for_duals():
    m = workshop()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solve(m, "scip").objective == pytest.approx(28)
    assert m.dual.active


def test_sos_goes_to_scip_and_highs_names_it():
    m = workshop()
    m.one = pyo.SOSConstraint(rule=lambda m: [m.x, m.y], sos=1)
    solution = solve(m)
    assert (solution.solver, solution.objective) == ("scip", pytest.approx(27))
    with pytest.raises(InputError, match=r"SOS.*--solver scip"):
        solve(m, "highs")


def test_an_untransformed_complementarity_is_refused():
    m = workshop()
    m.either = Complementarity(expr=complements(m.x >= 0, m.y >= 0))
    with pytest.raises(InputError, match="either is a Complementarity"):
        solve(m)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers])
def test_infeasibility_names_the_conflict_and_nothing_else(solver, domain):
    m = workshop(domain)
    m.order = pyo.Constraint(expr=m.y >= 4)
    with pytest.raises(NoSolutionError, match="infeasible") as caught:
        solve(m, solver)
    message = str(caught.value)
    assert "order" in message and "labour" in message and "wood" not in message
    assert "order" in caught.value.lp_text


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers])
def test_an_unbounded_model_is_not_called_infeasible(solver, domain):
    m = workshop(domain)
    m.wood.deactivate()
    m.labour.set_value(m.x - m.y <= 6)
    with pytest.raises(NoSolutionError, match="unbounded"):
        solve(m, solver)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_time_limit_with_an_incumbent_is_a_result(solver):
    solution = solve(market_split(slack=True), solver, Limits(time_limit=1))
    assert solution.status == "time_limit"
    assert solution.objective > 0


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_time_limit_without_one_says_what_to_do(solver):
    with pytest.raises(NoSolutionError, match="Raise --time-limit"):
        solve(market_split(slack=False), solver, Limits(time_limit=0.05))


@pytest.mark.parametrize(
    ("name", "message"), [("higs", "Did you mean 'highs'"), ("baron", "not installed"), ("", "unknown solver")]
)
def test_a_solver_that_is_not_there(name, message):
    with pytest.raises(InputError, match=message):
        solve(workshop(), name)


@pytest.mark.parametrize("limits", [{"time_limit": 0}, {"time_limit": float("nan")}, {"gap": -0.1}, {"gap": 5}])
def test_impossible_limits(limits):
    with pytest.raises(InputError, match="must be"):
        Limits(**limits)
