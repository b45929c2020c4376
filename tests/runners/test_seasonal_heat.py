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
from tests.seasonal_heat_support import BOTH, generated_series, needs_learn, small_case


class Swinging(HeatPolicy):
    """Buys 0.02 MW day-ahead, then sells it in even steps and buys as much again in odd ones."""

    def day_ahead(self, view):
        return [1e4], [0.02]

    def imbalance(self, view):
        return 0.02 if view.index % 2 else -0.02


def in_period(series):
    return series["2025-03-29":"2025-03-31"].to_numpy()


@pytest.mark.parametrize("trading", [{}, BOTH])
def test_no_storage_buys_demand_at_the_day_ahead_price(trading):
    series = generated_series()
    cost = in_period(series["day_ahead"]) @ in_period(series["demand"])
    assert stowatt.run(small_case(trading), "no-storage").totals["no-storage"] == pytest.approx(cost)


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
    case = small_case({"end": "2025-03-29", "policies.mpc.replan_minutes": 240})
    result = study("seasonal-heat", [case], [], None, Options())
    assert list(result.tables) == [f"table_{number}" for number in range(1, 6)]
    assert result.tables["table_1"]["paper_saving_pct"].tolist() == [0, 29.6, 23.0, 0, 21.6, 17.8]
    assert result.tables["table_3"]["paper_saving_pct"].tolist() == [0, 63.4, 64.5, 0, 52.4, 42.3]
    five, ten = result.tables["table_1"].query("policy == 'no-storage'")["cost"]
    assert ten == pytest.approx(2 * five)
    assert "Savings in both markets" in render(result)
