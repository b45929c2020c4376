import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

import stowatt
from stowatt.errors import InputError
from stowatt.models.battery_pool.dispatch import dispatch
from stowatt.models.battery_pool.homes import EndValue
from stowatt.policies.battery_pool.hedging import as_numbers, hedged_plan, mean_earnings
from stowatt.policies.battery_pool.planning import best_plan
from stowatt.policies.battery_pool.q_factors import LeastSquares, best_commitment, features, price_signals, sides
from stowatt.policies.battery_pool.training import Rollout
from stowatt.solvers import Limits, solve
from stowatt.solvers.solver import Solver
from tests.battery_pool_support import (
    FEES,
    LOSSLESS,
    pool_of,
    random_window,
    settled_profit,
    small_case,
    small_series,
    varied_window,
    window_of,
)

seeds = st.integers(0, 10**6)


@given(seeds, st.integers(1, 16))
@settings(max_examples=60)
def test_the_recursion_equals_the_milp(seed, steps):
    window, rng = (varied_window if seed % 4 > 1 else random_window)(seed, 1, steps), np.random.default_rng(seed)
    ending = EndValue(window.pool.capacity_kwh * rng.choice([0, 1, rng.random()]), rng.uniform(0, 0.3, 1))
    optimum = solve(dispatch(window, ending), "highs", Limits(gap=0)).objective
    assert best_plan(window, ending, Solver())[1].objective == pytest.approx(optimum, abs=1e-5)


@given(seeds)
def test_the_recursions_plan_earns_its_objective_and_bounds_any_commitment(seed):
    window = varied_window(seed, homes=3, steps=100)
    plan, solution = best_plan(window, EndValue.at_closing(window), Solver())
    assert settled_profit(window, plan.sum(axis=1), plan) == pytest.approx(solution.objective, abs=1e-9)
    assert settled_profit(window, plan.sum(axis=1)) <= solution.objective + 1e-9


@pytest.mark.parametrize("name", ["highs", "scip"])
def test_a_named_solver_solves_each_home(name):
    window = random_window(5, homes=3, steps=10)
    plan, solution = best_plan(window, EndValue.at_closing(window), Solver(name, Limits(gap=0)))
    assert solution.solver == name
    optimum = best_plan(window, EndValue.at_closing(window), Solver())[1].objective
    assert (solution.bound, settled_profit(window, plan.sum(axis=1), plan)) == pytest.approx((optimum, optimum))


@pytest.mark.parametrize(("solver", "cases"), [("auto", 60), ("highs", 10)])
def test_of_equal_optima_the_plan_cycles_least(solver, cases):
    """Fees of a tenth of a cent per MWh leave the optimum of such prices as it is, and single out the least cycling."""
    for seed in range(cases):
        rng = np.random.default_rng(seed)
        prices, surplus = np.repeat(rng.choice([0, 10, 50], 4), 3), rng.choice([0, 0, 1, -1.5], (12, 1)) * (seed % 2)
        home, moved_kwh = (LOSSLESS if seed % 3 else {}) | {"capacity_kwh": 7, "initial_level_kwh": 2}, []
        for fee, name in ((0, solver), (1e-3, "auto")):
            window = window_of(pool_of(home | dict.fromkeys(FEES, fee)), surplus, prices)
            moved_kwh.append(np.abs(best_plan(window, EndValue.at_closing(window), Solver(name))[0]).sum())
        assert moved_kwh[0] == pytest.approx(moved_kwh[1], abs=1e-6)


@given(seeds)
def test_hedging_values_a_plan_as_settlement_does_and_knows_its_slope(seed):
    home, plan = varied_window(seed, 1, 12), np.random.default_rng(seed).normal(0, 1, 12)
    arguments = *as_numbers(home, EndValue.at_closing(home)), home.surplus_kwh.T.copy(), home.level_kwh
    earned, slope, delivered = mean_earnings(*arguments, plan)
    idle, settled = mean_earnings(*arguments, 0 * plan)[0], settled_profit(home, plan)
    assert earned - idle == pytest.approx(settled - settled_profit(home, 0 * plan), abs=1e-9)
    fees = np.where(plan > 0, arguments[1][1], -arguments[1][2])
    rises = [(settled_profit(home, plan + nudge) - settled) / 1e-7 for nudge in 1e-7 * np.eye(12)[::4]]
    assert rises == pytest.approx((slope - delivered * fees)[::4], abs=1e-5)


def test_hedging_sells_only_what_is_left_in_both_scenarios():
    """The load is 0 or 4 kWh of the 5 in store. A sale earns 100, and its failure costs 300."""
    pool = pool_of(LOSSLESS | {"charge_fee_per_mwh": 500})
    home = window_of(pool, [[-2], [0]], [0, 100], imbalance_penalty_per_mwh=300)
    scenarios = np.array([[0.0, 0], [-4, 0]]), np.full(2, 5.0)
    plan = hedged_plan(home, EndValue.at_closing(home), np.array([0, -3.0]), *scenarios)
    assert plan == pytest.approx([0, -1], abs=0.05)


def test_price_signals_by_hand():
    signals = 1000 * price_signals(np.array([10.0, 50, 0, 40]))
    assert signals == pytest.approx(np.array([[20, 0, 0], [0, -40, -30], [40, 0, 0], [0, -20, 0]]))
    assert not price_signals(np.full(96, 33.33)).any()


@given(seeds)
def test_no_commitment_has_a_higher_q_factor_than_the_best(seed):
    rng = np.random.default_rng(seed)
    weights, signals = rng.exponential(1, 6), price_signals(rng.normal(50, 30, 8))
    lowest, highest = -rng.random(8), rng.random(8)
    best = features(sides(best_commitment(weights, signals, lowest, highest)), signals) @ weights
    for place in np.linspace(0, 1, 21):
        assert (features(sides(lowest + place * (highest - lowest)), signals) @ weights <= best + 1e-12).all()


def test_the_recursive_fit_equals_one_weighted_fit_of_all_samples():
    rng = np.random.default_rng(0)
    terms = rng.normal(size=(1, 60, 6))
    targets = terms @ [2, -1, 0.5, 0, -3, 1] + rng.normal(size=(1, 60))
    fit = LeastSquares(1)
    for batch in (slice(0, 30), slice(30, 60)):
        fit.update(terms[:, batch], targets[:, batch], memory=0.25)
    roots = np.repeat([0.5, 1], 30)
    assert fit.weights()[0] == pytest.approx(nnls(terms[0] * roots[:, None], targets[0] * roots)[0], abs=1e-6)
    assert fit.weights()[0, 4] == 0


def test_the_chance_part_of_a_commitment_averages_to_zero():
    drawn = np.r_[np.full(3000, 5.0), -2 + 7 * (np.arange(1000) + 0.5) / 1000]
    walk = Rollout(drawn, *(np.full(4000, kwh) for kwh in (5.0, -2.0, 5.0)))
    assert walk.chance_part(0.25).mean(axis=0) == pytest.approx([0, 0], abs=1e-5)


def repeating_series(prices_by_hour):
    times = pd.date_range("2025-05-01", "2025-06-05", freq="h", tz="Europe/Vienna", inclusive="left")
    return {"day_ahead": pd.Series(np.array(prices_by_hour, float)[times.hour], times)}


JUNE = {"start": "2025-06-01", "end": "2025-06-03", "plant__initial_level_kwh": 0}


def test_both_policies_find_a_spread_that_comes_every_day():
    case = small_case(repeating_series([20] * 12 + [200] * 12), **JUNE, policies__adp__sample_days=2000)
    totals = stowatt.run(case).totals
    by_hand = 3 * (10 * 0.95 * (200 - 10) - 10 / 0.95 * (20 + 5)) / 1000
    assert totals[["adp", "lookahead", "perfect-foresight"]].tolist() == pytest.approx([by_hand] * 3)


def test_adp_learns_to_leave_a_spread_that_the_fees_eat():
    case = small_case(repeating_series([95] * 12 + [105] * 12), **JUNE, policies__adp__sample_days=1000)
    assert not stowatt.run(case, "adp").schedules["adp"]["commitment_kw"].any()


def test_training_on_a_sample_of_homes_equals_training_on_those_homes():
    series = small_series(homes=4)
    sampled = stowatt.run(small_case(series, policies__adp__training_homes=2), "adp")
    series |= {kind: series[kind][["home01", "home03"]] for kind in ("load", "pv")}
    pd.testing.assert_frame_equal(
        sampled.tables["adp/weights"], stowatt.run(small_case(series), "adp").tables["adp/weights"]
    )


def test_trained_weights_are_reused_but_only_for_what_they_were_trained_for(tmp_path, caplog):
    first = stowatt.run(small_case(market__day_ahead_product="15min"), "adp", out=tmp_path)
    trained = {"market__day_ahead_product": "15min", "policies__adp__trained": str(tmp_path / "adp" / "policy.npz")}
    assert stowatt.run(small_case(**trained, seed=9), "adp").totals.equals(first.totals)
    own = dict.fromkeys(("charge_fee_per_mwh", "discharge_fee_per_mwh", "charge_max_kw", "discharge_max_kw"), 1)
    stowatt.bid(small_case(**trained, homes=dict.fromkeys(("home01", "home02", "home03"), own)), "2025-04-01")
    assert "and 2 more such keys" in caplog.text
    with pytest.raises(InputError, match="make_whole = False"):
        stowatt.run(small_case(**trained, market__make_whole=True), "adp")
    with pytest.raises(InputError, match="minutes a step = 15, and the case has 60"):
        stowatt.run(small_case(**trained, series__load__step="1h", series__pv__step="1h"), "adp")
