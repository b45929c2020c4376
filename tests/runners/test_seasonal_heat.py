from datetime import date

import numpy as np
import pandas as pd
import pytest

import stowatt
from stowatt.errors import InputError
from stowatt.policies.seasonal_heat import HeatPolicy
from stowatt.reports.page import render
from stowatt.runners import single
from stowatt.runners.batch import Options
from stowatt.studies.study import study
from tests.seasonal_heat_support import BOTH, generated_series, needs_learn, one_layer, small_case


class Swinging(HeatPolicy):
    """Buys 0.02 MW day-ahead, then sells it in even steps and buys as much again in odd ones."""

    def day_ahead(self, view):
        return [1e4], [0.02]

    def imbalance(self, view):
        return 0.02 if view.index % 2 else -0.02


def in_period(series):
    return series["2025-03-29":"2025-03-31"].to_numpy()


@pytest.mark.parametrize(("trading", "fee"), [({}, 0), (BOTH, 20)])
def test_no_storage_buys_demand_at_the_day_ahead_price(trading, fee):
    series, case = generated_series(), small_case(trading | {"market.grid_fee_per_mwh": fee})
    cost = (in_period(series["day_ahead"]) + fee) @ in_period(series["demand"])
    settled = stowatt.run(case, "no-storage").summary["policies"]["no-storage"]
    assert (settled["cost"], settled["saving_pct"]) == pytest.approx((cost, 0))


class Greedy(HeatPolicy):
    """Buys 2 MW day-ahead at any price, and sells it all again if it may."""

    def day_ahead(self, view):
        return [1e4], [2]

    def imbalance(self, view):
        return -2


@pytest.mark.parametrize(("price", "spilled_cost"), [(30, {}), (-30, {"spilled": 8 * 30})])
def test_spilled_power_is_warned_of_pays_no_fee_and_earns_no_negative_price(price, spilled_cost):
    keys = {"plant": one_layer(), "end": "2025-03-29", "series.day_ahead": price, "series.demand": 0}
    result = stowatt.run(small_case(keys | {"market.grid_fee_per_mwh": 5}, {}), Greedy())
    money = {"day_ahead": 48 * price, "backup": 0, "grid_fee": 40 * 5, "stored_heat": -40 * (price + 5)}
    assert result.summary["policies"]["Greedy"]["money"] == pytest.approx(money | spilled_cost)
    assert "On 2025-03-29, the vessel could not take 8 MWh that had been bought, worth 240.00 EUR" in str(
        result.summary
    )


def test_a_bet_on_the_spread_is_warned_of_with_its_money():
    prices = {"series.day_ahead": 30, "series.imbalance": 40, "series.demand": 0.1}
    summary = stowatt.run(small_case(BOTH | prices | {"plant": one_layer()}, {}), Greedy()).summary
    assert "Between 2025-03-29 and 2025-03-31, 1,420.00 EUR came from buying 142.0 MWh" in str(summary["warnings"])


@pytest.mark.parametrize("policy", ["mpc", "perfect-foresight"])
def test_a_connection_far_beyond_the_exchangers_changes_nothing(policy):
    ample, huge = (stowatt.run(small_case({"plant.connection_mw": mw}), policy).totals[policy] for mw in (2, 1e6))
    assert huge == pytest.approx(ample, rel=1e-3)


def test_at_a_flat_price_nothing_is_bought_beyond_demand_and_losses():
    flat = {"series.day_ahead": 30, "series.demand": 0.02, "plant": one_layer()}
    settled = stowatt.solve(small_case(flat, {})).summary["settlement"]
    assert (settled["bought_mwh"], settled["saving_pct"]) == pytest.approx((71 * 0.02, 0), abs=1e-6)


def test_bid_prices_are_whole_cents():
    prices = stowatt.run(small_case(), "mpc").tables["mpc/bid_curves"]["price_eur_mwh"]
    assert prices.nunique() > 50 and prices.equals(prices.round(2))


def test_the_study_keeps_the_papers_timing_unless_the_case_sets_its_own():
    defaults = small_case({"market.gate_hour": 10}).settings.defaults_in("study")
    assert defaults["market.imbalance_delay_minutes"] == 0 and "market.gate_hour" not in defaults
    assert defaults["policies.mpc.replan_minutes"] == 15
    assert small_case().settings.defaults_in("study")["market.gate_hour"] == 24


@pytest.mark.parametrize("one_price", [False, True])
def test_cost_and_helpful_trades_recomputed_from_the_series(one_price):
    series = generated_series()
    short, long, state = (in_period(series[name]) for name in ("imbalance_short", "imbalance_long", "regulation_state"))
    if one_price:
        series |= {"imbalance": series.pop("imbalance_short"), "imbalance_volume": -series.pop("regulation_state")}
        del series["imbalance_long"]
        long, state = short, np.sign(state)
    result = stowatt.run(small_case(BOTH, series), Swinging())
    settled, schedule, prices = (
        result.summary["policies"]["Swinging"],
        result.schedules["Swinging"],
        series["day_ahead"],
    )
    warmer_k = schedule[["layer_1_c", "layer_2_c"]].iloc[-1].sum() - 65 - 55
    money = {
        "day_ahead": 0.02 * in_period(prices).sum(),
        "imbalance": 0.02 / 4 * (short[1::2].sum() - long[::2].sum()),
        "backup": 0,
        "stored_heat": -0.1163 * warmer_k * in_period(prices).mean(),
    }
    assert settled["money"] == pytest.approx(money)
    assert (settled["cost"], schedule["cost_eur"].sum()) == pytest.approx((sum(money.values()),) * 2)
    assert settled["helpful_sales_pct"] == pytest.approx(100 * np.mean(state[::2] == 1))
    assert settled["helpful_purchases_pct"] == pytest.approx(100 * np.mean(state[1::2] == -1))


def test_quarter_hour_products_on_a_25_hour_day_with_one_day_of_history_and_a_constant_demand():
    times = pd.date_range("2025-10-25", "2025-10-28", freq="15min", tz="Europe/Amsterdam", inclusive="left")
    prices = pd.Series(np.where(np.arange(len(times)) % 8, 80.0, -10.0), times)
    case = small_case({"start": "2025-10-26", "end": "2025-10-27", "series.demand": 0.02}, {"day_ahead": prices})
    for schedule in stowatt.run(case, ["mpc", "perfect-foresight"]).schedules.values():
        assert len(schedule) == 196
        when_cheap_mw, when_dear_mw = schedule.groupby("day_ahead_price_eur_mwh")["day_ahead_mw"].mean()
        assert when_cheap_mw > 0.25 and when_dear_mw == pytest.approx(0)


def test_bids_are_the_curves_that_a_run_clears():
    case = small_case({"start": "2025-03-30"})
    result, schedule = (
        single.bid(case, date(2025, 3, 30), None, Options()),
        stowatt.run(case, "mpc").schedules["mpc"][:23],
    )
    offers = result.tables["bids"].merge(schedule, on="time").query("price_eur_mwh >= day_ahead_price_eur_mwh")
    cleared_mw = offers.groupby("time")["volume_mw"].max().reindex(schedule["time"], fill_value=0)
    assert cleared_mw.any() and cleared_mw.tolist() == pytest.approx(schedule["day_ahead_mw"].tolist(), abs=1e-8)
    assert "Bid curves" in render(result)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"start": "2025-03-01"}, "no whole day before 2025-03-01"),
        (BOTH | {"start": "2025-03-05"}, "needs 9 days of history"),
        ({"series.demand": -1}, "series.demand must be at least 0"),
        ({"series.ground_temperature": 284}, "Give both in °C"),
        (BOTH | {"series.imbalance_long.step": "5min"}, "series.imbalance_long has a step of 5min"),
        ({"end": "2025-05-01"}, "is needed"),
    ],
)
def test_a_case_that_cannot_run_says_why(overrides, message):
    with pytest.raises(InputError, match=message):
        stowatt.run(small_case(overrides), "mpc")


def test_without_imbalance_prices_that_market_and_its_models_are_refused():
    series = {name: generated_series()[name] for name in ("day_ahead", "demand")}
    with pytest.raises(InputError, match=r"needs series\.imbalance"):
        small_case(BOTH, series)
    with pytest.raises(InputError, match="needs imbalance prices"):
        stowatt.solve(small_case({}, series), "two-market")


@needs_learn
def test_the_study_has_the_papers_five_tables():
    case = small_case({"end": "2025-03-29", "policies.mpc.replan_minutes": 480, "policies.fitted-q.episode_weeks": 2})
    result = study("seasonal-heat", [case], [], None, Options())
    assert list(result.tables) == [f"table_{number}" for number in range(1, 6)]
    assert result.tables["table_1"]["paper_saving_pct"].tolist() == [0, 29.6, 23.0, 0, 21.6, 17.8]
    assert result.tables["table_3"]["paper_saving_pct"].tolist() == [0, 63.4, 64.5, 0, 52.4, 42.3]
    five, ten = result.tables["table_1"].query("policy == 'no-storage'")["cost"]
    assert ten == pytest.approx(2 * five)
    assert "Savings in both markets" in render(result)
