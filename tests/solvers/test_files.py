import re
import subprocess
from importlib import import_module

import pyomo.environ as pyo
import pytest

from stowatt.errors import InputError
from stowatt.solvers import export, solve
from tests.solvers.support import FOREIGN, installed
from tests.support import read_back


def named_by_users():
    """By hand: the second of each pair is taken, for 2 + 4 and the constant 10."""
    names = ["a b", "a-b", "ä=b", "ö=b"]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(names, bounds=(0, 1))
    m.at_most_three = pyo.Constraint(expr=sum(m.x.values()) <= 3)
    m.pairs = pyo.SOSConstraint([0, 2], rule=lambda m, i: [m.x[names[i]], m.x[names[i + 1]]], sos=1)
    m.gain = pyo.Objective(expr=sum((i + 1) * m.x[name] for i, name in enumerate(names)) + 10, sense=pyo.maximize)
    return m


@pytest.mark.parametrize("ending", ["lp", "mps", "nl"])
def test_sos_sets_and_awkward_names_read_back(tmp_path, ending):
    size = export(named_by_users(), tmp_path / f"model.{ending}")
    assert size == {"variables": 4, "integer_variables": 0, "constraints": 1, "sos_constraints": 2}
    assert read_back(tmp_path / f"model.{ending}", "scip") == pytest.approx(16)


def test_an_unknown_ending_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.lp, \.mps, \.nl"):
        export(named_by_users(), tmp_path / "model.txt")


def with_every_kind_of_bound():
    """By hand: n = 7, k = -3, loose = -2.5, low = -4, on = 1 and off = b = 0.

    That gives 7 + 3 + 2.5 - 4 - 1 and the constant 18.
    """
    m = pyo.ConcreteModel(name="a model")
    m.n, m.k = pyo.Var(within=pyo.NonNegativeIntegers), pyo.Var(within=pyo.Integers)
    m.loose, m.low = pyo.Var(), pyo.Var(bounds=(None, -4))
    m.on, m.off = pyo.Var(within=pyo.Binary, bounds=(1, 1)), pyo.Var(within=pyo.Binary, bounds=(0, 0))
    m.b = pyo.Var(within=pyo.Binary)
    m.few = pyo.Constraint(expr=m.n + m.b <= 7.5)
    m.ranged = pyo.Constraint(expr=(-3.5, m.k, 9))
    m.floor = pyo.Constraint(expr=m.loose >= -2.5)
    m.aliases = pyo.Block()
    m.aliases.old_row, m.old_variable = pyo.Reference(m.few), pyo.Reference(m.n)
    m.gain = pyo.Objective(expr=m.n - m.k - m.loose + m.low - m.on + m.off + m.b / 2 + 18, sense=pyo.maximize)
    return m


def read_by(solver, path):
    """Return the optimum that a foreign solver finds in a file with its own reader."""
    if solver == "gurobi":
        model = import_module("gurobipy").read(str(path))
        model.optimize()
        return model.ObjVal
    if solver == "cplex":
        model = import_module("cplex").Cplex(str(path))
        model.solve()
        return model.solution.get_objective_value()
    if solver == "xpress":
        model = import_module("xpress").problem()
        model.readProb(str(path))
        model.optimize()
        return model.attributes.objval
    glpsol = ["glpsol", "--lp" if path.suffix == ".lp" else "--freemps", path, "-o", path.with_suffix(".txt")]
    printed = subprocess.run(
        ["cbc", path, "solve"] if solver == "cbc" else glpsol, capture_output=True, text=True
    ).stdout
    text = printed if solver == "cbc" else path.with_suffix(".txt").read_text()
    return float(re.search(r"Objective(?: value:|: +\S+ =) +(\S+)", text)[1])


@pytest.mark.parametrize("solver", ["highs", "scip", *FOREIGN])
@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_every_solver_reads_a_maximum_rightly(tmp_path, solver, ending):
    path, m = tmp_path / f"model.{ending}", with_every_kind_of_bound()
    assert export(m, path, minimise=ending == "mps")["constraints"] == 3
    found = read_back(path, solver) if solver in ("highs", "scip") else read_by(solver, path)
    assert found == pytest.approx(-25.5 if ending == "mps" else 25.5)
    assert solve(m, solver).objective == pytest.approx(25.5)
    assert "old_" not in path.read_text() and m.on.is_binary() and m.aliases.old_row[None] is m.few


@pytest.mark.parametrize("ending", ["lp", "mps", "nl"])
def test_a_file_starts_by_saying_what_it_is(tmp_path, ending, caplog):
    export(named_by_users(), tmp_path / f"model.{ending}", "Four choices\nin Malmö.")
    assert "Four choices" in (tmp_path / f"model.{ending}").read_text().splitlines()[0]
    assert read_back(tmp_path / f"model.{ending}", "scip") == pytest.approx(16)
    assert ("CBC ignores" in caplog.text) == (ending == "mps")


@pytest.mark.parametrize("solver", installed("gurobi", "cplex", "xpress"))
def test_the_solvers_that_know_objsense_read_the_maximum_itself(tmp_path, solver):
    export(with_every_kind_of_bound(), tmp_path / "model.mps")
    assert read_by(solver, tmp_path / "model.mps") == pytest.approx(25.5)
