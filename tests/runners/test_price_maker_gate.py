"""What a price maker knows at noon: its level, yesterday's awards, and forecasts."""

import numpy as np
import pandas as pd
import pytest

import stowatt
from stowatt.errors import InputError
from stowatt.policies.price_maker import BiddingPolicy, Bids
from stowatt.policies.price_maker.strategic import Chance
from tests.price_maker_cases import NO_RESERVE, daily_demand, hourly, keys, with_history

ONE_LEVEL = {"activation.levels": 1, "activation.replays": 2}


class Recording(Chance):
    def __init__(self):
        self.plans = []

    def bid(self, view):
        self.plans.append((view, super().bid(view)))
        return self.plans[-1][1]


class NeverCharges(BiddingPolicy):
    def bid(self, view):
        quantity_mw = np.zeros((len(view.auction.hours), 2, 3))
        quantity_mw[0, 0, 0] = 80
        return Bids(np.zeros_like(quantity_mw), quantity_mw)


def figures_of(result):
    [figures] = result.summary["policies"].values()
    return figures


@pytest.mark.parametrize("has_history", [True, False])
def test_a_store_that_never_charges_sells_only_what_it_held(has_history):
    """It sells 80 MWh a day at 20. The third day finds 40, and the last buys back all 200."""
    case = with_history([500] * 96, market=NO_RESERVE)
    if not has_history:
        case = stowatt.load_case(keys([500] * 24, market=NO_RESERVE), {"series.demand": hourly([500] * 96)})
    result = stowatt.run(case, NeverCharges())
    figures = figures_of(result)
    assert result.schedules["NeverCharges"]["level_mwh"][23::24].tolist() == pytest.approx([120, 40, 0, 0])
    assert figures["money"] == pytest.approx({"energy": 200 * 20, "penalties": -120 * 200, "end_shortfall": -200 * 20})
    assert figures["not_delivered_mwh"] == pytest.approx(120)
    assert figures.get("reliability_pct") == (50 if has_history else None)


@pytest.mark.parametrize(("start", "hours"), [("2025-03-29", 23), ("2025-10-25", 25)])
def test_each_replay_plans_from_its_own_level_at_noon_over_a_clock_change(start, hours):
    policy = Recording()
    result = stowatt.run(with_history(daily_demand(24 + hours), ONE_LEVEL | {"start": start}), policy)
    (first, bids), *seconds = policy.plans
    schedule, replays = result.tables["Recording/schedule"], result.tables["Recording/replays"]
    assert (first.start.hours, len(schedule)) == (0, 24 + hours)
    at_noon = sorted(view.start.level_mwh for view, _ in seconds)
    assert at_noon == pytest.approx(schedule.loc[11, ["lowest_level_mwh", "highest_level_mwh"]].tolist())
    assert at_noon[0] < at_noon[1] - 0.1
    assert seconds[0][0].start.slice_mw.sum() > 0
    assert seconds[0][0].start.slice_mw == pytest.approx(bids.claim.slice_mw[12:])
    assert replays["start_level_mwh"].tolist() == pytest.approx([200, 200, *replays["end_level_mwh"][:2]])
    figures = figures_of(result)
    for total in (sum(figures["money"].values()), schedule["profit_eur"].sum(), replays["profit_eur"].sum() / 2):
        assert total == pytest.approx(figures["profit"])


def test_a_model_that_serves_several_replays_plans_as_one_built_for_each():
    battery = {"levels": [0, 1], "charge_limit": [1, 0.6]}
    case = with_history(daily_demand(48), ONE_LEVEL, plant={"battery": battery})
    shared, fresh = (stowatt.run(case, "scenarios", extend=extend) for extend in (None, lambda model, window: None))
    pd.testing.assert_frame_equal(shared.tables["scenarios/replays"], fresh.tables["scenarios/replays"], atol=0.01)


def test_mean_usage_promises_what_the_learned_days_pay_and_full_usage_far_more():
    """With several levels the replay pays a little more, as a slice that is only begun already sets the price."""

    def promise_over_replay(usage, levels):
        case = with_history(
            [500] * 3, {"activation.test_share": 0, "activation.usage": usage, "activation.levels": levels}
        )
        figures = figures_of(stowatt.run(case, "worst-case"))
        return figures["expected_profit"] / figures["profit"]

    assert promise_over_replay("mean", 1) == pytest.approx(1, abs=1e-4)
    assert 0.9 < promise_over_replay("mean", 2) < 1
    assert promise_over_replay("full", 1) > 1.2


@pytest.mark.parametrize("usage", [None, "mean"])
def test_solve_warns_of_full_usage_and_accounts_for_its_objective(usage):
    summary = stowatt.solve(with_history([500] * 4, {"activation.usage": usage})).summary
    assert ["as if it were used in full" in warning for warning in summary["warnings"]] == ([] if usage else [True])
    assert ("shortfall_cost" in summary["settlement"]) == bool(usage)


def test_plans_use_the_forecast_and_the_market_clears_at_the_real_demand():
    """It expects 20 and then 50. The second hour clears at 20, below its bid, so the energy stays unsold."""
    case = with_history([500, 500], {"forecast.demand": hourly([500, 1500])}, market=NO_RESERVE)
    result = stowatt.run(case, "chance")
    figures, schedule = figures_of(result), result.schedules["chance"]
    assert (figures["expected_profit"], figures["profit"]) == pytest.approx((100 * 30, -100 * 20))
    assert schedule["energy_price_eur_mwh"].tolist() == pytest.approx([20, 20])
    assert (figures["saw_real"], result.summary["warnings"]) == ({"demand": False}, [])


def test_the_summary_says_when_plans_saw_the_real_series():
    result = stowatt.run(with_history([500, 1500], market=NO_RESERVE, wind=[200, 200]), "chance")
    assert figures_of(result)["saw_real"] == {"demand": True, "wind": True}
    [warning] = result.summary["warnings"]
    assert "3,000.00 EUR on 2025-01-15 comes from plans that saw the real demand and wind" in warning


@pytest.fixture(scope="module")
def two_days():
    overrides = {"activation.test_share": 0, "activation.replays": 1, "plant.final_level_mwh": 200}
    case, policy = with_history([500] * 24 + [1500] * 12 + [500] * 12, overrides), Recording()
    schedule = stowatt.run(case, policy).schedules["Recording"]
    at_noon = overrides | {"plant.initial_level_mwh": float(schedule["level_mwh"][11])}
    return case, with_history([500] * 24 + [1500] * 12 + [500] * 12, at_noon), schedule, policy.plans[1]


def test_bid_with_yesterdays_bids_file_plans_as_the_backtest_does(two_days, tmp_path):
    case, at_noon, _, (view, in_backtest) = two_days
    stowatt.bid(case, "2025-01-15").to_csv(tmp_path / "bids.csv", index=False)
    policy = Recording()
    bids = stowatt.bid(at_noon, "2025-01-16", policy, awards=tmp_path / "bids.csv")
    assert view.start.slice_mw.sum() > 0
    assert policy.plans[0][0].start.slice_mw == pytest.approx(view.start.slice_mw, abs=1e-4)
    assert bids["quantity_mw"].to_numpy() == pytest.approx(in_backtest.quantity_mw.ravel(), abs=0.01)


def awards(**columns):
    table = {f"{mode}{way}_mw": 0.0 for mode in ("discharge", "charge") for way in ("", "_up", "_down")}
    return pd.DataFrame(table | columns, pd.date_range("2025-01-14 12:00", periods=12, freq="h", tz="Europe/Brussels"))


def test_awards_without_slices_are_put_first_in_the_merit_order(caplog):
    policy = Recording()
    stowatt.bid(
        with_history([500]), "2025-01-15", policy, awards=awards(discharge_up_mw=20, charge_mw=25, charge_up_mw=25)
    )
    assert policy.plans[0][0].start.slice_mw[0, :, 0].tolist() == [[20, 0], [10, 15]]
    assert "Set plant.final_level_mwh" in caplog.text


def test_bids_make_up_for_what_yesterday_sold_as_far_as_they_can():
    """120 MWh are sold by midnight, and one hour can charge 100."""
    case = with_history([500], market=NO_RESERVE)
    bids = stowatt.bid(case, "2025-01-15", awards=awards(discharge_mw=10)).set_index(["mode", "product"])
    assert bids["quantity_mw"][lambda mw: mw > 0].to_dict() == {("charge", "energy"): 100}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (awards().drop(columns="charge_mw"), "has no column 'charge_mw'"),
        (awards()[:-1], "lacks discharge_mw in some hour from 2025-01-14 12:00"),
        (awards(charge_mw=101), "may not pass a mode's power"),
        (awards(discharge_up_mw=61), "more reserve than the market buys"),
        (awards(discharge_mw=-1), "no quantity may be negative"),
    ],
)
def test_bad_awards_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        stowatt.bid(with_history([500]), "2025-01-15", awards=table)


def test_awards_and_replays_need_enough_history():
    with pytest.raises(InputError, match="needs a history"):
        stowatt.bid(keys([500]), "2025-01-15", awards=awards())
    with pytest.raises(InputError, match="only 3 day"):
        stowatt.run(with_history([500], {"activation.replays": 4}))
