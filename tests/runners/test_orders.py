"""Whole ticks for a battery and for pumped hydro, and orders that an exchange accepts."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import stowatt
from stowatt.data.calendar import Period
from stowatt.data.generated import generated_prices
from stowatt.policies.battery import BatteryPolicy, BidCurves
from tests.auctions import BATTERY, HYDRO, auction_case
from tests.orders_support import CLOCK_CHANGES, checked_orders, in_whole_ticks
from tests.pumped_hydro_support import ZONE, history_case
from tests.support import needs_shared, shared_case

TICK = {"volume_tick_mw": 0.1}
BLOCKS = [10] * 12 + [100] * 12


@pytest.mark.parametrize("day", CLOCK_CHANGES)
@pytest.mark.parametrize(
    ("plant", "policy", "trading"),
    [
        (BATTERY, "expectation", "day-ahead"),
        (BATTERY, "price-volume", "day-ahead"),
        (HYDRO, "expectation", "sequential"),
    ],
)
def test_a_stores_orders_pass_the_rules_and_clear_to_what_the_backtest_trades(tmp_path, day, plant, policy, trading):
    last = pd.Timestamp(day).date()
    prices = generated_prices(Period(last - pd.Timedelta(days=30), last, ZONE), seed=1).resample("1h").mean()
    keys = {"start": day, "end": day, "market": TICK | {"trading": trading}, "policies.price-volume.test_scenarios": 0}
    keys |= {f"policies.{policy}.lookahead_days": 1, "forecast": {}}
    case = history_case(prices.set_axis(["day_ahead", "intraday"], axis=1), plant, **keys)
    stowatt.bid(case, day, policy, out=tmp_path)
    schedule = stowatt.run(case, policy).schedules[policy]
    curves = checked_orders(tmp_path, CLOCK_CHANGES[day])
    cleared = [
        np.interp(price, *curve) for price, curve in zip(schedule["day_ahead_price_eur_mwh"], curves, strict=True)
    ]
    np.testing.assert_allclose(cleared, schedule["day_ahead_mw"], atol=1e-9)
    assert any(cleared)


def test_curves_of_very_many_steps_fit_one_sheet(tmp_path):
    class FineCurves(BatteryPolicy):
        def day_ahead(self, view):
            limits = np.linspace(-900, 5000, 300) + np.arange(24)[:, None] / 7
            return BidCurves(limits, np.tile(np.linspace(10, -10, 301), (24, 1)))

    case = auction_case(BATTERY, BLOCKS * 2, market=TICK | {"price_floor_per_mwh": -600})
    stowatt.bid(case, "2024-01-11", FineCurves(), out=tmp_path)
    assert all(len(prices) > 100 for prices, _ in checked_orders(tmp_path, 24, floor="-600"))


def test_a_users_volumes_are_rounded_without_overfilling_the_store():
    class FillsEvenly(BatteryPolicy):
        def day_ahead(self, view):
            return [10 / 0.95 / 12] * 12 + [-9.5 / 12] * 12

    # Rounded hour by hour, 12 times 0.9 MW would store 10.26 MWh.
    [schedule] = stowatt.run(auction_case(BATTERY, BLOCKS * 3, market=TICK), FillsEvenly()).schedules.values()
    assert in_whole_ticks(schedule["day_ahead_mw"])
    assert not schedule["undelivered_mw"].any()
    assert 9.8 < schedule["level_mwh"].max() <= 10


@pytest.mark.parametrize("policy", ["rolling", "perfect-foresight"])
@pytest.mark.parametrize("trading", ["day-ahead", "sequential", "integrated", "no-arbitrage"])
def test_set_levels_are_met_to_a_tick_and_all_is_delivered(policy, trading):
    rng, plant = np.random.default_rng(1), BATTERY | {"initial_level_mwh": 3, "final_level_mwh": 7.77}
    case = auction_case(
        plant | {"max_cycles_per_day": 2}, rng.normal(60, 30, 72), rng.normal(60, 30, 288), TICK | {"trading": trading}
    )
    schedule = stowatt.run(case, policy).schedules[policy]
    assert in_whole_ticks(schedule[["day_ahead_mw", "intraday_mw"]].to_numpy())
    assert not schedule["undelivered_mw"].any()
    assert schedule["level_mwh"].iloc[-1] == pytest.approx(7.77, abs=0.11)


@pytest.mark.parametrize("policy", ["rolling", "perfect-foresight"])
def test_rounding_keeps_a_users_rows(policy):
    def extend(m, window):
        m.low = pyo.Constraint(m.steps, rule=lambda m, t: m.level[t] <= 5.02)

    schedule = stowatt.run(auction_case(BATTERY, BLOCKS * 2, market=TICK), policy, extend=extend).schedules[policy]
    assert in_whole_ticks(schedule["day_ahead_mw"])
    assert 4.8 < schedule["level_mwh"].max() <= 5.02


def test_a_tick_beyond_the_plants_power_is_refused():
    with pytest.raises(stowatt.InputError, match=r"no multiple of market\.volume_tick_mw"):
        stowatt.run(auction_case(BATTERY | {"charge_max_mw": 0.05}, BLOCKS, market=TICK), "rolling")


def test_stale_orders_are_removed_or_else_named(tmp_path, caplog):
    class Idle(BatteryPolicy):
        def day_ahead(self, view):
            return 0

    def bid(market):
        stowatt.bid(auction_case(BATTERY, BLOCKS * 2, market=market), "2024-01-11", Idle(), out=tmp_path)

    bid(TICK)
    (tmp_path / "orders.csv").write_text("changed by the user")
    bid({})
    assert not (tmp_path / "order_sheet.csv").exists()
    assert (tmp_path / "orders.csv").read_text() == "changed by the user"
    assert "orders.csv is not from this bid" in caplog.text


@needs_shared
def test_the_tick_costs_a_10_mw_battery_under_one_per_cent():
    case = stowatt.load_case(shared_case("battery-2026"), {"start": "2025-09-15", "end": "2025-10-15", "market": TICK})
    found = stowatt.run(case, "rolling").summary["policies"]["rolling"]
    assert found["profit"] > 0.99 * stowatt.solve(case).objective
