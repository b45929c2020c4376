from dataclasses import replace
from datetime import date
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stowatt
from stowatt.data.calendar import HOUR, Period
from stowatt.models.auctions.window import DispatchWindow
from stowatt.models.pumped_hydro.dispatch import dispatch
from stowatt.plants.auctions.end_value import EndValue
from stowatt.plants.auctions.market import Market
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.store import Machine, State, Store
from stowatt.solvers import Limits, solve
from tests.auctions import BALANCING, BATTERY, HYDRO, LOSSLESS, auction_case
from tests.support import read_back

DAY = Period(date(2024, 1, 10), date(2024, 1, 10), "UTC")


def hourly(prices):
    return Prices(DAY, HOUR, (1,) * 24, np.array(prices, float), np.array(prices, float))


def best_by_enumeration(prices, level, power):
    """Try every on/off schedule of a 10 MW plant that stops after the prices, with its own arithmetic."""
    best = -np.inf
    for schedule in product((-10, 0, 10), repeat=len(prices) - 1):
        stored, before, profit = level, power, 0.0
        for now, price in zip((*schedule, 0), prices, strict=True):
            pump, pump_before, turbine, turbine_before = max(now, 0), max(before, 0), max(-now, 0), max(-before, 0)
            stored += 0.9 * (pump - (pump - pump_before) / 10) - (turbine - (turbine - turbine_before) / 10) / 0.8
            profit -= price * now + 5 * pump + 15 * (pump > pump_before) + 25 * (turbine > turbine_before)
            for surplus in ((pump - pump_before) / 10, (turbine_before - turbine) / 10):
                profit += surplus * (-3 + 0.8 * price if surplus > 0 else 3 + 1.2 * price)
            before = now
            if not -1e-9 <= stored <= 25 + 1e-9:
                break
        else:
            best = max(best, profit)
    return best


@given(st.lists(st.integers(-150, 150), min_size=6, max_size=6), st.integers(2, 23), st.sampled_from([-10, 0, 10]))
def test_the_optimum_is_the_best_of_all_schedules(prices, level, power):
    store = Store(25, Machine(10, 10, 0.9, 15), Machine(10, 10, 0.8, 25), ramp_hours=0.2)
    market = Market(trading="day-ahead", grid_fee_per_mwh=5, **BALANCING)
    m = dispatch(DispatchWindow(store, market, State(level, power), hourly(prices + [0] * 18), "closed"))
    for machine, step in product(m.machines, range(5, 24)):
        m.running[machine, step].fix(0)
    assert solve(m, limits=Limits(gap=0)).objective == pytest.approx(
        best_by_enumeration(prices, level, power), abs=1e-4
    )


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_the_cuts_leave_the_optimum_as_it_is(seed):
    prices = np.random.default_rng(seed).normal(0, 60, 24)
    case = auction_case(HYDRO | {"capacity_mwh": 17, "ramp_minutes": 10}, prices, market=BALANCING)
    with_cuts, without = stowatt.build_model(case), stowatt.build_model(case)
    cuts = [one for one in without.component_objects(pyo.Constraint) if one.name.startswith("cut_")]
    for cut in cuts:
        cut.deactivate()
    assert cuts
    assert solve(with_cuts, limits=Limits(gap=0)).objective == pytest.approx(
        solve(without, limits=Limits(gap=0)).objective
    )


PEAKS = [10, 100, 10, 80] + [0] * 20


@pytest.mark.parametrize(
    ("plant", "market", "profit"),
    [
        (LOSSLESS, {}, 900 + 700),
        (BATTERY | {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}, {}, 7.2 * 180 - 200),
        (LOSSLESS, {"grid_fee_per_mwh": 5}, 1600 - 100),
        (LOSSLESS | {"cycle_cost_per_mwh": 75}, {}, 900 - 750),
        (LOSSLESS | {"max_cycles_per_day": 1.5}, {}, 900 + 350),
        (LOSSLESS | {"self_discharge_per_hour": 0.1}, {}, 9 * 180 - 200),
        (LOSSLESS | {"initial_level_mwh": 10}, {}, 1000 + 700),
    ],
)
def test_battery_options_by_hand(plant, market, profit):
    result = stowatt.solve(auction_case(plant, PEAKS, market=market))
    assert (result.objective, result.summary["solver_objective"]) == pytest.approx((profit, profit))


def test_the_final_level_is_bought_at_the_cheapest_hour():
    result = stowatt.solve(auction_case(LOSSLESS | {"final_level_mwh": 6}, range(50, 26, -1)))
    assert (result.objective, result.schedule["level_mwh"].iloc[-1]) == pytest.approx((-6 * 27, 6))


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_a_full_battery_does_not_burn_energy_at_a_negative_price(solver):
    """Charging 8 MW and discharging 2 MW at once would earn 600 in the last hour."""
    plant = BATTERY | {"initial_level_mwh": 10, "charge_efficiency": 0.5, "discharge_efficiency": 0.5}
    case = auction_case(plant | {"max_cycles_per_day": 1}, [-100] + [0] * 23)
    assert stowatt.solve(case, solver=solver).summary["solver_objective"] == pytest.approx(0, abs=1e-6)


def test_an_end_value_need_not_be_concave():
    """Half full is worth 0 and full 1,000. A concave hull would pay 500 for the half that can be reached."""
    store = Store(48, Machine(0, 1, 1), Machine(0, 1, 1))
    window = DispatchWindow(store, Market(trading="day-ahead"), State(0), hourly([1] * 24), "closed")
    assert solve(dispatch(replace(window, end_value=EndValue(np.array([[0, 0, 1000.0]]))))).objective == pytest.approx(
        0
    )
    concave = EndValue(np.array([[0, 500, 600.0]]))
    assert solve(dispatch(replace(window, end_value=concave))).objective == pytest.approx(500 - 24)


def test_an_end_value_can_pay_for_a_running_pump():
    store = Store(100, Machine(5, 10, 1, 15), Machine(5, 10, 1, 15))
    table = np.zeros((5, 2))
    table[3:] = 100
    window = DispatchWindow(
        store, Market(trading="day-ahead"), State(0), hourly([2] * 24), "closed", end_value=EndValue(table)
    )
    assert solve(dispatch(window)).objective == pytest.approx(100 - 15 - 5 * 2)


@pytest.mark.parametrize("trading", ["integrated", "day-ahead", "intraday", "sequential", "no-arbitrage"])
def test_solvers_and_exported_files_agree(tmp_path, trading):
    rng = np.random.default_rng(3)
    day_ahead = 20 + 50 * np.sin(np.arange(24) / 2)
    market = BALANCING | {"trading": trading, "grid_fee_per_mwh": 5}
    case = auction_case(HYDRO, day_ahead, np.repeat(day_ahead, 4) + rng.normal(0, 12, 96), market)
    highs = stowatt.solve(case, gap=0)
    found = [highs.summary["solver_objective"], stowatt.solve(case, solver="scip", gap=0).objective]
    readers = {"lp": ["highs"], "mps": ["highs"]} | (
        {"lp": ["scip"], "nl": ["scip"]} if trading == "integrated" else {}
    )
    for ending, solvers in readers.items():
        stowatt.export(case, tmp_path / f"model.{ending}")
        found += [read_back(tmp_path / f"model.{ending}", solver) for solver in solvers]
    assert found == pytest.approx([highs.objective] * len(found), rel=1e-6)


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_a_researcher_adds_a_constraint(solver):
    case = auction_case(LOSSLESS, PEAKS)
    m = stowatt.build_model(case)
    m.half_full = pyo.Constraint(m.steps, rule=lambda m, t: m.level[t] <= 5)
    assert stowatt.solve(case, m, solver=solver).objective == pytest.approx(800)
    assert m.level[0].value == pytest.approx(5)
    assert all(running.is_binary() for running in m.running.values())
