"""A user's solver options, and the solver's log."""

import pyomo.environ as pyo
import pytest

from stowatt.errors import InputError
from stowatt.solvers import Limits, solve
from stowatt.solvers.options import parse_options
from stowatt.solvers.solution import Controls
from stowatt.solvers.solver import Solver
from tests.solvers.support import FOREIGN, installed, market_split, maximised, workshop

EVERY = ["highs", "scip", "piqp", *installed("ipopt"), *FOREIGN]
GAPS = {
    "highs": "mip_rel_gap",
    "scip": "limits/gap",
    "gurobi": "mipgap",
    "cplex": "mip.tolerances.mipgap",
    "xpress": "MIPRELSTOP",
    "cbc": "ratioGap",
    "glpk": "mipgap",
}
NODE_LIMITS = {
    "highs": "mip_max_nodes",
    "scip": "limits/nodes",
    "gurobi": "NodeLimit",
    "cplex": "mip.limits.nodes",
    "xpress": "maxnode",
    "cbc": "maxNodes",
}
NUMERIC = GAPS | {"piqp": "eps_abs", "ipopt": "tol", "xpress": "timelimit"}


@pytest.mark.parametrize("solver", installed(*GAPS))
def test_an_option_wins_over_the_limits(solver):
    m = maximised(market_split(slack=True))
    solution = solve(m, solver, Limits(time_limit=20, gap=0), solver_options={GAPS[solver]: 0.4})
    assert solution.status == "optimal" and solution.gap > 0


def test_an_option_wins_over_our_tuning():
    session = Solver("highs", Controls(options={"presolve": "off", "threads": 1})).open(workshop())
    session.tune("highs", presolve="on")
    session.solve()
    assert session.highs.getOptionValue("presolve")[1] == "off"


@pytest.mark.parametrize("solver", installed(*NODE_LIMITS))
def test_a_limit_set_by_an_option_keeps_the_solution(solver, caplog):
    solution = solve(market_split(slack=True), solver, solver_options={NODE_LIMITS[solver]: 20})
    assert solution.status == "other_limit" and solution.gap > 0
    assert "stopped at a limit" in caplog.text


@pytest.mark.parametrize("solver", EVERY)
@pytest.mark.parametrize("value", [None, "abc", -5])
def test_a_rejected_option_is_bad_input(solver, value, capfd):
    key, value = ("nonsense", 1) if value is None else (NUMERIC[solver], value)
    with pytest.raises(InputError, match=f"{solver} rejects .*{key}={value}"):
        solve(workshop(), solver, solver_options={key: value})
    assert not capfd.readouterr().out


@pytest.mark.parametrize("solver", EVERY)
def test_the_log_goes_to_stderr_and_only_if_asked(solver, capfd):
    solve(workshop(), solver)
    assert tuple(capfd.readouterr()) == ("", "")
    solve(workshop(), solver, solver_log=True)
    printed = capfd.readouterr()
    assert not printed.out and len(printed.err.splitlines()) > 3


def test_options_are_read_as_numbers_where_they_are_numbers():
    assert parse_options(["a=1", "b = 1e-3", "c=x=y", "d="]) == {"a": 1, "b": 0.001, "c": "x=y", "d": ""}
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_options(["threads"])
    with pytest.raises(InputError, match="dictionary"):
        solve(workshop(pyo.Reals), solver_options=["threads=1"])
