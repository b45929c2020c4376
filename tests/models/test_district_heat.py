from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stowatt
from stowatt.errors import NoSolutionError
from stowatt.models.district_heat.dispatch import dispatch
from stowatt.models.district_heat.scenario_tree import scenario_tree
from stowatt.plants.district_heat.parameters import Plant
from stowatt.plants.district_heat.physics import Conditions
from stowatt.plants.district_heat.tree import Branching
from stowatt.solvers import solve
from stowatt.solvers.solver import Solver
from tests.district_heat_support import PLANT, day_case, reference_cost, sampled_case
from tests.support import read_back

SMALL = PLANT | {"capacity_mwh": 80, "initial_level_mwh": 30}
OPTIONS = {"boiler_max_mw": 45, "unmet_demand_cost_per_mwh": 150, "standing_loss_per_hour": 0.05}


def random_conditions(seed, steps):
    return Conditions(*np.random.default_rng(seed).uniform([0, 0, -60], [160, 120, 200], (steps, 3)).T)


def test_two_steps_worked_by_hand():
    # 20 MW of waste heat and 30 MW from the boiler fill the charging rate, and come back as 40.5 MW.
    conditions = Conditions(np.array([80, 160]), np.array([100, 100]), np.array([10, 100]))
    assert solve(dispatch(Plant(**PLANT), 1, 0, conditions)).objective == pytest.approx(30 * 10 + 19.5 * 100)


def test_limits_hold_against_the_level_before_the_step():
    paid = Conditions(np.array([100]), np.array([0]), np.array([-1]))
    for level_mwh, boiler_mw in ((500, 100), (0, 150), (490, 110)):
        assert solve(dispatch(Plant(**PLANT), 1, level_mwh, paid)).objective == pytest.approx(-boiler_mw)


@given(st.integers(0, 10**6), st.sampled_from([0.25, 1.0]), st.sampled_from([{}, OPTIONS]))
def test_dispatch_agrees_with_a_second_formulation(seed, hours, options):
    plant, conditions = Plant(**SMALL, **options), random_conditions(seed, 8)
    expected = reference_cost(plant, hours, [conditions])
    assert solve(dispatch(plant, hours, 30, conditions)).objective == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("robust", [0, 1, 2, 3])
@pytest.mark.parametrize("seed", [1, 2])
def test_the_tree_agrees_with_scenarios_whose_flows_are_tied(robust, seed):
    factors, offsets_mw, chances = np.array([0.4, 1.9]), np.array([-25, 30]), np.array([0.3, 0.7])
    plant, base = Plant(**SMALL, **OPTIONS), random_conditions(seed, 5)
    routes = [list(route) for route in product(range(2), repeat=robust)]
    scenarios = [
        (
            [max(base.demand_mw[t] + offsets_mw[route[:t]].sum(), 0) for t in range(5)],
            base.supply_mw,
            [base.price[t] * factors[route[:t]].prod() for t in range(5)],
        )
        for route in routes
    ]
    weights = [chances[route].prod() for route in routes]
    expected = reference_cost(plant, 1, scenarios, weights, lambda j, k, t: routes[j][:t] == routes[k][:t])
    lists = {"price_factors": factors, "demand_offsets_mw": offsets_mw, "probabilities": chances}
    tree = Branching(robust_horizon=robust, **{key: values.tolist() for key, values in lists.items()}).tree(5)
    assert solve(scenario_tree(plant, 1, 30, tree, tree.spread(base))).objective == pytest.approx(expected)


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_changing_the_probabilities_between_solves_changes_the_decision(solver):
    # Heat bought now at 100 pays if the price doubles, and not if it halves.
    plant, base = Plant(**PLANT), Conditions(np.array([0, 100]), np.zeros(2), np.array([100, 100]))
    trees = [Branching(price_factors=[0.5, 2], probabilities=[p, 1 - p]).tree(2) for p in (0.5, 0.9, 0.1, 0.6)]
    session = Solver(solver).open(scenario_tree(plant, 1, 0, trees[0], trees[0].spread(base)), reusable=True)
    for tree, charge_mw in zip(trees, (50, 0, 50, 0), strict=True):
        session.set(session.model.probability, tree.probability)
        assert session.solve().objective == pytest.approx(
            100 * charge_mw + tree.probability[1:] @ [50, 200] * (100 - 0.81 * charge_mw)
        )
        assert session.values(session.model.boiler_to_tank)[0] == pytest.approx(charge_mw)


@pytest.mark.parametrize("model", ["dispatch", "scenario-tree"])
@pytest.mark.parametrize("measured", [True, False])
def test_settlement_the_solver_and_the_exported_file_agree(model, measured, tmp_path):
    overrides = {f"plant.{key}": value for key, value in OPTIONS.items()} | {"tree.horizon": 16}
    case = (
        day_case(*random_conditions(3, 48), overrides, "30min")
        if measured
        else sampled_case(overrides | {"sampled.supply": 150})
    )
    result = stowatt.solve(case, model, out=tmp_path / "out")
    assert 0 != result.objective == pytest.approx(result.summary["solver_objective"])
    stowatt.export(case, tmp_path / "model.lp", model)
    assert read_back(tmp_path / "model.lp", "scip") == pytest.approx(result.objective)


def test_the_models_tree_can_branch_over_demand_alone():
    schedule = stowatt.solve(sampled_case({"tree.demand_offsets_mw": [-5, 5]}), "scenario-tree").schedule
    last = schedule[schedule["step"] == 19]
    assert (len(last), last["price_eur_mwh"].nunique(), np.ptp(last["demand_mw"])) == (4, 1, pytest.approx(20))


def test_a_users_constraint_counts_and_a_conflict_names_its_time():
    case = day_case([100] * 24, 60, [10] * 12 + [90] * 12)
    model = stowatt.build_model(case)
    model.boiler_to_tank.fix(0)
    model.waste_to_tank.fix(0)
    assert stowatt.solve(case, model).objective == pytest.approx(40 * 12 * 100)
    model.boiler_to_demand[0].fix(0)
    with pytest.raises(NoSolutionError, match="demand_met at 2025-01-01 00:00"):
        stowatt.solve(case, model)
