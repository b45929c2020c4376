"""Limits, inflow, a site and ageing: hand-worked optima, and what must hold for any case and policy."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import stowatt
from stowatt.plants.auctions.ageing import Ageing
from stowatt.policies.battery import BatteryPolicy
from tests.auctions import BATTERY, HYDRO, LOSSLESS, auction_case
from tests.pumped_hydro_support import every_day, history_case, hourly_prices
from tests.support import needs_shared, shared_case

BLOCKS = [10] * 12 + [100] * 12
HONEST = ["expectation", "badp", "badp-w", "addp", "two-stage", "price-volume"]
COSTLY_IMBALANCE = {"surplus_price": {"intercept": -300}, "shortfall_price": {"intercept": 300}}
AGEING = {"cycle_life": [[0.25, 40_000], [0.5, 12_000], [1, 3000]], "replacement_cost_per_mwh": 150_000}


def case_with(plant, prices, market=None, site=None, **hourly):
    values = {"day_ahead": prices} | hourly
    series = {name: {"values": [float(one) for one in values[name]], "step": "1h"} for name in values}
    return auction_case(plant, [], market=market, series=series, **({"site": site} if site else {}))


def settled(case):
    result = stowatt.solve(case)
    assert result.summary["objective"] == pytest.approx(result.summary["solver_objective"], abs=0.02)
    return result.summary["settlement"]


def at(hours, value, otherwise, length=24):
    return [value if hour in hours else otherwise for hour in range(length)]


@pytest.mark.parametrize(
    ("plant", "series", "profit"),
    [
        ({"min_level_mwh": 4}, {}, 6 * 90),
        ({}, {"min_level": at([23], 3, 0)}, 7 * 100 - 100),
        ({}, {"max_level": [5] * 24}, 5 * 90),
        ({}, {"availability": at(range(11), 0, 0.3)}, 3 * 90),
        ({"daily_level_mwh": 2}, {}, 8 * 100 - 100),
        ({"max_cycles_per_year": 73}, {}, 2 * 90),
        ({}, {"grid_fee": at(range(12), 5, 0)}, 10 * 85),
        ({}, {"inflow": [2] * 24}, (10 + 24) * 100 + 14 * 10),
        ({"discharge_max_mw": 1}, {"inflow": [2] * 24}, 12 * 110),
    ],
)
def test_each_limit_gives_the_hand_worked_optimum(plant, series, profit):
    assert settled(case_with(LOSSLESS | plant, BLOCKS, **series))["profit"] == pytest.approx(profit)


def test_own_sun_bears_no_fee_and_what_the_connection_cannot_take_is_curtailed():
    sun = at([10, 11], 10, 0)
    found = settled(case_with(LOSSLESS, BLOCKS, {"grid_fee_per_mwh": 50}, {"export_max_mw": 2}, generation=sun))
    assert (found["profit"], found["store_gain"], found["curtailed_mwh"]) == pytest.approx((1040, 1000, 6))


def test_a_sweep_of_a_site_sets_the_stores_gain_beside_the_sites_profit():
    case = case_with(LOSSLESS, BLOCKS, load=[1] * 24)
    table = stowatt.sweep(case, {"plant.capacity_mwh": [5, 10]}, "perfect-foresight")
    assert table["store_gain_eur"].tolist() == pytest.approx([5 * 90, 10 * 90])
    assert (table["profit_eur"] - table["store_gain_eur"]).tolist() == pytest.approx([-sum(BLOCKS)] * 2)


def test_the_store_shaves_each_months_peak():
    site, load = {"peak_price_per_mw": 1000}, at([23], 24, 0) * 2
    plant = LOSSLESS | {"capacity_mwh": 30, "discharge_max_mw": 30}
    case = stowatt.load_case(dict(case_with(plant, [0] * 48, None, site, load=load).given) | {"start": "2024-01-31"})
    assert settled(case)["money"]["peak"] == pytest.approx(-2000)


def test_load_that_cannot_be_served_is_a_named_result():
    case = case_with(LOSSLESS, [0] * 24, None, {"import_max_mw": 5}, load=at([20, 21], 12, 0))
    assert settled(case)["unserved_mwh"] == pytest.approx(4)
    assert "4.00 MWh of load could not be served on 2024-01-10" in stowatt.solve(case).summary["warnings"][0]


@pytest.mark.parametrize(
    ("plant", "series", "message"),
    [
        (
            {},
            {"min_level": at([9], 8, 0), "availability": [0.05] * 24},
            r"series.min_level is out of reach: by 2024-01-10 10:00",
        ),
        ({}, {"min_level": [6] * 24, "max_level": at([3], 5, 10)}, r"series.min_level .* 04:00.*series.max_level"),
        (
            {"daily_level_mwh": 9},
            {"availability": [0] * 24},
            "plant.daily_level_mwh is out of reach: by 2024-01-11 00:00",
        ),
        ({"daily_level_mwh": 9, "final_level_mwh": 2}, {}, "plant.daily_level_mwh .*plant.final_level_mwh"),
        ({"initial_level_mwh": 9, "final_level_mwh": 0, "max_cycles_per_year": 10}, {}, "plant.max_cycles_per_year"),
        ({}, {"availability": [80] * 24}, "series.availability is a share from 0 to 1, but is 80"),
        ({}, {"load": at([2], -1, 0)}, "series.load cannot be negative, but is -1 at 2024-01-10 02:00"),
    ],
)
def test_a_case_that_no_schedule_can_meet_is_refused_with_the_key_and_the_time(plant, series, message):
    with pytest.raises(stowatt.InputError, match=message):
        stowatt.run(case_with(LOSSLESS | plant, BLOCKS, **series), "rolling")


@pytest.mark.parametrize("plant", [BATTERY, HYDRO])
@pytest.mark.parametrize("policy", ["rolling", *HONEST])
def test_every_policy_fills_the_store_before_an_outage_that_ends_with_a_level_due(plant, policy):
    prices = every_day(BLOCKS)
    days = prices.index.strftime("%m-%d")
    more = {
        "availability": pd.Series(np.where(days >= "03-31", 0.0, 1.0), prices.index),
        "min_level": pd.Series(np.where(days == "04-01", 7.0, 0.0), prices.index),
    }
    keys = {"policies.rolling.lookahead_days": 1, "policies.expectation.lookahead_days": 1}
    schedule = stowatt.run(history_case(prices, plant, more, **keys), policy).schedules[policy]
    assert schedule["level_mwh"].iloc[-24:].min() >= 7 - 1e-4


def test_a_yearly_cycle_budget_is_spent_on_the_best_days():
    spreads = np.tile([20, 20, 20, 20, 20, 20, 200], 8)
    prices = np.concatenate([[50] * 12 + [50 + spread] * 12 for spread in spreads])
    plant = LOSSLESS | {"max_cycles_per_year": 365 / 7}
    table = dict(case_with(plant, prices).given) | {"start": "2024-01-08"}
    times = pd.date_range("2024-01-08", periods=len(prices), freq="h", tz="Europe/Berlin")
    case = stowatt.load_case(
        table | {"start": "2024-02-05", "series": {}}, series={"day_ahead": pd.Series(prices, times)}
    )
    found = stowatt.run(case, "rolling").summary["policies"]["rolling"]
    assert found["cycles"] <= 4 + 1e-6
    assert found["profit"] >= 0.75 * 4 * 2000


def test_rainflow_counts_the_example_of_the_standard():
    """ASTM E1049, figure 6: ranges 3, 6 and 9 have half a cycle, 4 has one and a half, and 8 has one."""
    ageing = Ageing(cycle_life=[(depth / 10, 1e4 / depth**2) for depth in range(1, 11)], replacement_cost_per_mwh=1)
    shares = (np.array([-2, 1, -3, 5, -1, 3, -4, 4, -2]) + 5) / 10
    assert ageing.life_used(shares).sum() == pytest.approx((0.5 * (9 + 36 + 81) + 1.5 * 16 + 64) / 1e4)


def test_a_cycle_goes_only_as_deep_as_it_pays():
    # The three segments cost 15, 35 and 75 for each MWh.
    found = settled(case_with(LOSSLESS | {"ageing": AGEING}, [10] * 12 + [60] * 12))
    assert (found["cycles"], found["life_used_pct"]) == pytest.approx((0.5, 100 / 12_000))
    assert found["money"] == pytest.approx({"energy": 250, "ageing": -125})


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_the_models_segments_cost_what_rainflow_charges(seed):
    rng = np.random.default_rng(seed)
    plant = BATTERY | {"ageing": AGEING, "charge_max_mw": 4, "initial_level_mwh": float(rng.uniform(0, 10))}
    assert settled(case_with(plant, rng.normal(60, 50, 48)))["life_used_pct"] > 0


def random_case(seed, trading):
    rng, prices = np.random.default_rng(seed), hourly_prices()
    hours, is_hydro = len(prices), seed % 4 == 0
    plant = (HYDRO if is_hydro else BATTERY) | {"min_level_mwh": 1, "initial_level_mwh": 5}
    options = {"daily_level_mwh": 5, "max_cycles_per_year": 300, "ageing": AGEING, "max_cycles_per_day": 1.0}
    plant |= {key: value for key, value in list(options.items())[: 2 if is_hydro else 4] if rng.random() < 0.3}
    columns = {
        "availability": rng.choice([0, 0.6, 1], hours, p=[0.1, 0.1, 0.8]),
        "min_level": np.where(prices.index.hour == 19, 6.0, 0.0),
        "max_level": np.where(prices.index.hour == 9, 7.0, 100.0),
        "grid_fee": rng.uniform(0, 15, hours),
        "inflow": rng.uniform(0, 2, hours),
    }
    more = {name: pd.Series(values, prices.index) for name, values in columns.items() if rng.random() < 0.5}
    keys = {
        "market": COSTLY_IMBALANCE | {"trading": trading} | ({"volume_tick_mw": 0.1} if seed % 3 == 0 else {}),
        "end": "2024-03-31",
    }
    if not is_hydro and seed % 2:
        more |= {
            name: pd.Series(rng.uniform(0, most, hours), prices.index)
            for name, most in (("load", 6), ("generation", 9))
        }
        keys["site"] = {"import_max_mw": 6, "export_max_mw": 4, "peak_price_per_mw": float(rng.choice([0, 200]))}
    return history_case(prices - 40, plant, more, **keys)


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["day-ahead", "integrated", "intraday", "sequential", "no-arbitrage"]),
    st.sampled_from(["rolling", "expectation", *HONEST]),
)
def test_any_policy_keeps_the_limits_and_the_balances_and_earns_no_more_than_perfect_foresight(seed, trading, policy):
    case = random_case(seed, trading)
    try:
        result = stowatt.run(case, [policy, "perfect-foresight"])
    except stowatt.InputError as error:
        assume("out of reach" not in str(error))
        raise
    store = case.settings.store()
    real = {name: series.over(case.period) for name, series in case.series.items()}
    for name, table in result.schedules.items():
        taken, given_out = (table.iloc[:, column].to_numpy() for column in (3, 4))
        level, share = table["level_mwh"].to_numpy(), real.get("availability", 1)
        missed = result.summary["policies"][name].get("level_missed_mwh", 0) + 1e-3
        assert (taken * given_out == 0).all()
        assert (np.maximum(taken, given_out) <= 10 * share + 1e-4).all()
        assert (level >= np.maximum(real.get("min_level", 0), 1) - missed).all()
        assert (level <= np.minimum(real.get("max_level", 100), store.capacity_mwh) + missed).all()
        assert missed < 2e-3 or store.has_uncertain_flows or name == "price-volume"
        drawn = given_out / store.discharge.efficiency
        assert drawn.sum() <= (store.max_cycles_per_year or 1e9) * 2 / 365 * store.capacity_mwh + 1e-3
        assert max(drawn[:24].sum(), drawn[24:].sum()) <= (store.max_cycles_per_day or 1e9) * store.capacity_mwh + 1e-3
        if not store.ramp_hours:
            free = real.get("inflow", 0) - table.get("spill_mw", 0)
            np.testing.assert_allclose(np.diff(level, prepend=5), 0.95 * taken - drawn + free, atol=1e-3)
        meter = taken - given_out
        if store.site:
            meter += real["load"] - table["unserved_mw"] - real["generation"] + table["curtailed_mw"]
            np.testing.assert_allclose(table["grid_mw"], meter, atol=1e-3)
            assert table["grid_mw"].between(-4, 6).all()
            assert table["curtailed_mw"].between(0, real["generation"] + 1e-9).all()
        traded = table["day_ahead_mw"] + table["intraday_mw"]
        np.testing.assert_allclose(traded - table["undelivered_mw"], meter, atol=1e-3)
    # Sequential and no-arbitrage trading fix the position by a rule, so they have no best.
    ours, best = (result.summary["policies"][name] for name in (policy, "perfect-foresight"))
    if trading not in ("sequential", "no-arbitrage") and "level_missed_mwh" not in ours:
        most = stowatt.solve(case).objective if case.settings.market.volume_tick_mw else best["profit"]
        # With whole ticks, a set level is met to within one tick, whose energy has a value.
        assert ours["profit"] <= most + 0.01 + 2e-4 * abs(most) + 10 * (seed % 3 == 0 and bool(store.daily_level_mwh))


def test_with_less_sun_than_planned_the_plant_does_what_it_can_and_the_rest_is_settled():
    class CountsOnSun(BatteryPolicy):
        def day_ahead(self, view):
            return -2.0 * view.has_store

    market = {"shortfall_price": {"intercept": 30}}
    case = case_with(LOSSLESS | {"initial_level_mwh": 10}, [50] * 24, market, generation=[1] * 24)
    [found] = stowatt.run(case, CountsOnSun()).summary["policies"].values()
    assert found["imbalance_mwh"] == pytest.approx(48 - 24 - 10)
    assert found["money"] == pytest.approx({"energy": 48 * 50, "balancing": -14 * 80})


@pytest.mark.parametrize("minutes", [5, 12, 20])
def test_any_step_that_divides_an_hour_is_traded(minutes):
    steps = 24 * 60 // minutes
    series = {"day_ahead": {"values": ([0.0, 60.0] * (steps // 2)) * 2, "step": f"{minutes}min"}}
    found = stowatt.run(auction_case(LOSSLESS, [], series=series), "rolling").summary["policies"]["rolling"]
    assert found["profit"] == pytest.approx(steps * 60 * 10 * minutes / 60)


def test_a_sites_bid_is_its_meter():
    prices = every_day(BLOCKS)
    bids = stowatt.bid(history_case(prices, LOSSLESS, {"load": pd.Series(3.0, prices.index)}), "2024-03-30")
    np.testing.assert_allclose(bids["day_ahead_mw"], 3 + bids["charge_mw"] - bids["discharge_mw"], atol=1e-6)
    assert bids["discharge_mw"].sum() == pytest.approx(10)


@needs_shared
def test_the_real_site_has_the_reference_optimum_and_true_profiles_earn_most_of_the_gain():
    path = shared_case("battery-site-2024")
    best = settled(stowatt.load_case(path))
    assert (best["profit"], best["profit"] - best["store_gain"]) == pytest.approx((33_652.06, -93_027.63), abs=0.01)
    series = tomllib.loads(path.read_text())["series"]
    true = {
        f"forecast.{name}": series[name] | {"file": str(path.parent / series[name]["file"])}
        for name in ("load", "generation")
    }
    found = stowatt.run(stowatt.load_case(path, true), "expectation").summary["policies"]["expectation"]
    assert 0.8 * best["store_gain"] <= found["store_gain"]


@pytest.mark.parametrize("policy", ["expectation", "badp", "price-volume"])
@pytest.mark.parametrize(("gate", "column"), [("12:00", "day_ahead_mw"), ("15:00", "intraday_mw")])
def test_flows_after_a_gate_move_no_bid_of_that_gate(policy, gate, column):
    prices, rng = hourly_prices(), np.random.default_rng(0)
    flows = pd.DataFrame(rng.uniform(0, 4, (len(prices), 3)), prices.index, ["load", "generation", "inflow"])
    keys = {"end": "2024-03-31", "market.trading": "sequential", "site": {"import_max_mw": 6, "peak_price_per_mw": 300}}

    def bids(changed_from):
        scaled = flows.mul(np.where(flows.index >= pd.Timestamp(changed_from, tz="Europe/Berlin"), 2.0, 1.0), axis=0)
        schedule = stowatt.run(history_case(prices, BATTERY, dict(scaled.items()), **keys), policy).schedules[policy]
        return schedule[column].iloc[24:].tolist()

    assert bids("2025-01-01") == bids(f"2024-03-30 {gate}") != bids("2024-03-30 06:00")


def test_the_run_folder_of_a_site_with_ageing_runs_again(tmp_path):
    prices = hourly_prices()
    more = {"load": pd.Series(np.random.default_rng(0).uniform(0, 4, len(prices)), prices.index)}
    case = history_case(prices, BATTERY | {"ageing": AGEING}, more, site={"peak_price_per_mw": 300})
    first = stowatt.run(case, "expectation", out=tmp_path)
    assert stowatt.run(tmp_path / "case.toml", "expectation").totals["expectation"] == pytest.approx(
        first.totals["expectation"]
    )
    assert {"store_gain", "life_used_pct"} <= set(stowatt.load_result(tmp_path).summary["policies"]["expectation"])
