from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import stowatt
from stowatt.errors import InputError, NoSolutionError
from stowatt.models.seasonal_heat.trading import TradingProblem
from stowatt.policies.seasonal_heat.planning import plan, plan_once
from stowatt.solvers.solver import Solver
from tests.seasonal_heat_support import BOTH, conditions, needs_ipopt, one_layer, small_case, vessel
from tests.support import needs_shared, shared_case

TWO_WEEKS = {"start": "2025-03-24", "end": "2025-04-06"}
INVERTED = {"plant.buoyancy": True, "plant.initial_temperatures_c": [45, 70, 35], "plant.loss_per_hour": 0}


def problem(name, given, start_c=50, end_c=50, **changes):
    return TradingProblem(
        name, vessel(**one_layer(**changes)), given, np.array([start_c], float), np.array([end_c], float)
    )


def test_the_cheapest_steps_are_bought_and_a_long_step_counts_by_its_length():
    best = plan_once(problem("day-ahead", conditions([1, 2, 4], [30, 10, 20], 1)), Solver())
    assert best.day_ahead_mw == pytest.approx([0, 2, 0.75])
    assert best.solution.objective == pytest.approx(4 * 10 + 3 * 20)
    assert best.heat_values == pytest.approx(20)


def test_an_open_end_buys_what_is_cheaper_than_the_mean_and_pays_the_fee_on_it():
    given = replace(problem("open-end", conditions([1, 1, 1], [10, 20, 60], 1)), grid_fee_per_mwh=5)
    best = plan_once(given, Solver())
    assert best.day_ahead_mw == pytest.approx([2, 2, 0])
    assert best.solution.objective == pytest.approx(2 * 15 + 2 * 25 - (4 - 3) * 35)


def test_two_markets_by_hand_and_bounded_where_imbalance_is_dearer():
    given = conditions([1, 1, 1], 30, 1, imbalance_short=[10, 60, 40], imbalance_long=[5, 50, 20])
    best = plan_once(problem("two-market", given), Solver())
    assert best.day_ahead_mw == pytest.approx([0, 2, 1])
    assert best.imbalance_mw == pytest.approx([2, -2, 0])
    assert best.solution.objective == pytest.approx(20 - 40 + 30)


def test_cleared_volumes_are_fixed_and_crossed_prices_earn_nothing():
    given = conditions([1, 1], [90, 1], 0, imbalance_short=[-5, 10], imbalance_long=[8, 0])
    fixed = replace(problem("imbalance", given, max_temperature_c=50), day_ahead_range_mw=(np.array([1.0, 0]),) * 2)
    best = plan_once(fixed, Solver())
    assert (best.day_ahead_mw, best.imbalance_mw) == (pytest.approx([1, 0]), pytest.approx([-1, 0]))
    assert best.solution.objective == pytest.approx(95)


@pytest.mark.parametrize("limits", [{}, {"min_temperature_c": 30}])
def test_a_cold_vessel_is_feasible_and_gives_no_heat_that_it_lacks(limits):
    best = plan_once(problem("day-ahead", conditions([1, 1], 30, 1), 15, 80, **limits), Solver())
    assert best.flows.discharge_mw == pytest.approx(0)
    assert best.day_ahead_mw == pytest.approx(2)


def test_a_dispatch_that_cannot_make_up_for_its_losses_says_so():
    with pytest.raises(NoSolutionError, match="ends_no_colder"):
        stowatt.solve(small_case({"plant.connection_mw": 1e-5, "end": "2025-03-29"}))


@pytest.mark.parametrize("warm", [False, True])
def test_a_reused_model_equals_a_fresh_one(warm):
    rng, solver = np.random.default_rng(0), Solver()
    for _ in range(3):
        short = rng.normal(40, 30, 6)
        prices = {"imbalance_short": short, "imbalance_long": short - 5}
        given = conditions([0.25, 0.75, 1, 2, 4, 8], rng.normal(40, 10, 6), rng.random(6), **prices)
        cleared_mw = rng.random(6)
        one = problem("imbalance", given, *rng.uniform(30, 60, 2), loss_per_hour=0.001)
        one = replace(one, day_ahead_range_mw=(cleared_mw, cleared_mw + np.arange(6) / 6))
        fresh = plan_once(one, Solver("scip")).solution.objective
        assert plan(one, solver, warm=warm).solution.objective == pytest.approx(fresh, abs=0.01)


@pytest.mark.parametrize("solver", ["piqp", pytest.param("ipopt", marks=needs_ipopt)])
def test_on_two_weeks_the_solvers_agree_with_highs(solver):
    ours, highs = (stowatt.solve(small_case(TWO_WEEKS), solver=name).summary for name in (solver, "highs"))
    assert ours["solver"] == solver
    assert (ours["objective"], ours["solver_objective"]) == pytest.approx((highs["objective"],) * 2, rel=1e-5)


@pytest.mark.parametrize("name", ["dispatch", "day-ahead", "two-market", "imbalance"])
@pytest.mark.parametrize("plant", [{"plant.min_temperature_c": 30}, pytest.param(INVERTED, marks=needs_ipopt)])
def test_a_plan_replays_in_the_plant(name, plant):
    case = small_case({"plant.layer_volumes_m3": [100, 150, 80], "end": "2025-03-29"} | plant | BOTH)
    if plant is INVERTED and name == "dispatch":
        case = small_case({"plant.buoyancy": True, "end": "2025-03-29"} | BOTH)
    m = stowatt.build_model(case, name)
    result = stowatt.solve(case, m)
    planned_c = np.reshape([one.value for one in m.temperature.values()], (-1, 3))[1:]
    assert result.schedule.filter(like="layer_").to_numpy() == pytest.approx(planned_c, abs=1e-3)
    assert result.summary["solver"] == ("ipopt" if plant is INVERTED else "highs")
    assert result.summary["settlement"]["spilled_mwh"] == pytest.approx(0, abs=1e-5)


def test_buoyancy_is_refused_by_a_linear_solver():
    with pytest.raises(InputError, match="--solver ipopt"):
        stowatt.solve(small_case({"plant.buoyancy": True}), solver="highs")


def test_a_users_constraint_holds():
    case = small_case()
    free, m = stowatt.solve(case), stowatt.build_model(case)
    m.gentle = pyo.Constraint(m.products, rule=lambda m, h: m.day_ahead[h] <= 0.1)
    limited = stowatt.solve(case, m)
    assert limited.schedule["day_ahead_mw"].max() == pytest.approx(0.1)
    assert limited.objective > free.objective


@needs_shared
def test_the_dutch_year_has_the_reference_optimum():
    settled = stowatt.solve(shared_case("seasonal-heat-2017")).summary["settlement"]
    assert (settled["no_storage_cost"], settled["cost"]) == pytest.approx((9317.79, 5759.79), abs=0.02)
