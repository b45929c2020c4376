from datetime import date

import numpy as np
import pandas as pd
import pytest

import stowatt
from stowatt.data.calendar import Period
from stowatt.data.generated import generated_prices
from stowatt.errors import InputError
from stowatt.policies.auctions.forecasting import price_view
from tests.auctions import BATTERY
from tests.pumped_hydro_support import ZONE, first_day, history_case, hourly_prices

ADAPTIVE = {"forecast.method": "adaptive"}
PLANT = BATTERY | {"capacity_mwh": 60}


def disturbed(values, first_day):
    later = values.index >= pd.Timestamp(first_day, tz=ZONE)
    return values + later * np.random.default_rng(0).normal(0, 80, len(values))


@pytest.mark.parametrize(
    ("policy", "keys", "own_series"),
    [
        ("badp", {}, None),
        ("badp-w", {"policies.badp-w.reoptimise_days": 1, "market.trading": "sequential"}, None),
        ("addp", {"market.trading": "sequential"}, None),
        ("two-stage", {"market.trading": "no-arbitrage"}, None),
        ("price-volume", {}, None),
        ("expectation", {"forecast.refit_days": 1}, None),
        ("expectation", ADAPTIVE, "forecast.inputs.wind"),
        ("expectation", {}, "forecast.day_ahead"),
        ("badp-w", ADAPTIVE, "forecast.intraday"),
    ],
)
def test_unpublished_data_changes_no_decision(policy, keys, own_series):
    def run(day_ahead_from, others_from):
        prices = hourly_prices()
        more = {own_series: disturbed(prices["intraday"] + 3, others_from[1])} if own_series else {}
        prices = prices.assign(
            day_ahead=disturbed(prices["day_ahead"], day_ahead_from),
            intraday=disturbed(prices["intraday"], others_from[0]),
        )
        case = history_case(prices, PLANT, more, **keys)
        bids = stowatt.bid(case, "2024-03-31", policy) if policy == "price-volume" else pd.DataFrame()
        return stowatt.run(case, policy).schedules[policy].set_index("time")[["day_ahead_mw", "intraday_mw"]], bids

    base, base_bids = run("2030", ["2030", "2030"])
    before_intraday, _ = run("2024-04-01", ["2024-03-31", "2024-04-01"])
    assert before_intraday[:"2024-03-31"].equals(base[:"2024-03-31"]) and not before_intraday.equals(base)
    before_day_ahead, bids = run("2024-03-31", ["2024-03-31", "2024-04-01"])
    assert before_day_ahead[:"2024-03-30"].equals(base[:"2024-03-30"]) and bids.equals(base_bids)
    if policy != "price-volume":  # whose position is what its bids cleared at the changed prices
        assert before_day_ahead[:"2024-03-31"]["day_ahead_mw"].equals(base[:"2024-03-31"]["day_ahead_mw"])


@pytest.mark.parametrize("method", ["lasso", "adaptive"])
def test_a_users_perfect_forecast_earns_what_knowing_the_day_does(method):
    prices = hourly_prices()
    keys = {"forecast.method": method, "policies.expectation.lookahead_days": 1, "policies.rolling.lookahead_days": 1}
    case = history_case(prices, PLANT, {f"forecast.{name}": prices[name] for name in prices}, **keys)
    totals = stowatt.run(case, ["expectation", "rolling"]).totals
    assert totals["expectation"] == pytest.approx(totals["rolling"])


@pytest.mark.parametrize("method", ["lasso", "adaptive"])
def test_a_refit_is_a_fresh_fit_on_its_day(method):
    def positions(**keys):
        case = history_case(plant=PLANT, **{"forecast.method": method, "end": "2024-04-05"}, **keys)
        return stowatt.run(case, "expectation").schedules["expectation"].set_index("time")["day_ahead_mw"]

    refitted, once = positions(**{"forecast.refit_days": 4}), positions(**{"forecast.refit_days": 99})
    assert refitted[:"2024-04-02"].equals(once[:"2024-04-02"]) and not refitted.equals(once)
    assert refitted["2024-04-03":].equals(positions(start="2024-04-03", **{"forecast.refit_days": 99}))


@pytest.mark.parametrize(("policy", "method"), [("badp-w", "lasso"), ("expectation", "adaptive")])
def test_a_bid_from_two_weeks_of_history(policy, method):
    prices = hourly_prices(Period(date(2024, 3, 1), date(2024, 3, 14), ZONE))
    case = history_case(prices, start=None, end=None, forecast={"method": method})
    bids = stowatt.bid(case, "2024-03-15", policy)
    assert bids["turbine_mw"].sum() > 0
    assert bids["expected_day_ahead_price_eur_mwh"].mean() == pytest.approx(prices["day_ahead"].mean(), rel=0.4)
    with pytest.raises(InputError, match="has 13 days of history"):
        stowatt.bid(case, "2024-03-14", policy)


@pytest.mark.parametrize(("policy", "method"), [("badp-w", "lasso"), ("two-stage", "adaptive")])
def test_trading_across_the_switch_to_quarter_hours(policy, method):
    prices = generated_prices(Period(date(2025, 9, 10), date(2025, 10, 2), ZONE), seed=1)
    day_ahead = prices.iloc[:, 0].where(prices.index < pd.Timestamp("2025-10-01", tz=ZONE), prices.iloc[:, 1])
    keys = {"start": "2025-09-30", "end": "2025-10-02", "forecast.method": method}
    case = history_case(day_ahead.to_frame("day_ahead"), BATTERY, **keys)
    result = stowatt.run(case, policy)
    position = result.schedules[policy]["day_ahead_mw"].to_numpy().reshape(3, 24, 4)
    assert np.ptp(position[0], axis=1).max() == 0 < np.ptp(position[2], axis=1).max()
    assert result.totals[policy] > 0
    assert stowatt.bid(case, "2025-10-01")["time"].nunique() == 96


@pytest.mark.parametrize("correlation", [1, 0.5, 0])
def test_correlation_scales_the_covariances_and_keeps_the_variances(correlation):
    policy, view = first_day(history_case(hourly_prices()[["day_ahead"]]), "expectation")
    residuals = policy.forecaster.prices.model(price_view(view)).day_ahead_residuals
    covariance = residuals.T @ residuals / len(residuals)
    draws = policy.forecaster.scenarios(view, 1200, np.random.default_rng(0), correlation)
    drawn = np.cov([one.day_ahead for one in draws], rowvar=False)
    assert np.trace(drawn) == pytest.approx(np.trace(covariance), rel=0.1)
    assert np.trace(drawn, 1) / np.trace(covariance, 1) == pytest.approx(correlation, abs=0.1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"forecast.inputs.wind": 3, "forecast.method": "lasso"}, 'forecast: inputs needs method = "adaptive"'),
        ({"forecast.intraday": 3, "series.intraday": None}, "forecast.intraday needs series.intraday"),
        ({"forecast.day_ahead": {"values": [1] * 24, "step": "1h"}}, "forecast.day_ahead: the case covers"),
        ({"policies.addp.nodes": 21}, "policies.addp: nodes must lie between 1 and 20"),
        ({"policies.badp-w.paths": 2}, "policies.badp-w.paths: must be at least 3"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        stowatt.run(history_case(**keys), "expectation")
