"""District heating's tariff, its settled bids, its price forecasts and its gaps."""

from datetime import date
from itertools import product

import numpy as np
import pandas as pd
import pytest

import stowatt
from stowatt.errors import InputError
from stowatt.policies.district_heat import HeatPolicy
from tests.district_heat_support import DATA, POLICIES, SETTLED, UNTUNED, day_case, example, sampled_case

DAYS = {"start": date(2025, 3, 29), "end": date(2025, 3, 30), "series.supply": 100, "forecast.history_days": 5}
NO_TANK = {"plant.charge_max_mw": 0, "plant.discharge_max_mw": 0}
HISTORY = {"start": date(2025, 1, 3), "end": date(2025, 1, 3), "timezone": "UTC"}


def hourly(values):
    return pd.Series(np.array(values, float), pd.date_range("2025-01-01", periods=len(values), freq="h", tz="UTC"))


def third_day(series, overrides):
    table = {"system": "district-heat", "series": {"supply": 0}, "plant": {"capacity_mwh": 100}}
    return stowatt.load_case(table, HISTORY | NO_TANK | overrides, {key: hourly(one) for key, one in series.items()})


def test_a_position_and_its_departures_are_settled_as_worked_by_hand():
    # Two days of 40 MW make a bid of 20 MW at a COP of 2. Then 12 hours use 25 MW, and 12 hours use 18.
    series = {"demand": [40] * 48 + [50] * 12 + [36] * 12, "price": [50] * 72}
    keys = SETTLED | {"series.cop": 2, "market.grid_fee_per_mwh": 3}
    result = stowatt.run(third_day(series, keys), ["no-storage", "perfect-foresight"])
    figures = result.summary["policies"]["no-storage"]
    money = {"day_ahead": 24 * 20 * 50, "imbalance": 12 * 5 * 60 - 12 * 2 * 40, "grid_fee": 12 * 43 * 3}
    assert figures["money"] == pytest.approx(money)
    assert (figures["cost"], figures["imbalance_mwh"]) == pytest.approx((sum(money.values()), 12 * 7))
    assert result.totals["perfect-foresight"] == pytest.approx(12 * 43 * 53)

    prices = {"imbalance_short": [80] * 72, "imbalance_long": [5] * 72}
    result = stowatt.run(third_day(series | prices, keys), "no-storage")
    assert result.summary["policies"]["no-storage"]["money"]["imbalance"] == pytest.approx(12 * 5 * 80 - 12 * 2 * 5)


def test_the_best_position_agrees_with_enumeration_where_imbalance_prices_are_inverted():
    rng = np.random.default_rng(3)
    names = ("demand", "price", "imbalance_short", "imbalance_long")
    series = {name: rng.uniform(0, 100, 72).round() for name in names}
    demand, price, short, long = (values[48:] for values in series.values())
    case = third_day(series, {"market.trading": "day-ahead+imbalance"})
    options = [
        price * bought + np.where(demand > bought, short, long) * (demand - bought)
        for bought in (0, demand, demand.max())
    ]
    result = stowatt.solve(case, gap=0)
    assert (result.objective, result.summary["solver_objective"]) == pytest.approx([np.min(options, axis=0).sum()] * 2)
    assert "because imbalance prices were better than day-ahead" in result.summary["warnings"][0]


def test_free_departures_are_warned_of():
    series = {"demand": [40] * 48 + [50] * 24, "price": [50] * 72}
    [warning] = stowatt.run(third_day(series, {"market.trading": "day-ahead+imbalance"}), "mpc").summary["warnings"]
    assert "240 MWh between 2025-01-03 and 2025-01-03, worth 12,000 EUR, and that is settled for free" in warning


def test_every_policy_settles_hourly_bids_for_a_heat_pump_on_half_hours():
    series = {"demand": DATA["demand_mw"].resample("30min").interpolate(), "cop": 2 + DATA["demand_mw"] / 200}
    keys = DAYS | SETTLED | UNTUNED | {"market.grid_fee_per_mwh": 7, "start": date(2025, 3, 30)}
    case = stowatt.load_case(example(keys).given, series=series | {"price": DATA["price_eur_mwh"]})
    result = stowatt.run(case, POLICIES)
    for name, table in result.schedules.items():
        used_mw = (table["boiler_to_demand_mw"] + table["boiler_to_tank_mw"]) / table["cop"]
        bought_mw = table["day_ahead_mw"].to_numpy()
        bill = (table["price_eur_mwh"] + 7) @ used_mw + 10 * (used_mw - bought_mw).abs().sum()
        assert result.totals[name] == pytest.approx(0.5 * (bill + 1000 * table["unmet_mw"].sum()))
        assert result.totals[name] >= result.totals["perfect-foresight"] - 1e-4
        assert bought_mw[::2] == pytest.approx(bought_mw[1::2])
    solved = stowatt.solve(case)
    assert [solved.objective, solved.summary["solver_objective"]] == pytest.approx(
        [result.totals["perfect-foresight"]] * 2
    )


@pytest.mark.parametrize("name", ["mpc", "sdp"])
def test_a_policy_keeps_to_its_position_where_departures_are_dear(name):
    # The bid is a flat 40 MW. Then noon's price is 5 lower and the evening's 5 higher, which is worth no departure.
    series = {"demand": [40] * 72, "price": [50] * 60 + [45] * 2 + [50] * 4 + [55] * 2 + [50] * 4}
    keys = {"plant.charge_max_mw": 20, "plant.discharge_max_mw": 20, "market.trading": "day-ahead+imbalance"}

    def departed_mwh(prices):
        return stowatt.run(third_day(series, keys | prices), name).summary["policies"][name]["imbalance_mwh"]

    assert (departed_mwh({}), departed_mwh(SETTLED)) == pytest.approx((80, 0), abs=1e-6)


@pytest.mark.parametrize("name", ["mpc", "sdp"])
def test_a_bid_leaves_heat_in_the_tank_where_demand_is_uncertain_and_departures_are_dear(name):
    def last_level_mwh(noise_mw, prices):
        demand = 40 + noise_mw * np.random.default_rng(0).standard_normal(72)
        keys = {"plant.charge_max_mw": 20, "plant.discharge_max_mw": 20, "market.trading": "day-ahead+imbalance"}
        case = third_day({"demand": demand, "price": [50] * 72}, keys | prices)
        return stowatt.bid(case, "2025-01-04", name)["level_mwh"].iloc[-1]

    assert [last_level_mwh(10, SETTLED), last_level_mwh(0, SETTLED), last_level_mwh(10, {})] == pytest.approx(
        [50, 0, 0], abs=1
    )


def test_bid_gives_the_backtests_position_from_noons_level_and_the_awards(tmp_path):
    keys = DAYS | SETTLED | {"end": date(2025, 3, 31)}
    schedule = stowatt.run(example(keys), "mpc").schedules["mpc"]
    schedule[["time", "day_ahead_mw"]][:24].to_csv(tmp_path / "awards.csv", index=False)
    case = example(keys | {"plant.initial_level_mwh": schedule["level_mwh"][11]})
    bids = stowatt.bid(case, "2025-03-30", awards=tmp_path / "awards.csv")
    assert bids["day_ahead_mw"].to_numpy() == pytest.approx(schedule["day_ahead_mw"][24:47].to_numpy(), abs=1e-6)
    with pytest.raises(InputError, match="for all of 2025-03-29 from noon on"):
        stowatt.bid(case, "2025-03-30", awards=schedule[:20])
    with pytest.raises(InputError, match="positive MW"):
        stowatt.bid(case, "2025-03-30", awards=schedule.assign(day_ahead_mw=-1.0))


def test_a_fee_and_a_cop_act_as_the_price_of_heat_that_they_make():
    demand, price = np.random.default_rng(1).uniform([0, -20], [150, 90], (24, 2)).T
    cop = np.linspace(2, 4, 24)
    keys = {"series.cop": {"values": cop.tolist(), "step": "1h"}, "market.grid_fee_per_mwh": 12}
    result = stowatt.solve(day_case(demand, 60, price, keys))
    assert result.objective == pytest.approx(stowatt.solve(day_case(demand, 60, (price + 12) / cop)).objective)
    assert result.schedule["grid_fee_cost_eur"].sum() == pytest.approx(12 * result.schedule["electricity_mw"].sum())
    with pytest.raises(InputError, match=r"series\.cop must be above 0"):
        stowatt.solve(day_case(demand, 60, price, {"series.cop": 0}))


def test_a_fee_on_sampled_paths_is_a_higher_price_that_does_not_branch():
    keys, policies = {"sampled.paths": 1, "sampled.supply": 190}, ["mpc", "sdp", "perfect-foresight"]
    with_fee = sampled_case(keys | {"market.grid_fee_per_mwh": 30})
    raised = sampled_case(keys | {"sampled.price.mean": 230, "sampled.price.min": 30, "sampled.price.max": 2530})
    assert stowatt.run(with_fee, policies).totals.tolist() == pytest.approx(
        stowatt.run(raised, policies).totals.tolist()
    )
    model = stowatt.build_model(with_fee, policy="tree-mpc-price", at=3)
    low, middle, high = (model.price[node].value - 30 for node in (1, 2, 3))
    assert (low / middle, high / middle) == pytest.approx((0.7, 1.3))


@pytest.mark.parametrize(("method", "own"), list(product(["profile", "adaptive"], [False, True])))
def test_the_bids_expected_price_is_that_of_the_chosen_forecast(method, own):
    keys = DAYS | {"forecast.method": method, "start": date(2025, 3, 30)}
    keys |= {"forecast.day_ahead": {"values": list(range(23)), "step": "1h"}} if own else {}
    expected = stowatt.bid(example(keys), "2025-03-30")["expected_price_eur_mwh"].to_numpy()
    if own:
        assert expected == pytest.approx(range(23))
    else:
        scored = stowatt.forecast(example(keys), ["adaptive"]).forecasts["adaptive_day_ahead_eur_mwh"]
        assert np.allclose(expected, scored) == (method == "adaptive")


class Watching(HeatPolicy):
    def __init__(self):
        self.seen = []

    def decide(self, view):
        self.seen.append(np.ravel(view.forecast(40)))
        return view.flows()


@pytest.mark.parametrize(("column", "hidden_from"), [("demand_mw", "29 15:00"), ("price_eur_mwh", "30 02:00")])
@pytest.mark.parametrize("method", ["profile", "adaptive"])
def test_no_fill_shows_a_value_before_it_is_published(column, hidden_from, method):
    def seen(factor):
        data, policy = DATA.copy(), Watching()
        after = data.index[data.index >= pd.Timestamp(f"2025-03-{hidden_from}").tz_localize("UTC")]
        data.loc[after, column] *= factor
        data.loc[after[0] - pd.Timedelta(hours=22) : after[0] - pd.Timedelta(hours=1), column] = np.nan
        keys = {"series.demand.gaps": "interpolate", "series.price.gaps": "interpolate", "forecast.method": method}
        stowatt.run(example(DAYS | keys, data), policy)
        return np.array(policy.seen[:8]), np.concatenate(policy.seen[8:13]), np.concatenate(policy.seen[13:])

    (morning, noon, later), (other_morning, other_noon, other_later) = seen(1), seen(1.5)
    assert np.array_equal(morning, other_morning) and np.array_equal(noon, other_noon)
    assert not np.array_equal(later, other_later)


def test_a_gap_with_which_the_data_begins_is_refused_where_a_policy_would_see_its_fill():
    series = {"demand": [np.nan] * 50 + [40] * 22, "price": [50] * 72}
    case = third_day(series, {"series.demand.gaps": "interpolate"})
    with pytest.raises(InputError, match=r"series\.demand"):
        stowatt.run(case, "no-storage")
