"""What a seasonal heat policy is shown at its gates, and at which time of day it takes the past to be."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import stowatt
from stowatt.errors import InputError
from stowatt.policies.seasonal_heat import HeatPolicy
from stowatt.policies.seasonal_heat.bidding import TradingDay
from tests.seasonal_heat_support import BOTH, generated_series, one_layer, small_case

ZONE = "Europe/Amsterdam"


class Watching(HeatPolicy):
    """Buys 0.1 MW at any price, and keeps its views."""

    def __init__(self):
        self.bidding, self.trading = [], []

    def day_ahead(self, view):
        self.bidding.append(view)
        return [1e4], [0.1]

    def imbalance(self, view):
        self.trading.append(view)
        return 0


def watched(overrides, series=None):
    stowatt.run(small_case(overrides, series), policy := Watching())
    return policy


@pytest.mark.parametrize(
    ("keys", "hour", "delay_minutes"),
    [({}, 12, 15), ({"market.gate_hour": 24, "market.imbalance_delay_minutes": 0}, 0, 0)],
)
def test_a_view_ends_at_its_gate(keys, hour, delay_minutes):
    policy, delay = watched(BOTH | keys), timedelta(minutes=delay_minutes)
    assert (len(policy.bidding), len(policy.trading)) == (3, 71 * 4)
    for view in policy.bidding:
        assert pd.Timestamp(view.now).tz_convert(ZONE).hour == hour and view.now <= view.day.start
        assert (view.series["demand"].end, view.series["day_ahead"].end) == (view.now, view.day.start)
    for view in policy.trading:
        assert view.series["demand"].end <= view.now and view.series["day_ahead"].end == view.day.end
    for view in policy.bidding + policy.trading:
        assert {view.series[name].end for name in ("imbalance_short", "imbalance_long", "regulation_state")} == {
            view.now - delay
        }


@pytest.mark.parametrize(
    ("gate_hour", "expected_c"), [(12, 50 + 2.4 - 24 * 0.02), (24, 50 + 2.4 - 12 * 0.02 - 12 * 0.05)]
)
def test_midnights_state_is_noons_with_what_was_bought_and_yesterdays_demand(gate_hour, expected_c):
    series = generated_series()
    series["demand"][:], series["demand"]["2025-03-29 12:00":] = 0.02, 0.05
    policy = watched({"plant": one_layer(), "market.gate_hour": gate_hour}, series)
    assert policy.bidding[1].temperatures_c == pytest.approx(expected_c)


def test_bid_from_noons_temperatures_and_awards_is_the_backtests_bid(tmp_path):
    ran, asked = Watching(), Watching()
    schedule = stowatt.run(small_case(), ran).schedules["Watching"]
    at_noon = schedule.set_index("time").loc["2025-03-30 11:00"].filter(like="layer_").tolist()
    until_noon = generated_series()
    until_noon["demand"] = until_noon["demand"][:"2025-03-30 11:00"]
    schedule.to_csv(tmp_path / "schedule.csv", index=False)
    for awards in (schedule, tmp_path / "schedule.csv"):
        stowatt.bid(
            small_case({"plant.initial_temperatures_c": at_noon}, until_noon), "2025-03-31", asked, awards=awards
        )
        assert asked.bidding[-1].temperatures_c == pytest.approx(ran.bidding[2].temperatures_c)
        assert asked.bidding[-1].temperatures_c[0] > at_noon[0] + 1


@pytest.mark.parametrize(
    ("hours", "mw", "keys", "message"),
    [
        (20, 0.1, {}, "must give day_ahead_mw for all of 2025-03-28 from 12:00"),
        (24, -0.1, {}, "Give purchases as positive MW"),
        (24, 0.1, {"market.gate_hour": 24}, "Leave out --awards"),
    ],
)
def test_bad_awards_are_refused(hours, mw, keys, message):
    awards = pd.DataFrame({"day_ahead_mw": mw}, pd.date_range("2025-03-28", periods=hours, freq="h", tz=ZONE))
    with pytest.raises(InputError, match=message):
        stowatt.bid(small_case(keys), "2025-03-29", awards=awards)


@pytest.mark.parametrize("change", ["2025-03-30", "2025-10-26"])
@pytest.mark.parametrize("days_after", [-1, 0, 1, 9])
def test_four_oclock_stays_four_oclock_across_a_clock_change(change, days_after):
    day = pd.Timestamp(change) + pd.Timedelta(days=days_after)
    times = pd.date_range(day - pd.Timedelta(days=28), day + pd.Timedelta(days=1), freq="30min", tz=ZONE)
    at_four = pd.Series(times.hour == 4, times).astype(float)
    keys = {"start": str(day.date()), "end": str(day.date())}
    keys |= {"policies.mpc.day_ahead_grid": [[120, 0.5]]}
    series = {"day_ahead": 50 - 40 * at_four, "demand": 0.01 + 0.02 * at_four}
    [view] = watched(keys, series).bidding
    assert (view.history("day_ahead", 28).reshape(28, 48).argmin(axis=1) == 8).all()
    cheapest = np.repeat(TradingDay(view, None).hours_ahead, view.products()).argmin()
    assert view.day.times(view.step)[cheapest].hour == 4
    plan = stowatt.build_model(case := small_case(keys, series), "day-ahead")
    is_four = pd.date_range(view.day.start, periods=120, freq="30min").tz_convert(ZONE).hour == 4
    assert [price.value for price in plan.day_ahead_price.values()] == pytest.approx(50 - 40 * is_four)
    bids = stowatt.bid(case, day.date(), "no-storage")
    assert bids.loc[bids["volume_mw"] > 0.02, "time"].dt.hour.unique().tolist() == [4]
