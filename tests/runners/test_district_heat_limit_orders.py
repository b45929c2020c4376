"""The limit price of district heating's settled bids, and the price forecast that they rest on."""

import numpy as np
import pandas as pd
import pytest

import stowatt
from stowatt.policies.district_heat import HeatPolicy
from tests.district_heat_support import SETTLED, example
from tests.orders_support import checked_orders
from tests.runners.test_district_heat_markets import third_day

# Waste heat covers 30 of the 40 MW, and at a COP of 2 the rest takes 5 MW of electricity.
KEYS = SETTLED | {"series.supply": 30, "series.cop": 2, "market.grid_fee_per_mwh": 3}


def case_with(prices, keys=None):
    prices = [50] * 48 + prices
    return third_day({"demand": [40] * len(prices), "price": prices}, KEYS | (keys or {}))


@pytest.mark.parametrize("name", ["mpc", "sdp", "tree-mpc-price"])
def test_an_unforeseen_negative_price_is_used_without_imbalance(name):
    # At -2 the fee still leaves boiler heat dearer than waste heat.
    result = stowatt.run(case_with([-20] * 4 + [-2] * 2 + [50] * 18), name)
    assert result.schedules[name]["day_ahead_mw"].tolist() == pytest.approx([20] * 4 + [5] * 20)
    assert result.totals[name] == pytest.approx(4 * 20 * -17 + 2 * 5 * 1 + 18 * 5 * 53)


def test_a_negative_price_that_is_expected_and_does_not_come_buys_no_more_than_is_needed():
    case = third_day({"demand": [40] * 72, "price": [-20] * 48 + [50] * 24}, KEYS)
    assert stowatt.run(case, "mpc").totals["mpc"] == pytest.approx(24 * 5 * 53)


@pytest.mark.parametrize(
    ("name", "keys", "low_price_mw"),
    [
        ("no-storage", {}, 5),
        ("mpc", {}, 20),
        ("mpc", {"plant.boiler_max_mw": 25.1, "plant.unmet_demand_cost_per_mwh": 900}, 12.5),
    ],
)
def test_the_orders_buy_what_the_policy_and_the_boiler_can_use_up_to_the_limit(tmp_path, name, keys, low_price_mw):
    bids = stowatt.bid(case_with([50] * 24, keys | {"market.volume_tick_mw": 0.1}), "2025-01-03", name, out=tmp_path)
    assert bids[["day_ahead_mw", "low_price_mw", "limit_price_eur_mwh"]].to_numpy() == pytest.approx(
        np.tile([5, low_price_mw, -3], (24, 1))
    )
    for curve in checked_orders(tmp_path, 24):
        assert np.interp([-500, -3, -2.99, 4000], *curve) == pytest.approx([low_price_mw, low_price_mw, 5, 5])


class Opportunist(HeatPolicy):
    def __init__(self):
        self.tomorrow_mw = {}

    def decide(self, view):
        if view.time.day == 3 and len(view.day_ahead_mw) > 24:
            self.tomorrow_mw[view.time.hour] = view.day_ahead_mw[-1]
        return (0, view.now.demand_mw, 0, 0, 0) if view.now.price < 0 else view.flows()


@pytest.mark.parametrize("hour", [12, 13, 17, 24])
def test_a_policy_learns_the_award_only_with_the_prices(hour):
    policy, keys = Opportunist(), {"end": "2025-01-04", "market.publication_hour": hour}
    [schedule] = stowatt.run(case_with([50] * 24 + [-20] * 24, keys), policy).schedules.values()
    assert policy.tomorrow_mw == {now: 5 if now < hour else 20 for now in range(12, 24)}
    assert schedule["day_ahead_mw"].tolist() == [5] * 24 + [20] * 24


def test_yesterdays_bids_serve_as_awards_once_they_are_cleared_at_its_prices(tmp_path):
    tank = {"plant.charge_max_mw": 10, "plant.discharge_max_mw": 10, "market.shortfall_price": {"intercept": 100}}
    case = case_with([50] * 20 + [-5] * 4, tank)
    bids = stowatt.bid(case, "2025-01-03", out=tmp_path)
    cleared = bids[["time"]].assign(day_ahead_mw=[*bids["day_ahead_mw"][:20], *bids["low_price_mw"][20:]])
    from_file, from_table, from_cleared, uncleared = (
        stowatt.bid(case, "2025-01-04", awards=awards)
        for awards in (tmp_path / "bids.csv", bids, cleared, bids[["time", "day_ahead_mw"]])
    )
    pd.testing.assert_frame_equal(from_file, from_cleared)
    pd.testing.assert_frame_equal(from_table, from_cleared)
    assert not uncleared.equals(from_cleared)


def test_settled_bids_take_the_adaptive_forecast_unless_the_case_names_another(tmp_path):
    def expected(keys):
        return stowatt.bid(example(keys), "2025-03-30", "no-storage")["expected_price_eur_mwh"].tolist()

    profile = {"forecast.method": "profile"}
    assert expected(SETTLED) == expected({"forecast.method": "adaptive"}) != expected({}) == expected(SETTLED | profile)


@pytest.mark.parametrize(("days", "is_profile"), [(13, True), (14, False)])
def test_the_profile_forecast_stands_in_until_there_are_two_weeks_of_prices(days, is_profile):
    series = {"demand": [40] * 24 * days, "price": np.random.default_rng(0).uniform(20, 80, 24 * days)}
    day = f"2025-01-{days + 1}"
    default, profile = (
        stowatt.bid(third_day(series, SETTLED | keys), day, "no-storage")
        for keys in ({}, {"forecast.method": "profile"})
    )
    assert default.equals(profile) == is_profile
