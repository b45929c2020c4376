from itertools import product

import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from pyomo.mpec import Complementarity, complements

from stowatt.errors import InputError
from stowatt.models.complementarity import to_binaries, to_relaxed_nlp, to_sos1
from stowatt.solvers import export, solve

EXACT_ROUTES = pytest.mark.parametrize("route", [to_sos1, to_binaries])


def pairs_model(gains, most=4):
    """Three pairs (x - 1, y) that share a budget. The pairs, not the bounds, keep x >= 1 and y >= 0."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(-5, most))
    m.y = pyo.Var(range(3), bounds=(-5, 3))
    m.budget = pyo.Constraint(expr=sum(m.x.values()) + sum(m.y.values()) <= 10)
    m.pair = Complementarity(range(3), rule=lambda m, i: complements(m.x[i] >= 1, -m.y[i] <= 0))
    m.gain = pyo.Objective(expr=sum(a * m.x[i] + b * m.y[i] for i, (a, b) in enumerate(gains)), sense=pyo.maximize)
    return m


def best_by_enumeration(gains):
    best = -np.inf
    for x_is_free in product([False, True], repeat=3):
        m = pairs_model(gains)
        m.del_component(m.pair)
        for i, free in enumerate(x_is_free):
            m.x[i].bounds, m.y[i].bounds = ((1, 4), (0, 0)) if free else ((1, 1), (0, 3))
        best = max(best, solve(m).objective)
    return best


@EXACT_ROUTES
@pytest.mark.parametrize("seed", range(4))
def test_exact_routes_match_enumeration(route, seed):
    gains = np.random.default_rng(seed).uniform(-1, 3, (3, 2)).tolist()
    m = pairs_model(gains)
    route(m)
    assert solve(m).objective == pytest.approx(best_by_enumeration(gains), abs=1e-5)


@EXACT_ROUTES
def test_pairs_in_blocks_are_taken_and_inactive_or_skipped_ones_are_not(route):
    m = pyo.ConcreteModel()

    @m.Block(range(4))
    def part(b, i):
        b.x, b.y = pyo.Var(bounds=(0, 2)), pyo.Var(bounds=(0, 3))
        b.pair = Complementarity(
            [0], rule=lambda b, _: Complementarity.Skip if i == 1 else complements(b.x >= 0, b.y >= 0)
        )

    m.part[2].pair[0].deactivate()
    m.part[3].pair.deactivate()
    m.gain = pyo.Objective(expr=sum(b.x + b.y for b in m.part.values()), sense=pyo.maximize)
    route(m)
    assert solve(m).objective == pytest.approx(3 + 5 + 5 + 5)


def test_binaries_need_bounds_and_a_refusal_leaves_the_model_for_another_route():
    m = pairs_model([(1, 2)] * 3, most=None)
    with pytest.raises(InputError, match=r"pair\[0\] has no upper bound"):
        to_binaries(m)
    with pytest.raises(InputError, match="solvers ignore"):
        solve(m)
    to_binaries(m, lambda condition: (7, 1))
    assert solve(m).objective == pytest.approx(2 + 4 + 6)  # two pairs take y = 1, and the third the rest as x


@EXACT_ROUTES
def test_other_forms_of_condition_are_refused(route):
    m = pairs_model([(1, 1)] * 3)
    m.odd = Complementarity(expr=complements(m.x[0] == 1, m.y[0]))
    with pytest.raises(InputError, match="odd must pair two inequalities"):
        route(m)


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_sos1_files_read_back(tmp_path, ending):
    gains = [(1, 2), (3, 1), (2, 2.5)]
    m = pairs_model(gains)
    to_sos1(m)
    assert export(m, tmp_path / f"m.{ending}")["sos_constraints"] == 3
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(tmp_path / f"m.{ending}"))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(best_by_enumeration(gains))


def test_relaxed_nlp_has_the_same_global_optimum():
    gains = [(1, 2), (3, 1), (2, 2.5)]
    m = pairs_model(gains)
    to_relaxed_nlp(m)
    assert solve(m, "scip").objective == pytest.approx(best_by_enumeration(gains), abs=1e-3)


def test_ipopt_finds_a_complementary_point_of_the_relaxed_nlp():
    pytest.importorskip("cyipopt")
    gains = [(1, 2), (3, 1), (2, 2.5)]
    m = pairs_model(gains)
    to_relaxed_nlp(m)
    solution = solve(m, "ipopt")
    assert solution.status == "locally_optimal"
    assert 6 < solution.objective <= best_by_enumeration(gains) + 1e-3
    assert max((m.x[i].value - 1) * m.y[i].value for i in m.x) < 1e-5
