import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from stowatt.errors import InputError, NoSolutionError
from stowatt.solvers import Limits, catalogue, solve
from stowatt.solvers.quadratic import QuadraticModel, is_convex
from stowatt.solvers.solver import Solver

needs_ipopt = pytest.mark.skipif(not catalogue.is_installed("ipopt"), reason="the extra 'ipopt' is not installed")
both = pytest.mark.parametrize("solver", ["piqp", pytest.param("ipopt", marks=needs_ipopt)])


def random_lp(seed, sense):
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    m.x = pyo.Var(range(6), bounds=(-2, 3))
    m.x[5].fix(0.5)
    m.cost = pyo.Param(range(6), initialize=dict(enumerate(rng.normal(size=6))), mutable=True)
    m.side = pyo.Param(initialize=0.3, mutable=True)
    rows = [sum(float(a) * m.x[i] for i, a in enumerate(row)) for row in rng.normal(size=(4, 6))]
    m.equal = pyo.Constraint(expr=rows[0] == m.side)
    m.below = pyo.Constraint(expr=rows[1] <= 1)
    m.above = pyo.Constraint(expr=rows[2] >= -1)
    m.between = pyo.Constraint(expr=(-1, rows[3], 1))
    m.goal = pyo.Objective(expr=7 + sum(m.cost[i] * m.x[i] for i in range(6)), sense=sense)
    return m


def plane(objective, sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 4), initialize=1), pyo.Var(bounds=(0, 4), initialize=1)
    m.weight = pyo.Param(initialize=1.0, mutable=True)
    m.total = pyo.Constraint(expr=m.x + m.y <= 2)
    m.goal = pyo.Objective(expr=objective(m), sense=sense)
    return m


def disc():
    m = plane(lambda m: m.x + m.y, pyo.maximize)
    m.inside = pyo.Constraint(expr=m.x**2 + m.y**2 <= 0.5)
    return m


@both
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("seed", range(3))
def test_an_lp_has_the_optimum_and_duals_that_highs_finds(solver, sense, seed):
    ours, theirs = solve(random_lp(seed, sense), solver), solve(random_lp(seed, sense), "highs")
    assert (ours.status, ours.solver) == ("optimal", solver)
    assert ours.objective == pytest.approx(theirs.objective, abs=1e-6)
    assert list(ours.duals.values()) == pytest.approx(list(theirs.duals.values()), abs=1e-5)


@both
def test_a_reused_lp_equals_a_fresh_one(solver):
    session = Solver(solver).open(random_lp(1, pyo.minimize), reusable=True)
    session.solve()
    fresh = random_lp(1, pyo.minimize)
    fresh.side, fresh.cost[2] = -0.4, 5
    session.set(session.model.side, -0.4)
    session.set(session.model.cost, [cost.value for cost in fresh.cost.values()])
    assert session.solve().objective == pytest.approx(solve(fresh, "highs").objective, abs=1e-6)
    assert session.values(session.model.x) == pytest.approx([x.value for x in fresh.x.values()], abs=1e-5)


@both
@pytest.mark.parametrize("sign", [1, -1])
def test_a_qp_follows_a_param_in_its_quadratic_term(solver, sign):
    m = plane(lambda m: sign * (m.weight * (m.x - 2) ** 2 + (m.y - 2) ** 2), sign)
    session = Solver(solver).open(m, reusable=True)
    assert session.solve().objective == pytest.approx(sign * 2, abs=1e-6)
    session.set(m.weight, 3)
    assert session.solve().objective == pytest.approx(sign * 3, abs=1e-6)
    assert session.values(m.x) == pytest.approx(1.5, abs=1e-6)
    assert session.duals(m.total) == pytest.approx(-3 * sign, abs=1e-5)


@both
@pytest.mark.parametrize("objective", [lambda m: m.x, lambda m: m.x**2])
def test_an_infeasible_model_is_explained(solver, objective):
    m = plane(objective)
    m.large = pyo.Constraint(expr=m.x + 2 * m.y >= 5)
    with pytest.raises(NoSolutionError, match="infeasible") as raised:
        solve(m, solver)
    assert raised.value.status == "infeasible"


@both
def test_an_unbounded_model_is_called_so(solver):
    m = plane(lambda m: m.x)
    m.x.setlb(None)
    with pytest.raises(NoSolutionError, match="unbounded"):
        solve(m, solver)


@both
def test_integers_and_higher_degrees_are_refused_with_a_solver_that_can(solver):
    m = plane(lambda m: m.x)
    m.y.domain = pyo.Binary
    with pytest.raises(InputError, match=r"integer variables.*--solver highs"):
        solve(m, solver)
    with pytest.raises(InputError, match=r"beyond degree two.*--solver scip"):
        solve(plane(lambda m: m.x**3), solver)


def test_piqp_refuses_a_nonconvex_objective_even_if_a_param_makes_it_so():
    with pytest.raises(InputError, match=r"nonconvex.*--solver scip"):
        solve(plane(lambda m: m.x * m.y), "piqp")
    session = Solver("piqp").open(plane(lambda m: m.weight * m.x**2), reusable=True)
    session.set(session.model.weight, -1)
    with pytest.raises(InputError, match="nonconvex"):
        session.solve()


def test_an_lp_that_piqp_does_not_finish_goes_to_highs():
    session = Solver("piqp").open(random_lp(0, pyo.minimize))
    session.tune("piqp", max_iter=1)
    solution = session.solve()
    assert solution.solver == "highs"
    assert solution.objective == pytest.approx(solve(random_lp(0, pyo.minimize), "piqp").objective, abs=1e-6)


@given(st.integers(0, 10_000), st.sampled_from([0, 0.05, 1]))
def test_convexity_agrees_with_the_eigenvalues(seed, shift):
    root = np.random.default_rng(seed).normal(size=(5, 3 + seed % 4))
    matrix = root @ root.T - shift * np.eye(5)
    assert is_convex(sparse.csc_matrix(matrix)) == (np.linalg.eigvalsh(matrix).min() > -1e-10)


def test_auto_picks_by_the_class_of_the_model():
    objectives = {"highs": lambda m: m.x, "piqp": lambda m: (m.x - m.y) ** 2, "scip": lambda m: -m.x * m.y}
    assert [solve(plane(objective)).solver for objective in objectives.values()] == list(objectives)


def test_without_ipopt_auto_takes_scip_and_asking_for_it_names_the_extra(monkeypatch):
    monkeypatch.setattr(catalogue, "is_installed", lambda name: name != "ipopt")
    assert solve(disc()).solver == "scip"
    with pytest.raises(InputError, match=r"stowatt\[ipopt\]"):
        solve(disc(), "ipopt")
    with pytest.raises(InputError, match=r"stowatt\[ipopt\]"):
        Solver().open(disc(), prefer="ipopt")


@needs_ipopt
def test_an_nlp_goes_to_ipopt_which_is_silent_and_claims_no_bound(capfd):
    m = disc()
    solution = solve(m)
    assert (solution.solver, solution.status, solution.bound) == ("ipopt", "locally_optimal", None)
    assert (solution.objective, solution.duals[m.inside]) == pytest.approx((1, 1), abs=1e-6)
    assert capfd.readouterr().out == ""


@needs_ipopt
@pytest.mark.parametrize(("start", "optimum"), [(0.2, 0), (1.8, 2)])
def test_ipopt_finds_the_local_optimum_near_its_start(start, optimum):
    m = plane(lambda m: -((m.x - 1) ** 2) + m.y)
    session = Solver("ipopt").open(m)
    session.start_from(m.x, start)
    session.start_from(m.y, 0)
    session.solve()
    assert session.values(m.x) == pytest.approx(optimum, abs=1e-6)


@needs_ipopt
def test_ipopt_stops_at_the_time_limit():
    with pytest.raises(NoSolutionError, match="time limit"):
        solve(disc(), "ipopt", Limits(time_limit=1e-9))


@needs_ipopt
def test_the_derivatives_match_finite_differences():
    from stowatt.solvers.ipopt import Callbacks

    m = plane(lambda m: 3 * m.x * m.y - m.y**2 + m.x, pyo.maximize)
    m.curved = pyo.Constraint(expr=2 * m.x**2 - m.x * m.y + 4 * m.x <= 1)
    functions, x, weights = Callbacks(QuadraticModel(m, False), None), np.array([0.7, -1.3]), np.array([2.0, -3.0])

    def slopes(function):
        return np.array([(function(x + step) - function(x - step)) / 2 for step in np.eye(2)]).T

    def jacobian(at):
        return sparse.coo_array((functions.jacobian(at), functions.jacobianstructure())).toarray()

    hessian = sparse.coo_array((functions.hessian(x, weights, 0.5), functions.hessianstructure())).toarray()
    assert functions.gradient(x) == pytest.approx(slopes(functions.objective))
    assert jacobian(x) == pytest.approx(slopes(functions.constraints))
    assert hessian == pytest.approx(np.tril(slopes(lambda at: 0.5 * functions.gradient(at) + weights @ jacobian(at))))


@needs_ipopt
def test_concave_rows_taken_as_flat_lead_to_the_same_optimum():
    m = plane(lambda m: m.x + 3 * m.y)
    m.outside = pyo.Constraint(expr=-(m.x**2) - m.y**2 <= -1)
    session = Solver("ipopt").open(m)
    session.tune("ipopt", concave_rows=True)
    assert session.solve().objective == pytest.approx(1, abs=1e-6)
