import numpy as np
import pandas as pd
import pytest

import stowatt
from stowatt.policies.pumped_hydro import AuctionPolicy
from tests.auctions import BALANCING, BATTERY, HYDRO, LOSSLESS, auction_case
from tests.support import needs_shared, quick, quick_case, shared_case

MODES = ["integrated", "day-ahead", "intraday", "sequential", "no-arbitrage"]


@pytest.mark.parametrize(
    ("market", "profit", "spread"),
    [
        ({"trading": "day-ahead"}, 200, 0),
        ({"trading": "intraday"}, 350, 0),
        ({"trading": "integrated"}, 350 + 150, 150),
        ({"trading": "integrated", "day_ahead_limit_mw": 2}, 350 + 30, 30),
        ({"trading": "sequential"}, 350 - 150, -150),
        ({"trading": "no-arbitrage"}, 200, -150),
    ],
)
def test_trading_modes_by_hand(market, profit, spread):
    """Day-ahead 10 then 30, intraday 5 then 40. After that, nothing."""
    tail = [0] * 22
    case = auction_case(LOSSLESS, [10, 30, *tail], np.repeat([5, 40, *tail], 4), market)
    figures = [stowatt.solve(case).summary["settlement"]]
    figures += stowatt.run(case, ["rolling", "perfect-foresight"]).summary["policies"].values()
    for own in figures:
        assert (own["profit"], own["spread_profit"]) == pytest.approx((profit, spread))
        assert sum(own["money"].values()) == pytest.approx(profit)


def test_a_pump_that_runs_through_midnight_starts_once():
    prices = [50] * 22 + [-10] * 4 + [50] * 22
    plant = HYDRO | {"turbine_start_cost": 1e5, "pump_efficiency": 1, "ramp_minutes": 0}
    case = auction_case(plant, prices, policies={"rolling": {"lookahead_days": 1}})
    assert stowatt.run(case, "rolling").totals["rolling"] == pytest.approx(4 * 100 - 15)


@pytest.mark.parametrize(("start", "hours"), [("2024-03-30", 47), ("2024-10-26", 49)])
def test_every_hour_of_a_clock_change_is_traded_once(start, hours):
    prices = [10, 30] * (hours // 2) + [10]
    result = stowatt.run(auction_case(LOSSLESS, prices, start=start), "rolling")
    times = result.schedules["rolling"]["time"]
    assert len(times) == hours and (times.diff().dropna() == pd.Timedelta("1h")).all()
    assert result.totals["rolling"] == pytest.approx(200 * (hours // 2))


@pytest.mark.parametrize("plant", [HYDRO, BATTERY | {"max_cycles_per_day": 1, "self_discharge_per_hour": 0.01}])
def test_rolling_over_the_whole_period_is_perfect_foresight(plant):
    prices = np.random.default_rng(5).normal(20, 40, 72)
    case = auction_case(
        plant | {"final_level_mwh": 7}, prices, market=BALANCING, policies={"rolling": {"lookahead_days": 3}}
    )
    result = stowatt.run(case, ["rolling", "perfect-foresight"], gap=0)
    assert result.totals["rolling"] == pytest.approx(result.totals["perfect-foresight"])
    assert result.schedules["rolling"]["level_mwh"].iloc[-1] == pytest.approx(7)


def with_noise_from(case, times):
    """Return the case with other prices from the given local times on."""
    frame = next(iter(case.frames.values())).copy()
    for column, time in zip(frame, times, strict=True):
        later = frame.index >= pd.Timestamp(time, tz="Europe/Berlin")
        frame.loc[later, column] += np.random.default_rng(0).normal(0, 80, later.sum())
    overrides = quick("pumped-hydro")["overrides"] | {"market.trading": case.settings.market.trading}
    return stowatt.load_case("pumped-hydro", overrides, {"day_ahead": frame.iloc[:, 0], "intraday": frame.iloc[:, 1]})


@pytest.mark.parametrize("trading", MODES)
def test_unpublished_prices_change_no_earlier_decision(trading):
    case = quick_case("pumped-hydro", **{"market.trading": trading})

    def decisions(one):
        return stowatt.run(one, "expectation").schedules["expectation"].set_index("time")

    base = decisions(case)
    # Before the day-ahead gate for the 30th, and then before its intraday gate.
    for first_changed, settled in ((["2025-03-30", "2025-03-30"], []), (["2025-03-31", "2025-03-30"], ["intraday_mw"])):
        changed = decisions(with_noise_from(case, first_changed))
        pd.testing.assert_frame_equal(changed.loc[:"2025-03-29"], base.loc[:"2025-03-29"], check_exact=True)
        columns = ["day_ahead_mw", *settled]
        pd.testing.assert_frame_equal(
            changed.loc["2025-03-30", columns], base.loc["2025-03-30", columns], check_exact=True
        )
        if not settled:
            assert not changed.loc["2025-03-31", "level_mwh"].equals(base.loc["2025-03-31", "level_mwh"])


@pytest.mark.parametrize("trading", ["integrated", "day-ahead"])
def test_the_bid_is_the_first_day_of_a_backtest(trading):
    case = quick_case("pumped-hydro", **{"market.trading": trading})
    bids = stowatt.bid(case, "2025-03-29").set_index("time")["day_ahead_mw"]
    traded = stowatt.run(case, "expectation").schedules["expectation"].set_index("time")["day_ahead_mw"]
    assert len(bids) == (24 if trading == "day-ahead" else 96)
    assert bids.to_numpy() == pytest.approx(traded[bids.index].to_numpy())


class Scripted(AuctionPolicy):
    def __init__(self, first_steps_mw):
        self.first_steps_mw, self.seen = first_steps_mw, []

    def day_ahead(self, view):
        self.seen.append({name: series.end - view.day.start for name, series in view.series.items()})
        return np.pad(self.first_steps_mw, (0, view.steps - len(self.first_steps_mw)))

    def intraday(self, view):
        return 0 * self.day_ahead(view)


def test_a_users_policy_sees_only_what_is_published():
    policy = Scripted([10.0] * 4 + [-10.0] * 4)
    result = stowatt.run(auction_case(LOSSLESS, [10, 30] + [0] * 46, [0] * 192), {"mine": policy})
    nothing, day = pd.Timedelta(0), pd.Timedelta(days=1)
    assert policy.seen == [{"day_ahead": nothing, "intraday": nothing}, {"day_ahead": day, "intraday": nothing}] * 2
    assert result.totals["mine"] == pytest.approx(200)


@pytest.mark.parametrize(
    ("plant", "trades_mw", "reason"),
    [
        (HYDRO, [3.0] * 4, "takes nothing or 5 to 10 MW, not 3"),
        (HYDRO, [-5.0] * 4, "the level would be -"),
        (HYDRO, [10.0] * 20, "outside 0 to 40"),
        (HYDRO, [11.0] * 4, "must lie from -10 to 10"),
        (HYDRO, [5.0, 6.0, 5.0, 6.0], "the same throughout a product"),
        (HYDRO, [np.nan], "not a number"),
        (LOSSLESS | {"max_cycles_per_day": 0.5}, [10.0] * 4 + [-10.0] * 4, "more than 0.5 cycles"),
    ],
)
def test_the_plant_refuses_what_it_cannot_do(plant, trades_mw, reason):
    with pytest.raises(stowatt.InputError, match=f"2024-01-10 0.*{reason}"):
        stowatt.run(auction_case(plant, [0] * 24, [0] * 96), Scripted(trades_mw))


@needs_shared
def test_the_reference_value_of_the_battery_year():
    assert stowatt.solve(shared_case("battery-2020")).objective == pytest.approx(192_299.45, abs=0.01)


@needs_shared
def test_the_reference_value_of_the_month_with_a_25_hour_day():
    figures = stowatt.solve(shared_case("pumped-hydro-autumn")).summary["settlement"]
    assert (figures["profit"], figures["spread_profit"]) == pytest.approx((37_889, 13_134), rel=2e-4)
