import pyomo.environ as pyo
import pytest

from stowatt.solvers import solve
from stowatt.solvers.duals import duals_table
from stowatt.solvers.violations import violations
from tests.solvers.support import FOREIGN, installed, workshop


def generators(sense):
    """By hand: 7 MW come from the cheap unit (5 MW at 10) and the dear one (2 MW at 30, and 4 to start it).

    One more MW of demand costs 30, and one more MW of the cheap unit saves 20.
    """
    m = pyo.ConcreteModel()
    m.cheap, m.dear, m.on = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None)), pyo.Var(within=pyo.Binary)
    m.demand = pyo.Constraint(expr=m.cheap + m.dear >= 7)
    m.cheap_limit = pyo.Constraint(expr=(1, m.cheap, 5))
    m.dear_limit = pyo.Constraint(expr=m.dear <= 9 * m.on)
    m.must_run = pyo.Constraint(expr=m.on >= 0)
    m.alias = pyo.Block()
    m.alias.old_name = pyo.Reference(m.demand)
    m.cost = pyo.Objective(expr=int(sense) * (10 * m.cheap + 30 * m.dear + 4 * m.on), sense=sense)
    return m


@pytest.mark.parametrize("solver", ["highs", "scip", *FOREIGN])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_milps_duals_are_the_hand_worked_ones_with_every_solver(solver, sense):
    m = generators(sense)
    duals = solve(m, solver, duals=True).duals
    assert [row.name for row in duals] == ["demand", "cheap_limit", "dear_limit", "must_run"]
    assert [int(sense) * dual for dual in duals.values()] == pytest.approx([30, -20, 0, 0], abs=1e-6)
    assert m.on.is_binary() and not m.on.fixed and m.on.value == pytest.approx(1)


@pytest.mark.parametrize("solver", ["scip", "piqp", *installed("ipopt"), *FOREIGN])
def test_an_lps_duals_are_the_same_with_every_solver(solver):
    m = workshop()
    assert list(solve(m, solver, duals=True).duals.values()) == pytest.approx([0.75, 0.5], abs=1e-5)


def test_an_sos_set_keeps_its_choice():
    """By hand: x alone is made, and a unit of wood gives a sixth of it."""
    m = workshop()
    m.one = pyo.SOSConstraint(rule=lambda m: [m.x, m.y], sos=1)
    assert list(solve(m, duals=True).duals.values()) == pytest.approx([5 / 6, 0])
    assert m.one.active and not m.y.fixed


def test_the_table_finds_the_time_in_a_rows_index_or_in_its_blocks():
    m = workshop()
    m.steps, m.homes = pyo.Set(initialize=[0, 1]), pyo.Set(initialize=["a"])
    m.own = pyo.Constraint(m.homes, m.steps, rule=lambda m, h, t: m.x <= 9)
    m.hour = pyo.Block(m.steps)
    for block in m.hour.values():
        block.row = pyo.Constraint(range(1), rule=lambda b, i: m.y <= 9)
    table = duals_table(solve(m).duals, {"steps": ["2026-01-01", "2026-01-02"]})
    assert table["constraint"].tolist() == ["wood", "labour", "own", "own", "hour.row", "hour.row"]
    assert table["index"].tolist() == ["", "", "a,0", "a,1", "0,0", "1,0"]
    assert table["time"].dt.day.fillna(0).tolist() == [0, 0, 1, 2, 1, 2]


@pytest.mark.parametrize(
    ("values", "broken"),
    [
        ({}, []),
        ({"dear": 2 - 1e-7}, []),
        ({"on": 0.5}, ["the integrality of on by 0.5"]),
        ({"dear": 1}, ["demand by 1"]),
        ({"dear": -1, "cheap": 8}, ["cheap_limit by 3", "the bounds of dear by 1"]),
    ],
)
def test_each_kind_of_violation_is_found_once(values, broken):
    m = generators(pyo.minimize)
    for name, value in ({"cheap": 5, "dear": 2, "on": 1} | values).items():
        m.component(name).set_value(value, skip_validation=True)
    assert [str(violation) for violation in violations(m)] == broken


def test_a_broken_sos_set_is_found():
    m = workshop()
    solve(m)
    m.one = pyo.SOSConstraint(rule=lambda m: [m.x, m.y], sos=1)
    m.two = pyo.SOSConstraint(rule=lambda m: [m.x, m.y], sos=2)
    assert [str(violation) for violation in violations(m)] == ["one by 1.5"]
