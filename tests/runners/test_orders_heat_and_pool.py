"""Whole ticks and orders for seasonal heat, the pool and district heat."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import stowatt
from stowatt.data.calendar import HOUR, Period
from stowatt.data.generated import generated_day_ahead
from stowatt.data.seasonal_heat import generated_frames
from stowatt.policies.battery_pool import PoolPolicy
from stowatt.policies.seasonal_heat import HeatPolicy
from tests import battery_pool_support as pool
from tests import district_heat_support as district
from tests import seasonal_heat_support as seasonal
from tests.orders_support import CLOCK_CHANGES, checked_orders, in_whole_ticks

TICK = {"market.volume_tick_mw": 0.1}
LARGE_HOME = {"capacity_kwh": 1000, "initial_level_kwh": 500, "charge_max_kw": 370, "discharge_max_kw": 370}


def weeks_to(day, timezone):
    last = pd.Timestamp(day).date()
    return Period(last - timedelta(days=25), last, timezone)


def seasonal_case(day):
    hours, _ = generated_frames(weeks_to(day, "Europe/Amsterdam"), seed=3).values()
    series = {"day_ahead": hours["day_ahead_eur_mwh"], "demand": hours["demand_mw"]}
    return seasonal.small_case(TICK | {"start": day, "end": day, "plant.connection_mw": 0.77}, series)


def pool_case(day, **keys):
    series = pool.small_series(weeks_to(day, "UTC").first, day)
    series |= {name: 60 * series[name] for name in ("load", "pv")}
    keys |= {"start": day, "end": day, "plant": LARGE_HOME, "forecast": {}, "policies.lookahead.lookahead_days": 1}
    return pool.small_case(series, **TICK | keys)


def district_case(day):
    period = weeks_to(day, "Europe/Berlin")
    rng, times = np.random.default_rng(1), period.times(HOUR / 4)
    series = {
        "price": pd.Series(generated_day_ahead(period, rng), period.times(HOUR)),
        "demand": pd.Series(rng.uniform(170, 230, len(times)), times),
    }
    keys = district.SHORT | district.SETTLED | TICK | {"start": day, "end": day, "series.cop": 2.7}
    return stowatt.load_case("district-heat", keys, series)


@pytest.mark.parametrize("day", CLOCK_CHANGES)
@pytest.mark.parametrize(
    ("case_of", "policy", "traded", "per_mw"),
    [
        (seasonal_case, "mpc", "day_ahead_mw", 1),
        (pool_case, "lookahead", "commitment_kw", 1000),
        (district_case, "no-storage", "day_ahead_mw", 1),
    ],
)
def test_orders_pass_the_rules_and_clear_to_what_the_backtest_trades(tmp_path, day, case_of, policy, traded, per_mw):
    case = case_of(day)
    stowatt.bid(case, day, policy, out=tmp_path)
    curves = checked_orders(tmp_path, CLOCK_CHANGES[day])
    schedule = stowatt.run(case, policy).schedules[policy]
    span = len(schedule) // len(curves)
    prices = schedule.filter(regex="^(day_ahead_)?price").iloc[::span, 0]
    cleared = np.repeat([np.interp(price, *curve) for price, curve in zip(prices, curves, strict=True)], span)
    assert cleared.any()
    if case_of is not pool_case:
        np.testing.assert_allclose(cleared, schedule[traded], atol=1e-9)
    else:  # a backtest's last day has an end in sight, and a bid has none
        assert in_whole_ticks(schedule[traded] / per_mw)
        np.testing.assert_allclose(per_mw * cleared, stowatt.bid(case, day, policy)[traded], atol=1e-9)


class Bids(HeatPolicy):
    def __init__(self, prices, volumes_mw, imbalance_mw=0):
        self.curves, self.imbalance_mw = (prices, volumes_mw), imbalance_mw

    def day_ahead(self, view):
        return self.curves

    def imbalance(self, view):
        return self.imbalance_mw


def only_schedule(case, policy):
    [schedule] = stowatt.run(case, policy).schedules.values()
    return schedule


def test_a_users_heat_bids_are_rounded_without_overfilling_the_vessel():
    # There is room for 4 MWh and no history. Rounded hour by hour, 24 times 0.2 MW would spill 0.8 MWh.
    table = {"system": "seasonal-heat", "start": "2025-01-01", "plant": seasonal.one_layer(initial_temperatures_c=[86])}
    series = {"day_ahead": {"values": [50] * 24, "step": "1h"}, "demand": 0, "ground_temperature": 10}
    schedule = only_schedule(stowatt.load_case(table | {"series": series}, TICK), Bids([99.999], [4 / 24]))
    assert in_whole_ticks(schedule["day_ahead_mw"])
    assert not schedule["spilled_mw"].any()
    assert schedule["day_ahead_mw"].sum() == pytest.approx(4)


def test_a_users_resale_is_not_refused_because_its_purchase_was_rounded_down():
    case = seasonal.small_case(TICK | seasonal.BOTH | {"end": "2025-03-29"})
    schedule = only_schedule(case, Bids([4000], [0.14], imbalance_mw=-0.14))
    assert set(schedule["day_ahead_mw"]) == {0.1, 0.2}
    np.testing.assert_allclose(schedule["imbalance_mw"], -np.minimum(schedule["day_ahead_mw"], 0.14))
    with pytest.raises(stowatt.InputError, match="must keep them from 0"):
        stowatt.run(case, Bids([4000], [0.14], imbalance_mw=-0.3))


def test_heat_curves_beyond_the_price_limits_and_of_many_steps_fit_one_sheet(tmp_path):
    policy = Bids(np.linspace(-900, 5000, 300) + 1 / 7, np.linspace(40, 1, 300))
    plant = seasonal.one_layer(layer_volumes_m3=[1e6], exchanger_mw_per_k=10, connection_mw=40)
    stowatt.bid(seasonal.small_case(TICK | {"plant": plant}), "2025-03-31", policy, out=tmp_path)
    for prices, volumes_mw in checked_orders(tmp_path, 24):
        wanted_mw = np.interp([0, 2000, 4000], *policy.curves)
        np.testing.assert_allclose(np.interp([0, 2000, 4000], prices, volumes_mw), wanted_mw, atol=0.5)


@pytest.mark.parametrize("markets", [{}, seasonal.BOTH])
def test_perfect_foresight_of_heat_trades_ticks_and_keeps_near_its_plan(markets):
    free, rounded = (only_schedule(seasonal.small_case(markets | tick), "perfect-foresight") for tick in ({}, TICK))
    assert in_whole_ticks(rounded["day_ahead_mw"])
    assert not in_whole_ticks(free["day_ahead_mw"])
    np.testing.assert_allclose(rounded["charge_mw"], free["charge_mw"], atol=1e-6 if markets else 0.1)
    assert not rounded["backup_mw"].any()


def test_a_users_commitment_is_rounded_without_overfilling_the_homes():
    class FillsEvenly(PoolPolicy):
        def commit(self, view):
            return [2000 / 12] * 12 + [0] * 12

    # Two homes have room for 2 MWh. Rounded hour by hour, 12 times 200 kW would be 2.4 MWh.
    plant = LARGE_HOME | pool.LOSSLESS | {"initial_level_kwh": 0}
    table = {"system": "battery-pool", "start": "2025-01-01", "plant": plant, "homes": {"a": {}, "b": {}}}
    case = stowatt.load_case(table | {"series": {"day_ahead": {"values": [50] * 24, "step": "1h"}}}, TICK)
    schedule = only_schedule(case, FillsEvenly())
    assert schedule["commitment_kw"].tolist() == pytest.approx([200] * 10 + [0] * 14)
    np.testing.assert_allclose(schedule["delivered_kw"], schedule["commitment_kw"])


def test_the_pools_perfect_foresight_delivers_all_its_ticks():
    result = stowatt.run(pool_case("2025-03-30"), "perfect-foresight")
    commitment_kw = result.schedules["perfect-foresight"]["commitment_kw"]
    assert commitment_kw.any()
    assert in_whole_ticks(commitment_kw / 1000)
    assert result.summary["policies"]["perfect-foresight"]["undelivered_kwh"] < 1e-4


def test_the_pool_bids_by_lookahead_unless_the_case_has_trained_weights(tmp_path, caplog):
    stowatt.run(pool.small_case(end="2025-03-29"), "adp", out=tmp_path)
    trained = pool.small_case(policies__adp__trained=str(tmp_path / "adp" / "policy.npz"), market__volume_tick_mw=0.001)
    for case, policy in ((pool.small_case(), "lookahead"), (trained, "adp")):
        pd.testing.assert_frame_equal(stowatt.bid(case, "2025-03-31"), stowatt.bid(case, "2025-03-31", policy))
    assert "was trained with" not in caplog.text


@pytest.mark.parametrize(("boiler_max_mw", "bought_mwh"), [(5, 24 * 0.16), (0.19, 24 * 0.1)])
def test_district_heat_buys_its_demand_in_ticks_that_the_boiler_can_use(boiler_max_mw, bought_mwh):
    keys = {"plant.boiler_max_mw": boiler_max_mw, "plant.unmet_demand_cost_per_mwh": 900}
    bids = stowatt.bid(district.day_case(0.16, 0, [50] * 72, keys | TICK), "2025-01-04", "no-storage")
    assert in_whole_ticks(bids["day_ahead_mw"])
    assert bids["day_ahead_mw"].sum() == pytest.approx(bought_mwh, abs=0.05)


@pytest.mark.parametrize("policy", ["mpc", "perfect-foresight"])
def test_district_heat_is_settled_against_whole_ticks(policy):
    case = district.example(district.SETTLED | TICK | {"end": "2025-03-25", "series.cop": 2.7})
    position_mw = only_schedule(case, policy)["day_ahead_mw"]
    assert in_whole_ticks(position_mw)
    assert 0 < position_mw.max() <= 150 / 2.7


@pytest.mark.parametrize(
    ("case_with", "why"),
    [
        (district.sampled_case, "a sampled case"),
        (lambda keys: district.example(keys | {"end": "2025-03-24"}), "a spot tariff"),
        (seasonal.small_case, "no-storage is settled at the real demand"),
    ],
)
def test_a_tick_that_cannot_apply_is_warned_of(caplog, case_with, why):
    assert stowatt.run(case_with(TICK), "no-storage").totals.equals(stowatt.run(case_with({}), "no-storage").totals)
    assert f"market.volume_tick_mw has no effect: {why}" in caplog.text
    assert "coarse" not in caplog.text


@pytest.mark.parametrize(("tick_mw", "said"), [(0.1, "nothing is traded"), (0.005, "only 3 tick"), (0.001, None)])
def test_a_coarse_tick_is_warned_of(caplog, tick_mw, said):
    bids = stowatt.bid(pool.small_case(market__volume_tick_mw=tick_mw), "2025-03-31")
    assert said in caplog.text if said else "coarse" not in caplog.text
    assert bids["commitment_kw"].any() == (tick_mw < 0.1)
