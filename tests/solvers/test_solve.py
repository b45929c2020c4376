import re

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

from stowatt.errors import InputError, NoSolutionError
from stowatt.solvers import Limits, progress, solve
from tests.solvers.support import FOREIGN, installed, market_split, maximised, workshop

SOLVERS = ["highs", "scip", *FOREIGN]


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
def test_a_time_limit_with_an_incumbent_is_a_result_and_shows_its_gap_on_the_way(solver, monkeypatch, capsys):
    monkeypatch.setattr(progress, "FIRST_LINE_SECONDS", 0.02)
    monkeypatch.setattr(progress, "LONGEST_PAUSE_SECONDS", 0.02)
    monkeypatch.setattr(progress, "POLL_SECONDS", 0.01)
    solution = solve(maximised(market_split(slack=True)), solver, Limits(time_limit=1))
    assert solution.status == "time_limit"
    assert solution.objective < solution.bound == pytest.approx(1000)
    printed = capsys.readouterr()
    assert not printed.out
    if solver != "glpk":  # it logs its bound only every five seconds
        assert re.search(rf"{solver} after \d+ s: best -?[\d,.]+, bound 1,000.00, gap [\d.]+ %", printed.err)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_wide_gap_is_reported_as_proven_and_no_smaller(solver, sign):
    m = maximised(market_split(slack=True))
    m.missed.expr, m.missed.sense = sign * m.missed.expr, pyo.maximize if sign > 0 else pyo.minimize
    solution = solve(m, solver, Limits(time_limit=20, gap=0.4))
    assert (solution.status, solution.bound) == ("optimal", pytest.approx(sign * 1000))
    assert 0 < solution.gap < 0.7


@pytest.mark.parametrize("name", installed("gurobi_persistent", "cplex_persistent", "xpress_persistent", "appsi_cbc"))
def test_any_of_pyomos_names_for_a_solver_serves(name):
    assert solve(workshop(pyo.NonNegativeIntegers), name, Limits(time_limit=9)).objective == pytest.approx(27)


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
