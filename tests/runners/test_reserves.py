from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import stowatt
from stowatt.policies.battery import BatteryPolicy, ReserveBid
from stowatt.runners.batch import Options
from stowatt.solvers.solver import Solver
from stowatt.studies.study import study
from tests.reserves import DAY, generated_case, generated_frame, reserve_case
from tests.support import command, needs_shared, shared_case

LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
GATES = ("fcr", "afrr", "day-ahead", "intraday")


def backtest(case, policy="expectation", **keys):
    result = stowatt.run(case, policy if isinstance(policy, str) else {"own": policy}, **keys)
    [(name, figures)] = result.summary["policies"].items()
    return figures, result.schedules[name]


def assert_backed(schedule, initial_mwh=10):
    """Full activation from any step keeps the limits, and the level follows the flows."""
    fcr, up, down = (schedule.get(f"{name}_mw", 0) for name in ("fcr", "afrr_up", "afrr_down"))
    before, after = schedule["level_mwh"].shift(fill_value=initial_mwh), schedule["level_mwh"]
    assert (np.minimum(before, after) - (0.25 * fcr + up) / 0.95 > -1e-4).all()
    assert (np.maximum(before, after) + (0.25 * fcr + down) * 0.95 < 20 + 1e-4).all()
    power = schedule["charge_mw"] - schedule["discharge_mw"]
    assert max((power + fcr + down).max(), (fcr + up - power).max()) < 10 + 1e-4
    taken, given = (
        schedule["charge_mw"] + schedule["activated_down_mw"],
        schedule["discharge_mw"] + schedule["activated_up_mw"],
    )
    assert (after - before).to_numpy() == pytest.approx(0.95 * taken - given / 0.95, abs=1e-4)


@needs_shared
@pytest.mark.parametrize(
    ("day", "optimum"), [("2025-01-15", 18452.56), ("2025-03-30", 8444.26), ("2025-10-26", 9997.72)]
)
def test_reference_days(day, optimum):
    case = stowatt.load_case(shared_case("battery-reserves-2025"), {"start": day, "end": day})
    summary = stowatt.solve(case).summary
    assert summary["objective"] == pytest.approx(optimum, rel=1e-4)
    assert not summary["warnings"]


@pytest.mark.parametrize("seed", range(3))
def test_a_tiny_case_matches_enumeration(seed):
    rng = np.random.default_rng(seed)
    price, pay, share = rng.uniform(10, 60, 24), rng.uniform(0, 14, (3, 2)) * [[2.2], [1], [1]], rng.uniform(0, 0.1, 4)
    names = ("fcr_up", "fcr_down", "afrr_up", "afrr_down")
    series = {"day_ahead": price, **dict(zip(("fcr", "afrr_up", "afrr_down"), np.repeat(pay, 12, axis=1), strict=True))}
    series |= {f"{name}_activation": one for name, one in zip(names, share.tolist(), strict=True)}
    rules = {"block_hours": 12, "step_mw": 6}
    case = reserve_case(series, LOSSLESS, {"fcr": rules, "afrr": rules})

    best, so_far = -np.inf, np.tril(np.ones((24, 24)))
    sales = [one for one in product((0, 6), (0, 6, 12), (0, 6, 12)) if 0.5 * one[0] + one[1] + one[2] <= 20]
    for blocks in product(sales, repeat=2):
        f, u, w = np.repeat(blocks, 12, axis=0).T
        drift = (share[1] - share[0]) * f + share[3] * w - share[2] * u
        # The level after and before each step, if nothing were traded.
        idle, ends = (
            10 + np.concatenate([so_far @ drift, so_far @ drift - drift]),
            np.vstack([so_far, so_far - np.eye(24)]),
        )
        limits = np.concatenate([np.tile(20 - 0.25 * f - w, 2) - idle, idle - np.tile(0.25 * f + u, 2)])
        bounds = np.column_stack([1.25 * f + u - 10, 10 - 1.25 * f - w])
        if (bounds[:, 0] <= bounds[:, 1]).all() and (
            found := linprog(price, np.vstack([ends, -ends]), limits, bounds=bounds)
        ).success:
            best = max(best, 12 * (pay.T * blocks).sum() + price @ (share[2] * u - share[3] * w) - found.fun)
    assert stowatt.solve(case).summary["objective"] == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize(("day", "hours"), [("2025-03-30", 23), ("2025-10-26", 25)])
def test_blocks_follow_the_clock_and_fcr_keeps_a_quarter_more_power(day, hours):
    first = hours - 20
    case = reserve_case({"day_ahead": 0, "fcr": [10] * first + [-1] * 20}, start=day)
    result = stowatt.solve(case)
    assert result.schedule["fcr_mw"].tolist() == [8] * first + [0] * 20
    assert result.summary["objective"] == pytest.approx(80 * first)


class Offers(BatteryPolicy):
    def __init__(self, **bids):
        self.bids = bids

    def day_ahead(self, view):
        return 0

    def fcr(self, view):
        return self.bids.get("fcr")

    def afrr_up(self, view):
        return self.bids.get("afrr_up")


@pytest.mark.parametrize(("paid", "money", "won_pct"), [("as-bid", 2 * 12 * 10, 50), ("as-cleared", 2 * 12 * 15, 100)])
def test_a_bid_wins_up_to_the_marginal_price(paid, money, won_pct):
    case = reserve_case({"day_ahead": 50, "afrr_up": [10] * 12 + [5] * 12}, market={"afrr": {"paid": paid}})
    figures, _ = backtest(case, Offers(afrr_up=ReserveBid(2, 10 if paid == "as-bid" else None)))
    assert (figures["money"], figures["afrr_up_won_pct"]) == ({"afrr_up": money}, won_pct)


def test_the_level_is_traded_back_after_the_lead_time_at_the_shortfall_price():
    series = {"day_ahead": 50, "afrr_up": 10, "afrr_up_activation": [0.5] + [0] * 23, "afrr_up_energy": 200}
    figures, schedule = backtest(reserve_case(series, LOSSLESS), Offers(afrr_up=ReserveBid(4, 0)))
    assert schedule["level_mwh"][:4].tolist() == [8, 8, 10, 10]
    assert figures["money"] == pytest.approx({"afrr_energy": 400, "balancing": -150})
    assert figures["cycles"] == pytest.approx(0.1)


def test_a_block_that_is_not_backed_or_served_loses_its_pay():
    series = {"day_ahead": 50, "afrr_up": 10, "afrr_up_activation": [1, 1] + [0] * 22}
    figures, schedule = backtest(reserve_case(series, LOSSLESS), Offers(afrr_up=ReserveBid(8, 10)))
    assert figures["reserve_missed_mwh"] == pytest.approx(6)
    assert schedule["reserve_unbacked"][:4].tolist() == [1, 1, 1, 0]
    assert (figures["money"]["afrr_up"], figures["money"]["afrr_energy"]) == pytest.approx((8 * 20 * 10, 10 * 50))


def test_fcr_without_its_further_power_is_not_paid():
    figures, _ = backtest(reserve_case({"day_ahead": 50, "fcr": 10}), Offers(fcr=ReserveBid(9)))
    assert (figures["profit"], figures["reserve_unbacked_steps"]) == (0, 24)


@pytest.mark.parametrize(
    ("bid", "message"),
    [
        (ReserveBid(1.5, 1), "multiple of market.afrr.step_mw"),
        (ReserveBid(-1, 1), "at least 0 MW"),
        (ReserveBid(1), "needs a price"),
        (ReserveBid([1, 2], 1), "6 for its blocks"),
        (ReserveBid(np.arange(24), 1), "same throughout each block"),
        (3, "must return a ReserveBid"),
    ],
)
def test_a_bid_against_the_rules_is_refused(bid, message):
    with pytest.raises(stowatt.InputError, match=message):
        backtest(reserve_case({"day_ahead": 50, "afrr_up": 10}), Offers(afrr_up=bid))


@pytest.mark.parametrize(
    ("series", "market", "policy", "message"),
    [
        ({}, {}, "badp", "badp cannot trade reserves"),
        ({"fcr_up_activation": 4}, {}, "rolling", "share from 0 to 1"),
        ({}, {"fcr": {"gate": "13:00"}}, "rolling", "before the day-ahead gate"),
        ({"afrr_up": 1}, {"fcr": {"gate": "9:00"}}, "rolling", "are the same"),
    ],
)
def test_what_cannot_work_is_refused(series, market, policy, message):
    with pytest.raises(stowatt.InputError, match=message):
        backtest(reserve_case({"day_ahead": 50, "fcr": 10} | series, market=market), policy)


def test_a_policy_that_answers_no_tender_is_told_so(caplog):
    class Idle(BatteryPolicy):
        def day_ahead(self, view):
            return 0

    backtest(reserve_case({"day_ahead": 50, "fcr": 10}), Idle())
    assert "cannot trade reserves" in caplog.text


def chained(case, schedule, gates=GATES):
    awards = schedule.filter(["time", "fcr_mw", "afrr_up_mw", "afrr_down_mw", "day_ahead_mw"])
    return {gate: stowatt.bid(case, DAY, gate=gate, awards=None if gate == "fcr" else awards) for gate in gates}


def test_the_gates_chained_by_hand_give_the_backtests_day(tmp_path):
    case = generated_case(tmp_path, start="2025-03-29")
    figures, schedule = backtest(case)
    assert_backed(schedule)
    assert figures["reserve_unbacked_steps"] == 0
    assert 0 < figures["afrr_up_won_pct"] + figures["afrr_down_won_pct"] < 200
    bids, day = chained(case, schedule), schedule[24:].set_index("time")
    assert day["fcr_mw"].any() and day["intraday_mw"].any()
    for gate, names in {"fcr": ["fcr"], "afrr": ["afrr_up", "afrr_down"]}.items():
        for name in names:
            assert bids[gate][f"{name}_mw"].tolist() == day[f"{name}_offered_mw"][bids[gate]["time"]].tolist()
    for gate in ("day-ahead", "intraday"):
        column = f"{gate.replace('-', '_')}_mw"
        assert bids[gate][column].to_numpy() == pytest.approx(day[column].to_numpy(), abs=1e-5)


def test_one_gates_file_is_the_next_gates_awards(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices = ["--set", "series.fcr=25", "--set", "series.afrr_up=14", "--set", "series.intraday=60"]
    plant = ["--set", "plant.initial_level_mwh=9", "--set", "plant.daily_level_mwh=9"]
    keys, awards = [*prices, *plant, "--set", "market.trading=sequential", "--set", "market.afrr.step_mw=0"], []
    for gate in GATES:
        command("bid", "battery", "--day", DAY, "--gate", gate, *keys, *awards, "--out", gate)
        awards = ["--awards", f"{gate}/bids.csv"]
    first, last = (pd.read_csv(f"{gate}/bids.csv", index_col="time") for gate in ("fcr", "intraday"))
    assert first["fcr_mw"].any()
    assert last["fcr_mw"][first.index].tolist() == first["fcr_mw"].tolist()


@pytest.mark.parametrize(("place", "hour"), list(enumerate((8, 9, 12, 15))))
def test_nothing_published_after_a_gate_moves_its_bids(tmp_path, place, hour):
    frame, rng = generated_frame(), np.random.default_rng(1)
    scrambled, midnight = frame.copy(), pd.Timestamp(DAY, tz="Europe/Berlin")
    cleared = ["fcr", "afrr_up", "afrr_down", "day_ahead"][: (0, 1, 3, 4)[place]]
    for name in frame:
        unknown = midnight + pd.Timedelta(hours=23 * (name in cleared))
        later = frame.index >= (midnight - pd.Timedelta(hours=24 - hour) if "activation" in name else unknown)
        scrambled.loc[later, name] *= rng.uniform(0.3, 2, later.sum())
    columns = [["fcr_offered_mw"], ["afrr_up_offered_mw", "afrr_down_offered_mw"], ["day_ahead_mw"], ["intraday_mw"]]
    one, other = (backtest(generated_case(tmp_path, own, start="2025-03-29"))[1][24:] for own in (frame, scrambled))
    assert one[columns[place]].equals(other[columns[place]])
    assert not one["profit_eur"].equals(other["profit_eur"])


SITE = {
    "series.load": 2,
    "series.generation": 1,
    "site": {"import_max_mw": 8, "export_max_mw": 7, "peak_price_per_mw": 40},
}
AGEING = {"plant.ageing": {"cycle_life": [[0.5, 12000], [1, 4000]], "replacement_cost_per_mwh": 100000}}
LIMITS = {
    "plant.daily_level_mwh": None,
    "market.fcr.step_mw": 0,
    "plant.max_cycles_per_year": 400,
    "market.grid_fee_per_mwh": 3,
}


@pytest.mark.parametrize("keys", [SITE, AGEING, LIMITS, {"market.volume_tick_mw": 0.1}])
def test_reserves_stack_with_the_other_options(tmp_path, keys):
    case = generated_case(tmp_path, **keys, end="2025-03-31", **{"series.intraday": None, "market.afrr.step_mw": 0})
    best = stowatt.solve(case)
    assert not best.summary["warnings"]
    for policy in ("perfect-foresight", "expectation"):
        figures, schedule = backtest(case, policy)
        assert_backed(schedule)
        assert figures["reserve_unbacked_steps"] == 0
        assert 0.4 < figures["profit"] / best.summary["objective"] < 1.0001
        if keys is SITE:
            assert (schedule["grid_mw"] + schedule["fcr_mw"] + schedule["afrr_down_mw"]).max() < 8 + 1e-5


@pytest.mark.parametrize("daily_level_mwh", [10, None])
def test_a_long_period_is_solved_by_days_within_the_gap_that_it_states(daily_level_mwh):
    rng = np.random.default_rng(2)
    series = {"day_ahead": rng.uniform(20, 70, 8 * 24), "fcr": np.repeat(rng.uniform(0, 30, 16), 12)}
    plant = {"daily_level_mwh": daily_level_mwh} if daily_level_mwh else {}
    case = reserve_case(series, plant, {"fcr": {"block_hours": 12, "step_mw": 3}}, end="2024-01-17")
    found, optimum = stowatt.solve(case).summary, Solver().open(stowatt.build_model(case)).solve(1e-6).objective
    assert 0.99 * optimum < found["objective"] <= optimum + 0.01 <= found["bound"] + 0.02


def test_a_users_rows_hold_at_every_gate_and_the_first_gate_is_exported(tmp_path):
    def no_more_than_four(model, window):
        model.capped = pyo.Constraint(model.reserves, model.blocks, rule=lambda m, r, b: m.reserve[r, b] <= 4)

    case = generated_case(tmp_path)
    schedule = backtest(case, extend=no_more_than_four)[1]
    assert schedule.filter(like="offered").max().tolist() == [4, 3, 3]
    assert list(stowatt.build_model(case, policy="expectation", at=DAY).in_lots) == ["fcr"]


@pytest.mark.parametrize("policy", ["expectation", "rolling", "perfect-foresight"])
@pytest.mark.parametrize("markets", ["all", "sequential", "integrated"])
def test_nothing_is_traded_where_an_auction_did_not_take_place(tmp_path, policy, markets):
    frame = generated_frame()
    frame.loc["2025-03-20":"2025-03-22", ["intraday", "fcr"]] = frame.loc[DAY, ["intraday", "afrr_up"]] = np.nan
    keys = {} if markets == "all" else {"market.trading": markets}
    frame = frame if markets == "all" else frame[["day_ahead", "intraday"]]
    figures, schedule = backtest(generated_case(tmp_path, frame, end="2025-03-31", **keys), policy)
    assert not schedule[:23].filter(["intraday_mw", "afrr_up_mw"]).any(axis=None)
    assert schedule[23:]["intraday_mw"].any()
    assert np.isfinite(figures["profit"])
    assert schedule["level_mwh"].between(0, 20).all()


@pytest.mark.parametrize("system", ["battery", "pumped-hydro"])
def test_a_store_without_reserves_bids_at_the_intraday_gate(system):
    prices = {"file": "generated-prices.csv", "column": "intraday_eur_mwh"}
    keys = {"start": DAY, "end": DAY, "series.intraday": prices, "market.trading": "sequential"}
    case = stowatt.load_case(system, keys | {"policies.expectation.lookahead_days": 1})
    schedule = backtest(case)[1]
    bids = stowatt.bid(case, DAY, gate="intraday", awards=stowatt.bid(case, DAY))
    assert bids["intraday_mw"].any()
    assert bids["intraday_mw"].to_numpy() == pytest.approx(schedule["intraday_mw"].to_numpy(), abs=1e-5)
    with pytest.raises(stowatt.InputError, match="Give it with --awards"):
        stowatt.bid(case, DAY, gate="intraday")
    with pytest.raises(stowatt.InputError, match="no gate 'fcr'"):
        stowatt.bid(case, DAY, gate="fcr")


def test_the_revenue_index_is_a_yearly_rate_for_one_megawatt():
    case = reserve_case({"day_ahead": [0] * 12 + [100] * 12, "fcr": 10})
    table = study("battery", [case], ["revenue-index"], None, Options()).tables["revenue_index"]
    assert table.iloc[0].tolist() == ["2024-01", 1, pytest.approx(95 * 365), pytest.approx(0.8 * 10 * 8760)]


def test_the_revenue_index_warns_only_of_the_keys_that_it_replaces(caplog):
    case = reserve_case({"day_ahead": [0] * 12 + [100] * 12, "fcr": 10, "fcr_up_activation": 0.01})
    study("battery", [case], ["revenue-index"], None, Options())
    [replaced] = [message for message in caplog.messages if "series." in message]
    assert "series.fcr_up_activation" in replaced and "the study sets" in replaced
    assert "series.fcr," not in replaced
