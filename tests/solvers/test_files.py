import pyomo.environ as pyo
import pytest

from stowatt.errors import InputError
from stowatt.solvers import export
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
