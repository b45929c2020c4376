from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from stowatt.data.calendar import HOUR, QUARTER_HOUR, Period
from stowatt.data.generated import generated_prices
from stowatt.models.auctions.window import DispatchWindow
from stowatt.plants.auctions.end_value import corner_powers_mw
from stowatt.plants.auctions.market import Market
from stowatt.plants.auctions.prices import Prices
from stowatt.plants.auctions.settlement import CASH_FLOWS, settle
from stowatt.plants.auctions.store import Machine, State, Store
from stowatt.policies.auctions.end_values import as_end_value, concave_envelope
from stowatt.policies.auctions.grid_recursion import GridRecursion
from stowatt.policies.pumped_hydro.planner import PLANNER
from stowatt.solvers.solver import Solver
from tests.auctions import BALANCING

MARKET = Market(trading="intraday", grid_fee_per_mwh=5, **BALANCING)
PAPER = Store(100, Machine(5, 10, 0.9, 15), Machine(5, 10, 0.9, 15), ramp_hours=2 / 60)
BATTERY = Store(20, Machine(0, 10, 0.95), Machine(0, 8, 0.92), cycle_cost_per_mwh=4, self_discharge_per_hour=0.002)
PLANTS = {
    "paper": PAPER,
    "large with a fixed-speed pump": Store(8500, Machine(800, 800, 0.86, 900), Machine(250, 1060, 0.91, 600), 5 / 60),
    "small and lopsided": Store(24, Machine(2, 6, 0.8, 4), Machine(3, 12, 0.93, 25), 1 / 60),
    "weekly with no minimum": Store(900, Machine(0, 12, 0.88), Machine(0, 9, 0.9), 4 / 60),
    "battery": BATTERY,
}


def day_prices(day, days=1):
    period = Period(day, day, "Europe/Berlin").window(0, days)
    day_ahead, intraday = generated_prices(period, seed=day.toordinal()).to_numpy().T
    return Prices(period, QUARTER_HOUR, (4,) * period.steps(HOUR), day_ahead, intraday)


@pytest.mark.parametrize("by_product", [False, True])
@pytest.mark.parametrize("name", PLANTS)
def test_stage_values_lie_within_half_a_per_cent_of_the_milp(name, by_product):
    store, rng, solver = PLANTS[name], np.random.default_rng(1), Solver()
    market = MARKET.model_copy(update={"trading": "day-ahead"}) if by_product else MARKET
    recursion, errors = GridRecursion(store, market, step_hours=1 if by_product else 0.25), []
    for day in (date(2024, 2, 6), date(2024, 6, 12), date(2024, 9, 19), date(2024, 11, 23)):
        prices = day_prices(day)
        later = recursion.values_before(day_prices(day.replace(day=1)), by_product, recursion.final_values())
        end_value = recursion.end_value(later, 11)
        values = recursion.values_before(prices, by_product, recursion.upsampled(end_value.table))
        row, column = rng.integers(len(values)), 100 * rng.integers(1, 10)
        state = State(recursion.levels_mwh[column], recursion.before_mw[row])
        window = DispatchWindow(store, market, state, prices, "closed" if by_product else "open", end_value=end_value)
        exact = PLANNER.plan(window, solver).solution.objective
        ending = recursion.upsampled(end_value.table)
        stage_value, earnings = exact - end_value.table[len(end_value.table) // 2, 0], exact - ending[row, column]
        errors.append(abs(values[row, column] - exact) / np.array([stage_value, earnings]))
    of_stage_value, of_the_days_own_earnings = np.mean(errors, axis=0)
    assert of_stage_value < 0.005
    assert of_the_days_own_earnings < 0.01


def test_a_hand_worked_day():
    store = Store(10, Machine(0, 10, 1.0), Machine(0, 10, 0.5))
    hourly = np.array([10.0] + [30.0] * 22 + [100.0])
    prices = Prices(Period(date(2024, 1, 1), date(2024, 1, 1), "UTC"), HOUR, (1,) * 24, hourly, hourly)
    recursion = GridRecursion(store, Market())
    values = recursion.values_before(prices, True, recursion.final_values())
    assert values[0, [0, 500, 1000]] == pytest.approx([400, 450, 500], abs=0.01)


@pytest.mark.parametrize("store", [PAPER, BATTERY])
def test_the_schedule_earns_its_value_in_settlement_over_a_clock_change(store):
    prices, state = day_prices(date(2024, 10, 26), days=2), State(0.3 * store.capacity_mwh)
    recursion = GridRecursion(store, MARKET)
    power_mw = recursion.schedule(prices, False, state, recursion.final_values())
    rows = settle(store, MARKET, state, 0 * power_mw, power_mw, prices)
    value = recursion.values_before(prices, False, recursion.final_values())[len(recursion.before_mw) // 2, 300]
    assert len(power_mw) == 196
    assert sum(rows[flow].sum() for flow in CASH_FLOWS) == pytest.approx(value, rel=0.003)


def test_a_step_that_would_overfill_the_store_many_times_is_never_taken():
    store = replace(PAPER, capacity_mwh=0.2)
    recursion = GridRecursion(store, MARKET)
    values = recursion.values_before(day_prices(date(2024, 2, 6)), False, recursion.final_values())
    assert not values[list(recursion.before_mw).index(0)].any()


def test_filling_in_a_thinned_table_keeps_its_points():
    recursion = GridRecursion(PAPER, MARKET)
    table = np.random.default_rng(0).normal(size=(len(corner_powers_mw(PAPER)), 11))
    assert recursion.at_corners(recursion.upsampled(table), 11) == pytest.approx(table)


def test_grid_noise_leaves_a_batterys_end_value_concave_and_a_real_dent_does_not():
    recursion = GridRecursion(BATTERY, MARKET)
    values = recursion.values_before(day_prices(date(2024, 2, 6), days=6), False, recursion.final_values())
    assert recursion.end_value(values, 21).is_concave_in_level_alone
    assert as_end_value(np.array([[0, 99.9, 200]])).is_concave_in_level_alone
    assert not as_end_value(np.array([[0, 90.0, 200]])).is_concave_in_level_alone
    assert concave_envelope(np.array([0.0, 1, 6, 5, 8])) == pytest.approx([0, 3, 6, 7, 8])
