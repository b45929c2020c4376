"""Small cases of a battery or pumped hydro whose answer is easily wrong without a word."""

import numpy as np
import pyomo.environ as pyo
import pytest

import stowatt
from stowatt.policies.battery import AuctionPolicy, BidCurves
from tests.auctions import BALANCING, BATTERY, HYDRO, LOSSLESS, auction_case
from tests.pumped_hydro_support import every_day, history_case
from tests.support import SHARED, needs_shared, shared_case

FREE_HYDRO = {
    "capacity_mwh": 10,
    "pump_max_mw": 10,
    "turbine_max_mw": 10,
    "pump_efficiency": 1,
    "turbine_efficiency": 1,
}
BLOCKS = [10] * 12 + [100] * 12
SOLVERS = pytest.mark.parametrize("solver", ["auto", "highs"])


def figures(case, policy, **options):
    return stowatt.run(case, policy, **options).summary["policies"][policy]


@SOLVERS
def test_every_window_keeps_the_final_level_in_reach(solver):
    plant = LOSSLESS | {"capacity_mwh": 100, "charge_max_mw": 1, "final_level_mwh": 100}
    found = figures(auction_case(plant, [10] * 120), "rolling", solver=solver)
    assert (found["profit"], found["final_level_mwh"]) == pytest.approx((-1000, 100))


@SOLVERS
@pytest.mark.parametrize(
    "plant",
    [
        LOSSLESS | {"charge_max_mw": 1e7, "discharge_max_mw": 1e7},
        FREE_HYDRO | {"pump_max_mw": 1e7, "turbine_max_mw": 1e7},
    ],
)
def test_a_power_far_beyond_the_capacity_earns_what_the_capacity_allows(plant, solver):
    summary = stowatt.solve(auction_case(plant, BLOCKS), solver=solver).summary
    assert (summary["objective"], summary["solver_objective"], summary["warnings"]) == (
        pytest.approx(900),
        pytest.approx(900),
        [],
    )


@SOLVERS
@pytest.mark.parametrize("plant", [LOSSLESS, FREE_HYDRO])
@pytest.mark.parametrize(("prices", "profit", "cycles"), [([50] * 24, 0, 0), (BLOCKS, 900, 1)])
def test_among_equal_optima_the_plant_cycles_least(plant, prices, profit, cycles, solver):
    case = auction_case(plant, prices)
    for found in (figures(case, "rolling", solver=solver), stowatt.solve(case, solver=solver).summary["settlement"]):
        assert (found["profit"], found["cycles"]) == pytest.approx((profit, cycles))


def test_a_level_that_a_run_ended_at_can_start_the_next():
    case = auction_case(LOSSLESS | {"initial_level_mwh": 10.000000001}, BLOCKS)
    assert stowatt.solve(case).summary["objective"] == pytest.approx(1000)


def test_a_clock_change_of_half_an_hour_is_refused_with_a_remedy():
    with pytest.raises(stowatt.InputError, match=r"24\.5 hours.*Set timezone"):
        stowatt.solve(auction_case(LOSSLESS, [50] * 73, start="2025-04-05", timezone="Australia/Lord_Howe"))


def test_a_bid_ends_at_the_final_level():
    case = history_case(every_day(BLOCKS), LOSSLESS | {"final_level_mwh": 10}, end="2024-03-30")
    assert stowatt.bid(case, "2024-03-30")["level_mwh"].iloc[-1] == pytest.approx(10)


@needs_shared
@pytest.mark.parametrize(
    ("path", "optimum"),
    [
        (SHARED / "faults" / "negative-blocks-slow" / "case.toml", 25_373.25),
        (shared_case("battery-2026"), 1_005_516.93),
    ],
)
def test_negative_quarter_hours_are_solved_exactly(path, optimum):
    summary = stowatt.solve(path).summary
    assert (summary["objective"], summary["gap"]) == (pytest.approx(optimum, abs=0.01), 0)


def test_negative_quarter_hours_under_a_cycle_limit_end_at_a_stated_gap():
    prices = np.tile(np.repeat([60, -20, 90, 60], 24), 6) + np.random.default_rng(0).normal(0, 0.3, 576)
    series = {"day_ahead": {"values": prices.tolist(), "step": "15min"}}
    case = auction_case(BATTERY | {"max_cycles_per_day": 2}, [], series=series, start="2026-05-01")
    summary = stowatt.solve(case).summary
    assert summary["gap"] <= 5e-4
    assert summary["objective"] == pytest.approx(summary["solver_objective"])
    assert summary["settlement"]["cycles"] <= 12 + 1e-6


@pytest.mark.parametrize("solver", ["auto", "scip"])
def test_a_users_row_on_a_binary_is_kept_in_the_settled_schedule(solver):
    case = auction_case(BATTERY, BLOCKS)
    m = stowatt.build_model(case)
    m.least = pyo.Constraint(m.steps, rule=lambda m, t: m.power["pump", t] >= 9 * m.running["pump", t])
    result = stowatt.solve(case, m, solver=solver)
    # Two hours at 9 MW would overfill the store, unless it discharges between them.
    charge_mw = result.schedule["charge_mw"]
    assert (charge_mw[charge_mw > 0] >= 9 - 1e-6).all()
    assert 100 * 0.95 * 9.5 - 100 - 1e-5 < result.summary["objective"] < 950 - 100 / 0.95 - 1
    assert {round(one.value, 6) for one in m.running.values()} <= {0, 1}
    assert result.summary["warnings"] == []


@pytest.mark.parametrize("model", ["two-stage", "price-volume"])
@pytest.mark.parametrize("as_bound", [False, True])
def test_a_users_row_on_the_scenarios_is_kept_at_the_intraday_gate(model, as_bound):
    case = history_case(
        plant=BATTERY, end="2024-03-30", **{"market.trading": "sequential", "series.intraday.step": "30min"}
    )
    m = stowatt.build_model(case, model)
    assert stowatt.solve(case, model).schedule["level_mwh"].max() > 5
    if as_bound:
        for level in m.scenario[:].level[:]:
            level.setub(3)
    else:
        m.low = pyo.Constraint(m.scenarios, m.steps, rule=lambda m, s, t: m.scenario[s].level[t] <= 3)
    assert stowatt.solve(case, m).schedule["level_mwh"].max() == pytest.approx(3)


def test_an_uncapped_bet_on_the_spread_is_named_with_its_money():
    def warnings(market):
        case = auction_case(LOSSLESS | {"capacity_mwh": 0.001}, [50] * 24, [51] * 96, market)
        return stowatt.solve(case).summary["warnings"]

    [warning] = warnings({})
    assert warning.startswith("240.00 EUR of the profit, on 2024-01-10, come from an uncapped bet")
    assert warnings({"day_ahead_limit_mw": 1}) == warnings({"trading": "sequential"}) == []


def test_undelivered_energy_that_costs_nothing_is_named_with_its_money():
    class SellsWhatItLacks(AuctionPolicy):
        def day_ahead(self, view):
            return BidCurves.at_any_price(np.full(24, -1.0))

    def warnings(market):
        return " ".join(
            stowatt.run(auction_case(HYDRO, [50] * 24, None, market), SellsWhatItLacks()).summary["warnings"]
        )

    assert "24.00 MWh were not delivered as traded on 2024-01-10. They are worth 1,200.00 EUR" in warnings({})
    assert "not delivered" not in warnings(BALANCING)


def test_price_volume_counts_the_days_on_which_it_bid_plain_orders():
    keys = {"policies.price-volume.test_scenarios": 0, "market.trading": "day-ahead"}
    found = figures(history_case(plant=BATTERY | {"final_level_mwh": 5}, **keys), "price-volume")
    assert found["plain_order_days"] == 1


def test_a_batterys_files_use_its_own_words_and_the_released_names_still_work(tmp_path):
    case = auction_case(BATTERY, BLOCKS)
    m = stowatt.build_model(case)
    assert m.power["turbine", 3] is m.discharge[3]
    assert m.below_maximum["pump", 3] is m.charge_switched[3]
    assert m.one_machine[3] is m.one_direction[3]
    m.slow = pyo.Constraint(m.steps, rule=lambda m, t: m.power["pump", t] <= 0.5)
    for name in ("battery.lp", "battery.mps"):
        stowatt.export(case, tmp_path / name, m)
        text = (tmp_path / name).read_text()
        assert "discharge" in text
        assert "pump" not in text
        assert "turbine" not in text
    assert stowatt.solve(case, m).summary["objective"] == pytest.approx(6 * (100 * 0.95**2 - 10))
